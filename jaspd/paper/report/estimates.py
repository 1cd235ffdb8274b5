"""Figures with their confidence intervals."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from jaspd.scoring.evaluator.results import CONFIDENCE, margin_of, ratio_of


@dataclass(frozen=True)
class Estimate:
    """A figure, and the ends of its 95% confidence interval."""

    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: Any, margin: Any = 0.0) -> Self:
        """With a symmetric interval; with no margin, a figure that is exact."""
        return cls(float(value), float(value - margin), float(value + margin))


def mean(samples: ArrayLike) -> Estimate:
    """The mean of independent samples, with Student's interval."""
    values = np.asarray(samples, dtype=float)
    return Estimate.around(values.mean(), margin_of(values))


def ratio(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """The ratio of two sums over the same samples, with the delta method's interval."""
    above, below = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    return Estimate.around(*ratio_of(above, below))


def percent_true(flags: ArrayLike) -> Estimate:
    """With Wilson's interval, which keeps a width when every flag is true."""
    test = stats.binomtest(int(np.count_nonzero(flags)), np.size(flags))
    low, high = test.proportion_ci(CONFIDENCE, "wilson")
    return Estimate(100 * test.statistic, 100 * low, 100 * high)


def least(estimates: list[Estimate]) -> Estimate:
    """The smallest of several figures. It is surely above a bound only if each of them is."""
    values, lows, highs = np.array([(e.value, e.low, e.high) for e in estimates]).T
    return Estimate(float(values.min()), float(lows.min()), float(highs.min()))
