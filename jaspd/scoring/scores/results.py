"""What `score` gives back."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from jaspd.arrays import BoolArray, FloatArray, IntArray
from jaspd.learn.evaluation import Evaluation
from jaspd.problem.objectives import OBJECTIVES
from jaspd.scoring.scores.precoders import LIMITS
from jaspd.scoring.tables import Figures


@dataclass(frozen=True, repr=False)
class Score:
    """How good predictions are. Each margin is half the width of a 95% confidence interval.

    Attributes:
        sample_ids: (samples,), in the order of the predictions, as the other arrays are.
        broken: (samples, 3), whether each passes a power limit, uses more antennas than there are
            RF chains, or misses a minimum rate that the label meets.
        bounds: (samples,), the dataset's proven bounds; None if it has none.
        baselines: Those that were asked for, on the same samples.
        notes: What a reader must know of the figures.
    """

    name: str
    evaluation: Evaluation
    sample_ids: IntArray
    broken: BoolArray
    bounds: FloatArray | None = None
    baselines: dict[str, "Score"] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<jaspd.Score on {len(self.values):,} samples: {self.percent:.2f} +- "
            f"{self.margin:.2f}% of the labels, mean {self.mean:.4g} {self.unit}, "
            f"{self.violations:,} violations>"
        )

    @property
    def unit(self) -> str:
        """The objective's unit."""
        return OBJECTIVES[self.evaluation.objective].unit

    @property
    def values(self) -> FloatArray:
        """(samples,), in `unit`; NaN where a prediction does not count."""
        return self.evaluation.rates[:, 0]

    @property
    def percent(self) -> float:
        """Of the labels' value; see `Evaluation.percent`. More is better, for any objective."""
        return float(self.evaluation.percent[0])

    @property
    def margin(self) -> float:
        """Of `percent`."""
        return float(self.evaluation.margin[0])

    @property
    def mean(self) -> float:
        """In `unit`; see `Evaluation.mean`."""
        return float(self.evaluation.mean[0])

    @property
    def mean_margin(self) -> float:
        """Of `mean`."""
        return float(self.evaluation.mean_margin[0])

    @property
    def percent_of_bound(self) -> float | None:
        """As `percent`, of the bound on the global optimum; None if the dataset has none."""
        return None if self.bounds is None else float(self._against(self.bounds).percent[0])

    @property
    def bound_margin(self) -> float | None:
        """Of `percent_of_bound`."""
        return None if self.bounds is None else float(self._against(self.bounds).margin[0])

    @property
    def accuracy(self) -> float:
        """Of the samples that have a label, the percent with the label's antennas."""
        return float(self.evaluation.accuracy[0])

    @property
    def outage(self) -> float:
        """Of the samples that have a label, the percent whose prediction does not count."""
        return float(self.evaluation.outage[0])

    @property
    def violations(self) -> int:
        """How many predictions break a limit, whether or not they were then rescaled."""
        return int(self.broken.any(axis=1).sum())

    @property
    def violations_by_limit(self) -> dict[str, int]:
        """How many break each of `power`, `rf_chains` and `min_rate`."""
        return dict(zip(LIMITS, self.broken.sum(axis=0).tolist(), strict=True))

    @property
    def true_rate(self) -> float | None:
        """With `csi_nmse_db`, the mean weighted sum rate on the true channels, in bit/s/Hz."""
        return _first(self.evaluation.true_rate)

    @property
    def effective_mbps(self) -> float | None:
        """With `observed_antennas`, the mean rate after the pilots' overhead, in Mbit/s."""
        return _first(self.evaluation.effective_mbps)

    @property
    def effective_margin(self) -> float | None:
        """Of `effective_mbps`."""
        return _first(self.evaluation.effective_margin)

    def table(self) -> Figures:
        """A row for it, each baseline and the labels: `print` it, or use `.csv()` or `.latex()`."""
        found = self.evaluation
        own = replace(found, rates=found.best[:, None], hits=~np.isnan(found.best)[:, None])
        if found.true_best is not None:
            own = replace(own, true_rates=found.true_best[:, None])
        if found.best_mbps is not None:
            own = replace(own, mbps=found.best_mbps[:, None])
        labels = replace(self, name="labels", evaluation=own, broken=self.broken & False)
        columns = {
            "mean": (f"mean, {self.unit}", "mean_margin"),
            "percent": ("% of labels", "margin"),
            "percent_of_bound": ("% of bound", "bound_margin"),
            "true_rate": ("true rate, bit/s/Hz", None),
            "effective_mbps": ("effective Mbit/s", "effective_margin"),
            "accuracy": ("accuracy, %", None),
            "violations": ("violations", None),
        }
        columns = {name: how for name, how in columns.items() if getattr(self, name) is not None}
        scores = [self, *self.baselines.values(), labels]
        if not OBJECTIVES[found.objective].maximised and any(s.outage > 0 for s in scores):
            # Failures are left out of this mean, so a poor method's can be below the labels'.
            columns["mean"] = (f"mean if solved, {self.unit}", "mean_margin")
            columns = {"outage": ("outage, %", None)} | columns
        if all(score.accuracy == 100 for score in scores):  # As with precoding alone.
            del columns["accuracy"]
        names = [*columns, *(margin for _, margin in columns.values() if margin)]
        rows = [(s.name, {name: _known(getattr(s, name)) for name in names}) for s in scores]
        return Figures(columns, rows)

    def _against(self, bounds: FloatArray) -> Evaluation:
        return replace(self.evaluation, best=bounds)


def _first(values: FloatArray | None) -> float | None:
    return None if values is None else float(values[0])


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else value
