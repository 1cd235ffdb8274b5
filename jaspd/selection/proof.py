"""Proving how near the global optimum a search's labels are, and bettering those that are not."""

from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from jaspd.arrays import IntArray
from jaspd.errors import InputError, require_whole
from jaspd.precoding.precode import solve
from jaspd.precoding.solver import Solver
from jaspd.precoding.solvers import DEFAULT
from jaspd.problem.problem import Problem
from jaspd.problem.results import Precoding, statuses
from jaspd.problem.setting import Setting
from jaspd.problem.subsets import MAX_SEARCHED_SUBSETS, Subsets
from jaspd.selection.searches.solution import Solution, distinct, ranked

if TYPE_CHECKING:
    from jaspd.bounds.branch_and_bound import Bounds

#: The most boxes of branch and bound for one sample.
EFFORT = 100_000
#: Where the subsets are bounded all as one, splitting the powers further gains next to nothing.
_POOLED_EFFORT = 200


def check_limits(gap: float, effort: int, name: str = "gap") -> None:
    """Refuse a gap or an `effort` that cannot be used."""
    if isinstance(gap, bool) or not isinstance(gap, Real) or not 0 < gap < np.inf:
        raise InputError(f"{name} must be a positive number, such as 0.01 for 1%, not {gap!r}.")
    require_whole("effort", effort, least=0)


def provable(setting: Setting) -> bool:
    """Whether there is a bound on the optimum of this kind of problem."""
    return DEFAULT.supports(setting)


def require_provable(solver: Solver, setting: Setting) -> None:
    """Refuse a proof that could not be given, or would put one solver's label among another's."""
    if not provable(setting):
        raise InputError(f"labels cannot be proven for {setting}.")
    if not solver.optimises:
        raise InputError(
            f"prove replaces a label with any better one, so it cannot be used with the solver "
            f"{solver.name}. To see how far its labels are from the best, use certify."
        )


def bound_optimum(
    problem: Problem, subsets: Subsets | None, best: Precoding, gap: float, effort: int
) -> tuple[Precoding, IntArray, "Bounds"]:
    """Bound the best of some subsets, starting from the best precoders known.

    Args:
        subsets: None to bound all subsets as one, quickly and loosely, or if there is only one.

    Returns:
        The best precoders now; the (batch, M) antennas of those that are new, and -1s for the
        others; and the bounds.
    """
    from jaspd.bounds.branch_and_bound import Bounds, inside  # Late, since they import numba.
    from jaspd.bounds.screening import screen

    (batch, _, antennas), chains, gap = problem.channel.shape, best.precoder.shape[1], float(gap)
    bounds = Bounds.starting(problem, best.sum_rate, chains)
    effort = min(effort, _POOLED_EFFORT if subsets is None and antennas > chains else 2**62)
    if subsets is None:
        bounds.cover(
            problem, np.arange(batch), np.tile(np.arange(antennas), (batch, 1)), gap, effort
        )
    else:
        thresholds = np.maximum(bounds.lower, 0) * (1 + inside(gap))
        for rows, chosen in screen(problem, subsets, thresholds):
            bounds.cover(problem, rows, chosen, gap, effort)
            thresholds[rows] = np.maximum(bounds.lower[rows], 0) * (1 + inside(gap))
        np.maximum(bounds.upper, thresholds, out=bounds.upper, where=bounds.lower >= 0)

    chosen = np.full(bounds.antennas.shape, -1)
    fields = {name: values.copy() for name, values in vars(best).items() if values is not None}
    # With a better point's rates as its minimum rates, the solver cannot settle for less.
    raised = replace(problem, min_rate=np.maximum(problem.min_rate, bounds.user_rates))
    for goal, leads in (
        (raised, bounds.antennas),
        (problem, bounds.antennas),
        (problem, bounds.unsettled),
    ):
        if len(rows := np.flatnonzero(leads[:, 0] >= 0)):
            found = solve(goal.take(rows, leads[rows]), DEFAULT)
            better = found.feasible & ~(found.sum_rate <= fields["sum_rate"][rows] * (1 + 1e-9))
            chosen[rows[better]] = leads[rows[better]]
            for name, values in fields.items():
                values[rows[better]] = getattr(found, name)[better]
    best = replace(best, **fields)
    infeasible = (best.status == "infeasible") | np.isneginf(bounds.upper)
    return replace(best, status=statuses(best.feasible, infeasible)), chosen, bounds


def proven(problem: Problem, subsets: Subsets, found: Solution, gap: float) -> Solution:
    """A search's solution with its `bound`, and with any better label that the proof meets."""
    within_reach = 1 < subsets.count <= MAX_SEARCHED_SUBSETS
    best, chosen, bounds = bound_optimum(
        problem, subsets if within_reach else None, found.best, gap, EFFORT
    )
    # A row with a failure on record is never called infeasible.
    infeasible = (best.status == "infeasible") & (found.failures == 0)
    best = replace(best, status=statuses(best.feasible, infeasible))
    label, top, values = found.label.copy(), found.top_labels, found.values
    if len(rows := np.flatnonzero(chosen[:, 0] >= 0)):
        label[rows], values = subsets.rank(chosen[rows]), values.copy()
        if top is None:
            values[rows, label[rows] - subsets.labels.start] = best.value[rows]
        else:
            top, labels = top.copy(), np.column_stack([label[rows], top[rows]])
            both = distinct(labels, np.column_stack([best.value[rows], values[rows]]))
            top[rows], values[rows] = ranked(
                labels, both, label[rows], top.shape[1], problem.objective
            )
    bound = np.where(infeasible | np.isneginf(bounds.upper), np.nan, bounds.upper)
    refuted = found.refuted & ~best.feasible
    return replace(
        found, best=best, label=label, top_labels=top, values=values, refuted=refuted, bound=bound
    )
