"""Values of many subsets from the `dual` kernel, with no precoders.

How many starts a subset gets depends on its sample alone, and never on the other subsets.
"""

import numpy as np

from jaspd.arrays import BoolArray, FloatArray, IntArray, chunks, groups
from jaspd.precoding.dual.capacity import capacities
from jaspd.precoding.dual.limits import scan as limited
from jaspd.precoding.dual.objective import KernelObjective, jobs_and_objective
from jaspd.precoding.dual.restarts import (
    FEW,
    FEW_USERS,
    NARROW,
    STORED,
    LocalOptima,
    Solves,
    separated,
)
from jaspd.precoding.dual.starts import EVERY_SET, FLIPS
from jaspd.precoding.jobs import INFEASIBLE, SOLVED, Jobs
from jaspd.precoding.solver import UNSETTLED
from jaspd.problem.problem import Problem

#: The most (sample, subset) pairs in hand at once.
BLOCK = 2**14
#: With minimum rates, ranking every set of more users than this costs too much for every subset.
_FEW_WITH_QOS = 6

#: How a sample's subsets are solved: from equal powers; from a few starts too, ranked among all
#: sets, by a beam search, or by that and greedily for the minimum rates; or as `precode` does.
ONE_START, FEW_STARTS, BEAM_STARTS, GREEDY_STARTS, THOROUGHLY = range(5)
#: Where only some sets of users are ranked, a subset is seldom this far short of `precode`.
_SHORTFALL = 0.05


def scan(
    problem: Problem, subsets: IntArray, wanted: IntArray, restarts: str, fine: bool = False
) -> tuple[FloatArray, BoolArray]:
    """See `Scan.values`."""
    failed = np.zeros(wanted.shape, dtype=bool)
    if _elsewhere(problem):
        found, at = np.full(wanted.shape, np.nan), np.nonzero(wanted >= 0)
        thorough = fine or restarts == "all"
        found[at], failed[at] = _pairs(problem, at[0], subsets, wanted[at], thorough)
        return found, failed
    scores = np.full(wanted.shape, np.nan)
    for group, part in problem.by_users():
        whole, objective = jobs_and_objective(part, subsets, group, group)
        thorough = restarts == "all" or objective.convex
        plans = np.full(len(group), THOROUGHLY) if thorough else plan_for(whole)
        for plan, members in groups(plans):
            for run in chunks(len(members), BLOCK // max(wanted.shape[1], 1)):
                rows = group[members[run]]
                subset = wanted[rows]
                real = slice(None) if subset.min(initial=0) >= 0 else np.flatnonzero(subset >= 0)
                sample = members[run].repeat(subset.shape[1])
                jobs = whole._replace(sample=sample[real], subset=subset.ravel()[real])
                values, lost = np.full(subset.size, np.nan), np.zeros(subset.size, dtype=bool)
                values[real], lost[real] = _solve(jobs, objective, plan, fine)
                scores[rows], failed[rows] = (
                    values.reshape(subset.shape),
                    lost.reshape(subset.shape),
                )
    return problem.objective.utility(scores), failed


def first(problem: Problem, rows: IntArray, subsets: IntArray) -> tuple[FloatArray, BoolArray]:
    """See `Scan.first`."""
    if _elsewhere(problem):
        return _pairs(problem, rows, subsets, np.arange(len(rows)), False)
    scores, failed = np.empty(len(rows)), np.empty(len(rows), dtype=bool)
    for group, part in problem.by_users():
        at = np.flatnonzero(problem.users[rows] == part.users[0])
        jobs, objective = jobs_and_objective(part, subsets, np.searchsorted(group, rows[at]), at)
        scores[at], failed[at] = _solve(jobs, objective, ONE_START)
    return problem.objective.utility(scores), failed


def _elsewhere(problem: Problem) -> bool:
    return problem.objective.one_receiver or problem.antenna_power is not None


def _pairs(
    problem: Problem, rows: IntArray, subsets: IntArray, subset: IntArray, thorough: bool
) -> tuple[FloatArray, BoolArray]:
    """The values of problems that the main kernel does not solve."""
    if problem.objective.one_receiver:
        return capacities(problem, rows, subsets, subset), np.zeros(len(rows), dtype=bool)
    return limited.values(problem, rows, subsets, subset, thorough)


def shortfall(problem: Problem, rf_chains: int) -> FloatArray:
    """See `Scan.shortfall`."""
    if problem.antenna_power is not None:
        return limited.shortfall(problem)
    share = np.full(len(problem), UNSETTLED)
    if problem.channel.shape[1] > _FEW_WITH_QOS and not problem.objective.convex:
        for group, part in problem.by_users():
            plans = plan_for(Jobs.of(part, np.arange(rf_chains)[None], group, group))
            for plan, members in groups(plans):
                share[group[members]] = shortfall_of(plan)
    return share


def shortfall_of(plan: int) -> float:
    """The share by which a subset that is solved so may fall short of `precode`."""
    return _SHORTFALL if plan in (BEAM_STARTS, GREEDY_STARTS) else UNSETTLED


def plan_for(jobs: Jobs) -> IntArray:
    """How the subsets of each sample are to be solved."""
    users, min_sinr, plain = jobs.channel.shape[1], jobs.min_sinr, separated(jobs)
    if users > jobs.subsets.shape[1]:
        plain[:] = False
    if users > 4 and plain.any():
        # More users do fit into fewer dimensions, so the whole array must be able to part them.
        channel = jobs.channel[plain]
        gram = channel @ channel.conj().swapaxes(1, 2)
        gram += np.eye(users) * (1e-12 * gram.real + 1e-60)
        costs = np.linalg.inv(gram).diagonal(axis1=1, axis2=2).real
        plain[plain] = (costs * min_sinr[plain]).sum(axis=1) <= 1
    with_qos = THOROUGHLY if users <= _FEW_WITH_QOS else GREEDY_STARTS
    without = FEW_STARTS if users <= FEW_USERS else BEAM_STARTS
    return np.where(
        plain | (users == 1), ONE_START, np.where(min_sinr.any(axis=1), with_qos, without)
    )


def follow(plan: int, solves: Solves) -> LocalOptima:
    """Solve the jobs as planned."""
    if plan == THOROUGHLY:
        return solves.thorough()
    solves.first()
    if plan == ONE_START:
        return solves.best
    if solves.jobs.channel.shape[1] > FEW_USERS:
        solves.by_beam_search(NARROW, FEW)
    if solves.large:
        solves.ranked(FEW, FLIPS)
    elif plan != BEAM_STARTS:
        solves.ranked(FEW, EVERY_SET if plan == FEW_STARTS else solves.some_sets)
    return solves.refined(STORED)


def _solve(
    jobs: Jobs, objective: KernelObjective, plan: int, fine: bool = False
) -> tuple[FloatArray, BoolArray]:
    rates, failed = np.empty(len(jobs.sample)), np.empty(len(jobs.sample), dtype=bool)
    plan = THOROUGHLY if fine and shortfall_of(plan) > UNSETTLED else plan
    for run in chunks(len(rates), BLOCK):
        found = follow(plan, solves := Solves(jobs.take(run), objective))
        if fine and plan != THOROUGHLY:
            solves.refined()
        rates[run], failed[run] = solves.utilities(), found.outcome > max(SOLVED, INFEASIBLE)
    rates[failed] = np.nan
    return rates, failed
