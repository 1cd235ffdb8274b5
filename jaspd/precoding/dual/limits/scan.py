"""Values of many subsets under antenna limits."""

from math import prod

import numpy as np

from jaspd.arrays import BoolArray, FloatArray, IntArray, chunks
from jaspd.precoding.precode import solve
from jaspd.precoding.solver import UNSETTLED
from jaspd.precoding.solvers import DEFAULT
from jaspd.problem.problem import Problem

#: The most channel entries in hand at once.
_ENTRIES = 2**20


def values(
    problem: Problem, rows: IntArray, subsets: IntArray, subset: IntArray, thorough: bool
) -> tuple[FloatArray, BoolArray]:
    """The (count,) values, NaN for none; and where there is neither a value nor a proof.

    Args:
        rows, subset: (count,) places in the problem, each with its row of (S, M) `subsets`.
        thorough: Solve each as `precode` does.
    """
    found, failed = np.empty(len(rows)), np.zeros(len(rows), dtype=bool)
    for run in chunks(len(rows), _ENTRIES // prod(problem.channel.shape[1:])):
        best = solve(problem.take(rows[run], subsets[subset[run]]), DEFAULT)
        found[run], failed[run] = best.value, best.status == "failed"
    return found, failed


def shortfall(problem: Problem) -> FloatArray:
    """See `Scan.shortfall`."""
    return np.full(len(problem), UNSETTLED)
