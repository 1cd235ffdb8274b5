"""Ruling out subsets by their antennas' limits."""

import numpy as np

from jaspd.arrays import BoolArray, FloatArray, IntArray
from jaspd.problem.problem import Problem


def may_reach(
    problem: Problem, rows: IntArray, antennas: IntArray, thresholds: FloatArray
) -> BoolArray:
    """(count,): false only where no precoder within the limits reaches the threshold.

    Args:
        rows, antennas: (count,) ascending places in the problem, each with its (count, M) antennas.
        thresholds: (batch,), of the objective's utility.
    """
    return np.ones(len(rows), dtype=bool)
