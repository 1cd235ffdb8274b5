"""Proving how near the global optimum a search's labels are, and bettering those that are not."""

from dataclasses import replace
from importlib import import_module
from numbers import Real

import numpy as np

from jaspd.errors import InputError, require_whole
from jaspd.precoding.solver import Solver
from jaspd.precoding.solvers import DEFAULT
from jaspd.problem.objectives import OBJECTIVES
from jaspd.problem.objectives.sum_rate import SUM_RATE
from jaspd.problem.problem import Problem
from jaspd.problem.results import Precoding, statuses
from jaspd.problem.setting import ANTENNA_LIMITS, Setting
from jaspd.problem.subsets import MAX_SEARCHED_SUBSETS, Subsets
from jaspd.selection.proofs.incumbent import Incumbent
from jaspd.selection.searches.solution import Solution, distinct, ranked

#: The value of `prove` that aims at `AUTO_GAP`, with an effort in proportion to the label's.
AUTO, AUTO_GAP = "auto", 0.001
#: The most boxes of branch and bound for one sample.
EFFORT = 100_000
#: Where the subsets are bounded all as one, splitting the powers further gains next to nothing.
_POOLED_EFFORT = 200


def check_limits(gap: object, effort: int, name: str = "gap") -> None:
    """Refuse a gap or an `effort` that cannot be used."""
    if isinstance(gap, bool) or not isinstance(gap, Real) or not 0 < gap < np.inf:
        raise InputError(f"{name} must be a positive number, such as 0.01 for 1%, not {gap!r}.")
    require_whole("effort", effort, least=0)


def gap_of(prove: float | str) -> float:
    """The relative gap at which this `prove` aims."""
    return AUTO_GAP if prove == AUTO else float(prove)


def has_bounds(prove: float | str | None, solver: Solver) -> bool:
    """Whether labels get a bound. Those of a baseline, or of a user's solver, get none unasked."""
    return solver.optimises if prove == AUTO else bool(prove)


def provable(setting: Setting) -> bool:
    """Whether there is a bound on the optimum of this kind of problem. Proofs rest on `dual`."""
    return DEFAULT.supports(setting)


def reaches_gap(setting: Setting) -> bool:
    """Whether enough effort brings a proof within any gap. Priced limits may leave a wider one."""
    convex = OBJECTIVES[setting.objective].convex
    return provable(setting) and (convex or ANTENNA_LIMITS not in setting.features)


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
) -> Incumbent:
    """Bound the best of some subsets, starting from the best precoders known.

    Args:
        subsets: None to bound all subsets as one, quickly and loosely, or if there is only one.
    """
    pooled = subsets is None and problem.channel.shape[2] > best.precoder.shape[1]
    plain = problem.objective == SUM_RATE and problem.antenna_power is None
    # Imported late, since they import numba.
    cover = import_module(f"jaspd.selection.proofs.{'rates' if plain else 'by_subset'}").cover
    held = Incumbent(problem, best)
    cover(problem, subsets, held, float(gap), min(effort, _POOLED_EFFORT if pooled else 2**62))
    return held


def bounded(problem: Problem, subsets: Subsets, found: Solution) -> Solution:
    """A search's solution with a `bound` on all subsets, and with its own labels."""
    subsets = Subsets(subsets.antennas, subsets.rf_chains)
    held = bound_optimum(
        problem, subsets if subsets.count <= 2**16 else None, found.best, AUTO_GAP, 2000
    )
    none = (found.best.status == "infeasible") | np.isneginf(held.upper)
    return replace(found, bound=np.where(none, np.nan, problem.objective.utility(held.upper)))


def proven(problem: Problem, subsets: Subsets, found: Solution, gap: float) -> Solution:
    """A search's solution with its `bound`, and with any better label that the proof meets."""
    within_reach = 1 < subsets.count <= MAX_SEARCHED_SUBSETS
    held = bound_optimum(problem, subsets if within_reach else None, found.best, gap, EFFORT)
    best, chosen, utility = held.best, held.chosen, problem.objective.utility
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
            both = utility(
                distinct(labels, utility(np.column_stack([best.value[rows], values[rows]])))
            )
            top[rows], values[rows] = ranked(
                labels, both, label[rows], top.shape[1], problem.objective
            )
    bound = np.where(infeasible | np.isneginf(held.upper), np.nan, utility(held.upper))
    refuted = found.refuted & ~best.feasible
    return replace(
        found, best=best, label=label, top_labels=top, values=values, refuted=refuted, bound=bound
    )
