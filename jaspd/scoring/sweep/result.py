"""What a sweep found, as arrays, tables and figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaspd.arrays import FloatArray, IntArray, StringArray
from jaspd.problem.objectives.objective import Objective
from jaspd.problem.results import statuses
from jaspd.recipe.keys import Recipe
from jaspd.scoring.evaluator.results import Results, margin_of
from jaspd.scoring.reports.tables import cells_of, csv_text, pivoted

FILES = (
    *(f"{name}.csv" for name in ("sweep", "samples", "differences")),
    *(f"{name}.{kind}" for name in ("sweep", "cdf", "user-rates") for kind in ("png", "pdf")),
)


def _stacked(name: str, doc: str) -> Any:
    """A property that gathers something of each `Evaluation`, as (points, methods, ...)."""

    def gather(sweep: "Sweep") -> FloatArray:
        arrays = [getattr(found, name) for found in sweep.results.values()]
        return sweep.by_point([each[:, 0] if each.ndim > 1 else each[0] for each in arrays])

    return property(gather, doc=doc)


@dataclass(frozen=True)
class Sweep:
    """Every method's result on every sample of every point.

    Arrays by sample are (points, methods, samples), and NaN where there is no solution.

    Attributes:
        keys: The one or two recipe keys that were varied.
        grid: For each point, their values as they were written.
        methods: Their names.
        recipes: One for each point.
    """

    keys: tuple[str, ...]
    grid: tuple[tuple[str, ...], ...]
    methods: tuple[str, ...]
    recipes: tuple[Recipe, ...]
    results: Results

    mean = _stacked("mean", "(points, methods), the mean of `counted`, in the objective's unit.")
    margin = _stacked("mean_margin", "Half the width of the 95% confidence interval of `mean`.")
    outage = _stacked("outage", "(points, methods), the percent of samples with no solution.")
    values = _stacked("rates", "By sample, in the objective's unit.")
    true_values = _stacked("true_values", "`values`, from the rates on the true channel.")
    sum_rates = _stacked("sum_rates", "By sample, the weighted sum rate in bit/s/Hz.")
    powers = _stacked("powers", "By sample, the power spent in W.")

    def __repr__(self) -> str:
        sizes = f"{len(self.points)} points, {self.values.shape[2]:,} samples each"
        return f"<jaspd.Sweep of {self.key}: {sizes}, by {', '.join(self.methods)}>"

    def by_point(self, each: Any) -> Any:
        """Values in the order of `results`, as one (points, methods, ...) array."""
        return np.reshape(each, (len(self.grid), len(self.methods), *np.shape(each[0])))

    @property
    def key(self) -> str:
        """The key that was varied; or both, with a comma between."""
        return ",".join(self.keys)

    @property
    def points(self) -> tuple[str, ...]:
        """Its values, likewise."""
        return tuple(map(",".join, self.grid))

    @property
    def goal(self) -> Objective | None:
        """The objective; None if it varies."""
        return (
            self.recipes[0].named_objective
            if len({r.objective for r in self.recipes}) == 1
            else None
        )

    @property
    def counted(self) -> FloatArray:
        """`values`, with 0 wherever there is no solution, or for `min-power` the whole budget."""
        return self.by_point([found.counted()[:, 0] for found in self._each])

    @property
    def status(self) -> StringArray:
        """By sample: `solved`; `infeasible`, if that is proven; or `failed`."""
        proven = self.by_point([found.infeasible[:, 0] for found in self._each])
        return statuses(~np.isnan(self.values), proven)

    @property
    def true_sum_rates(self) -> FloatArray:
        """On the true channel: `sum_rates`, unless channels are estimated."""
        each = [e.sum_rates if e.true_rates is None else e.true_rates for e in self._each]
        return self.by_point(each)[..., 0]

    @property
    def sample_ids(self) -> IntArray:
        """(points, samples)."""
        return self.by_point([found.sample_ids for found in self._each])[:, 0]

    @property
    def budgets(self) -> FloatArray:
        """(points, samples), each sample's power budget, in W."""
        return self.by_point([found.budgets for found in self._each])[:, 0]

    @property
    def antennas(self) -> tuple[IntArray, ...]:
        """For each point, (methods, samples, rf_chains); -1s unless solved."""
        return tuple(each.astype(np.int64) for each in self._ragged("antennas"))

    @property
    def user_rates(self) -> tuple[FloatArray, ...]:
        """For each point, (methods, samples, K): 0 unless solved, and NaN for an absent user."""
        return self._ragged("user_rates")

    def summary(self) -> pd.DataFrame:
        """A row for each point and method, as in sweep.csv."""
        frame, counted, status = self.results.summary(), self.counted, self.status
        gaps, solved = np.moveaxis(counted - counted[:, :1], 2, 0), (status == "solved").sum(axis=2)
        columns = {
            "low": self.mean - self.margin,
            "high": self.mean + self.margin,
            "difference": gaps.mean(axis=0),
            "difference_margin": margin_of(gaps),
            "infeasible_percent": 100 * (status == "infeasible").mean(axis=2),
            "failed_percent": 100 * (status == "failed").mean(axis=2),
            "mean_if_solved": np.nansum(self.values, axis=2) / np.where(solved, solved, np.nan),
            "sum_rate": np.nan_to_num(self.sum_rates).mean(axis=2),
            "true_sum_rate": np.nan_to_num(self.true_sum_rates).mean(axis=2),
            "true_mean": [found.counted(found.true_values).mean() for found in self._each],
        }
        frame = frame.loc[:, :"outage"].assign(**{n: np.ravel(v) for n, v in columns.items()})
        return self._placed(frame)

    def differences(self) -> pd.DataFrame:
        """At each point, each method's mean less each other's, paired, as in differences.csv."""
        return self._placed(self.results.differences(self.methods, self.methods))

    def samples(self) -> pd.DataFrame:
        """A row for each point, method and sample, as in samples.csv."""
        first, status = self._each[0], self.status
        chosen = [
            " ".join(map(str, subset)) if subset[0] >= 0 else ""
            for found in self._each
            for subset in found.antennas[:, 0].tolist()
        ]
        grid = np.array(self.grid)
        columns = {key: grid[:, at, None, None] for at, key in enumerate(self.keys)} | {
            "method": np.array(self.methods)[:, None],
            "split": first.split,
            "shortlist": first.sizes[0],
            "sample_id": self.sample_ids[:, None],
            "status": status,
            "value": self.values,
            "true_value": self.true_values,
            "sum_rate": self.sum_rates,
            "true_sum_rate": self.true_sum_rates,
            "power_spent_w": self.powers,
            "subset": np.reshape(chosen, status.shape),
        }
        return pd.DataFrame(
            {n: np.broadcast_to(v, status.shape).ravel() for n, v in columns.items()}
        )

    def text(self) -> str:
        """The means as a table, and the share of samples with no solution if there are any."""
        frame, objective = self.summary(), self.goal
        what = f"{objective.quantity} in {objective.unit}" if objective else "value in each unit"
        text = f"Mean {what}: {pivoted(frame, [*self.keys], 'method', cells_of(frame, 'mean'))}"
        if not self.outage.any():
            return text
        cells = frame["infeasible_percent"].combine(
            frame["failed_percent"], "{:.3g} + {:.3g}".format
        )
        worst = {
            "0" if recipe.named_objective.maximised else "the whole power budget"
            for recipe in self.recipes
        }
        table = pivoted(frame, [*self.keys], "method", cells)
        return (
            f"{text}\n\nPercent with no solution, as proven infeasible + failed. In the means each "
            f"counts as {' or '.join(sorted(worst))}: {table}"
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw each method's mean against the first key. Returns matplotlib's axes."""
        from jaspd.scoring.reports.figures import axes, legend
        from jaspd.scoring.sweep.plot import draw_curves

        with axes(ax) as panel:
            legend(panel, draw_curves(self, [panel]))
        return panel

    def files(self, cdf_point: int) -> dict[str, str | bytes]:
        """The content of each of `FILES`, with the CDFs at the point of that number."""
        from jaspd.scoring.sweep.plot import figure_files

        tables = self.summary(), self.samples(), self.differences()
        return {
            **dict(zip(FILES, map(csv_text, tables), strict=False)),
            **figure_files(self, cdf_point),
        }

    @property
    def _each(self) -> list[Any]:
        return list(self.results.values())

    def _ragged(self, name: str) -> tuple[Any, ...]:
        each, count = [getattr(found, name)[:, 0] for found in self._each], len(self.methods)
        return tuple(np.stack(each[at : at + count]) for at in range(0, len(each), count))

    def _placed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With a column for each key in place of the point's name."""
        grid = dict(zip(dict.fromkeys(name for name, _ in self.results), self.grid, strict=True))
        places = pd.DataFrame([grid[name] for name in frame.pop("case")], columns=self.keys)
        return pd.concat([places, frame], axis=1)
