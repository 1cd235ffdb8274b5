"""Values of many subsets under antenna limits."""

from dataclasses import replace
from functools import partial

import numpy as np

from jaspd.arrays import BoolArray, FloatArray, IntArray, chunks
from jaspd.precoding.dual.restarts import separated
from jaspd.precoding.jobs import INFEASIBLE, Jobs
from jaspd.precoding.precode import solve
from jaspd.precoding.solver import UNSETTLED, Attempt
from jaspd.precoding.solvers import DEFAULT
from jaspd.problem.problem import Problem

#: The most channel entries in hand at once.
_ENTRIES = 2**17
#: With local optima, a subset that gets few starts is seldom this far short of `precode`.
_SHORTFALL = 0.05
#: The same for up to four `separated` users, most of whose sets are among those few starts.
_SHORTFALL_APART = 0.005


def values(
    problem: Problem, rows: IntArray, subsets: IntArray, subset: IntArray, thorough: bool
) -> tuple[FloatArray, BoolArray]:
    """The (count,) values, NaN for none; and where there is neither a value nor a proof.

    Args:
        rows, subset: (count,) places in the problem, each with its row of (S, M) `subsets`.
        thorough: Solve each as `precode` does.
    """
    found, failed = np.empty(len(rows)), np.zeros(len(rows), dtype=bool)
    solver = replace(DEFAULT, solve=partial(_attempt, thorough=thorough))
    for run in chunks(len(rows), _ENTRIES // (problem.channel.shape[1] * subsets.shape[1])):
        best = solve(problem.take(rows[run], subsets[subset[run]]), solver)
        found[run], failed[run] = best.value, best.status == "failed"
    return found, failed


def shortfall(problem: Problem) -> FloatArray:
    """See `Scan.shortfall`."""
    share = np.full(len(problem), UNSETTLED)
    for group, part in problem.by_users():
        if (users := part.users[0]) > 1 and not problem.objective.convex:
            apart = separated(Jobs.of(part, group[None], group, group)) & (users <= 4)
            share[group] = np.where(apart, _SHORTFALL_APART, _SHORTFALL)
    return share


def _attempt(problem: Problem, thorough: bool) -> Attempt:
    from jaspd.precoding.dual.limits.solver import solve_limited  # Seldom needed.

    found = solve_limited(problem, thorough)
    return Attempt(found.precoder, found.outcome == INFEASIBLE)
