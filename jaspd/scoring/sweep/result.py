"""What a sweep found, and how samples with no solution count in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jaspd.arrays import FloatArray, IntArray, StringArray
from jaspd.learn.evaluation import CONFIDENCE, mean_of_known
from jaspd.problem.objectives.objective import Objective
from jaspd.recipe.keys import Recipe
from jaspd.scoring.tables import as_text, with_margin


def margin_of(values: FloatArray) -> FloatArray:
    """Half the width of Student's 95% interval of the mean over the last axis."""
    if (count := values.shape[-1]) < 2:
        return np.full(values.shape[:-1], np.nan)
    return stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(axis=-1, ddof=1) / np.sqrt(count)


@dataclass(frozen=True)
class Sweep:
    """Every method's result on every sample of every point.

    Attributes:
        key, points: The recipe key that was varied, and its values as they were written.
        methods: Their names.
        recipes: One for each point.
        sample_ids: (points, samples).
        budgets: (points, samples), each sample's power budget, in W.
        status: (points, methods, samples): `solved`; `infeasible`, if it is proven that no subset
            will do; or `failed`, if the method found no precoder and there is no such proof.
        values: (points, methods, samples), in the objective's unit; NaN unless solved.
        sum_rates, powers: Likewise: the weighted sum rate in bit/s/Hz, and the power spent in W.
        true_sum_rates: Likewise, on the true channel: `sum_rates`, unless channels are estimated.
        true_values: `values`, from the rates on the true channel.
        antennas: For each point, (methods, samples, rf_chains); -1s unless solved.
    """

    key: str
    points: tuple[str, ...]
    methods: tuple[str, ...]
    recipes: tuple[Recipe, ...]
    sample_ids: IntArray
    budgets: FloatArray
    status: StringArray
    values: FloatArray
    sum_rates: FloatArray
    powers: FloatArray
    true_sum_rates: FloatArray
    antennas: tuple[IntArray, ...]
    true_values: FloatArray

    @property
    def goal(self) -> Objective | None:
        """The objective; None if it is the key that varies."""
        goals = [recipe.goal for recipe in self.recipes]
        return goals[0] if goals.count(goals[0]) == len(goals) else None

    @property
    def counted(self) -> FloatArray:
        """`values`, with the worst that a solution could have wherever there is none.

        That is 0, or for `min-power` the whole budget. So giving up never helps a method.
        """
        return self._or_worst(self.values)

    def _or_worst(self, values: FloatArray) -> FloatArray:
        maximised = np.array([[recipe.goal.maximised] for recipe in self.recipes])
        worst = np.where(maximised, 0.0, self.budgets)[:, None]
        return np.where(self.status == "solved", values, worst)

    @property
    def mean(self) -> FloatArray:
        """(points, methods), the mean of `counted` over all samples, in the objective's unit."""
        return self.counted.mean(axis=2)

    @property
    def margin(self) -> FloatArray:
        """(points, methods), half the width of the 95% confidence interval of `mean`."""
        return margin_of(self.counted)

    @property
    def outage(self) -> FloatArray:
        """(points, methods), the percent of samples with no solution: infeasible, or failed."""
        return 100 * (self.status != "solved").mean(axis=2)

    def summary(self) -> pd.DataFrame:
        """A row for each point and method, as in sweep.csv."""
        mean, margin, counted = self.mean, self.margin, self.counted
        gaps = counted - counted[:, :1]
        columns = {
            "samples": counted.shape[2],
            "unit": np.array([[recipe.goal.unit] for recipe in self.recipes]),
            "mean": mean,
            "low": mean - margin,
            "high": mean + margin,
            "difference": gaps.mean(axis=2),
            "difference_margin": margin_of(gaps),
            "infeasible_percent": 100 * (self.status == "infeasible").mean(axis=2),
            "failed_percent": 100 * (self.status == "failed").mean(axis=2),
            "mean_if_solved": mean_of_known(np.moveaxis(self.values, 2, 0)),
            "sum_rate": np.nan_to_num(self.sum_rates).mean(axis=2),
            "true_sum_rate": np.nan_to_num(self.true_sum_rates).mean(axis=2),
            "true_mean": self._or_worst(self.true_values).mean(axis=2),
        }
        return self._table(mean.shape, columns)

    def samples(self) -> pd.DataFrame:
        """A row for each point, method and sample, as in samples.csv."""
        chosen = [
            " ".join(map(str, subset)) * (subset[0] >= 0)
            for point in self.antennas
            for subset in point.reshape(-1, point.shape[2]).tolist()
        ]
        columns = {
            "sample_id": self.sample_ids[:, None],
            "status": self.status,
            "value": self.values,
            "true_value": self.true_values,
            "sum_rate": self.sum_rates,
            "true_sum_rate": self.true_sum_rates,
            "power_spent_w": self.powers,
            "subset": np.reshape(chosen, self.status.shape),
        }
        return self._table(self.status.shape, columns)

    def _table(self, shape: tuple[int, ...], columns: dict[str, Any]) -> pd.DataFrame:
        point, method = np.indices(shape)[:2]
        places = {
            self.key: np.array(self.points)[point],
            "method": np.array([as_text(name) for name in self.methods])[method],
        }
        return pd.DataFrame(
            {name: np.broadcast_to(v, shape).ravel() for name, v in (places | columns).items()}
        )

    def __repr__(self) -> str:
        sizes = f"{len(self.points)} points, {self.status.shape[2]:,} samples each"
        return f"<jaspd.Sweep of {self.key}: {sizes}, by {', '.join(self.methods)}>"

    def text(self) -> str:
        """The means as a table, and the share of samples with no solution if there are any."""

        def table(cells: Any) -> str:
            index = pd.Index(self.points, name=self.key)
            frame = pd.DataFrame(cells, index, list(self.methods))
            return frame.reset_index(allow_duplicates=True).to_string(index=False)

        goal, cell = self.goal, np.vectorize(with_margin)
        what = f"{goal.quantity} in {goal.unit}" if goal else "value in each objective's unit"
        title = f"Mean {what} over {self.status.shape[2]:,} samples, with 95% intervals"
        lines = [title, table(cell(self.mean, self.margin))]
        if self.outage.any():
            shares = (100 * (self.status == name).mean(axis=2) for name in ("infeasible", "failed"))
            worst = {"0" if r.goal.maximised else "the whole power budget" for r in self.recipes}
            lines += [
                "\nPercent with no solution, as proven infeasible + failed. In the means each "
                f"counts as {' or '.join(sorted(worst))}.",
                table(np.vectorize("{:.3g} + {:.3g}".format)(*shares)),
            ]
        return "\n".join(lines)
