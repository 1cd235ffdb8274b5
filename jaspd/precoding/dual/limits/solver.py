"""Where the solves under antenna limits start."""

from dataclasses import replace

import numpy as np

from jaspd.arrays import ComplexArray, FloatArray, IntArray
from jaspd.precoding.dual import starts
from jaspd.precoding.dual.limits.kernel import OBJECTIVES, Answers, Tasks, kernel
from jaspd.precoding.dual.limits.work import workspace
from jaspd.precoding.dual.restarts import FEW_USERS, MANY, ROUGH, Solves, solves_on_all_antennas
from jaspd.precoding.jobs import FAILED, INFEASIBLE, SOLVED
from jaspd.problem.objectives.energy_efficiency import circuit_share
from jaspd.problem.problem import Problem
from jaspd.problem.rates import sinr_for

#: A priced problem that is to be a bound keeps this share of its mean noise on every antenna.
LEAST_NOISE = 1e-5
#: A limit with no price hides what other sets of users would pay for it. So the prices at which
#: sets are ranked are all raised by this share of their mean.
_EVENNESS = 0.3
#: How many sets of each ranking are solved in a scan, and how many scattered starts a label gets.
_SOME, _SCATTERED = 6, 24
#: The most that a channel's error is let outweigh the noise; see `_with_some_noise`.
_MOST_ERROR = 1e7


def solve_limited(problem: Problem, thorough: bool = True) -> Answers:
    """The best point that is found for each problem, none of which has padding.

    Args:
        thorough: If there are local optima, use every start, and not only the first few.
    """
    problem = _with_some_noise(problem)
    batch, users, antennas = problem.channel.shape
    best = Answers.none(batch, users, antennas)
    if not problem.objective.convex:
        _search(problem, best, thorough)
        return best
    powers = np.full((batch, users), 1 / users)
    if not problem.objective.maximised:  # What each user would need alone, which is too little.
        powers = sinr_for(problem.min_rate) / (np.abs(problem.channel) ** 2).sum(axis=2) + 1e-300
    improve(problem, best, np.arange(batch), powers[:, None])
    if len(rows := np.flatnonzero(best.outcome == FAILED)):
        _search(problem.take(rows), found := best.take(rows), thorough=False)
        best.put(rows, found)
    return best


def _search(problem: Problem, best: Answers, thorough: bool) -> None:
    """Solve from the optimum under the total limit alone, and then from other starts."""
    users = problem.channel.shape[1]
    budget = np.minimum(allowed_together(problem), 1.0)
    total = solves_on_all_antennas(problem.with_budget(budget))
    many = users > FEW_USERS
    relaxed = total.thorough() if thorough or many else total.first()
    best.outcome[relaxed.outcome == INFEASIBLE] = INFEASIBLE
    powers = np.where((relaxed.outcome == SOLVED)[:, None], relaxed.powers, 1 / users)
    rows = np.flatnonzero(relaxed.outcome != INFEASIBLE)
    improve(problem, best, rows, (powers * budget[:, None])[rows, None])
    single, count = users == 1 or problem.objective.convex, MANY if thorough else _SOME
    if not single:
        rows = np.flatnonzero(best.outcome != INFEASIBLE)
        sets = starts.FLIPS if total.large else total.some_sets if many else starts.EVERY_SET
        ranked = total.take(rows).starts(min(count, 2**users - 1), sets, skip_found=not thorough)
        improve(problem, best, rows, ranked * budget[rows, None, None])
        _while_rising(problem, best, np.flatnonzero(best.outcome == SOLVED), count)

    # The starts so far guess the best set of users from a model of the limits, which can mislead.
    wanted = (best.outcome == FAILED) | ((best.outcome == SOLVED) & thorough & (not single))
    rows = np.flatnonzero(wanted)
    before = best.utility[rows]
    spent = np.fmin((np.abs(best.precoder[rows]) ** 2).sum(axis=(1, 2)), budget[rows])
    improve(problem, best, rows, _scattered(problem.channel[rows], spent, budget[rows]))
    if not single:
        risen = (best.outcome[rows] == SOLVED) & ~(best.utility[rows] <= before * (1 + ROUGH))
        _while_rising(problem, best, rows[risen], count)


def _with_some_noise(problem: Problem) -> Problem:
    """Raise the noise of users for whom a channel's error drowns it.

    Their SINRs would hardly depend on the power, which float64 then could not find. No SINR falls
    by more than 1 / `_MOST_ERROR`, and the minimum ones fall as far, so a proof still holds.
    """
    if problem.csi_error is None or problem.objective.name not in ("sum-rate", "max-min"):
        return problem
    assert problem.antenna_power is not None
    error = problem.csi_error * np.minimum(problem.antenna_power.min(axis=1, keepdims=True), 1.0)
    share = _MOST_ERROR / np.maximum(error, _MOST_ERROR)
    lowered = np.log1p(sinr_for(problem.min_rate) / (1 + 1 / _MOST_ERROR)) / np.log(2)
    return replace(
        problem,
        channel=problem.channel * np.sqrt(share)[:, :, None],
        csi_error=problem.csi_error * share,
        min_rate=np.where(share < 1, lowered, problem.min_rate),
    )


def _while_rising(problem: Problem, best: Answers, rows: IntArray, count: int) -> None:
    """Solve from `count` other sets of users, ranked at the best prices, while that gains."""
    users = problem.channel.shape[1]
    while len(rows):
        before, prices = best.utility[rows], best.prices[rows]
        prices[:, :-1] += _EVENNESS * prices[:, :-1].mean(axis=1, keepdims=True)
        sent = (np.abs(best.precoder[rows]) ** 2).sum(axis=2)
        priced = _priced(problem.take(rows), prices, best.powers[rows], sent)
        priced.best.outcome[:] = SOLVED
        priced.best.active[:] = best.sinrs[rows] <= priced.jobs.min_sinr * (1 + 1e-3) + 1e-9
        nearby = starts.FLIPS if priced.large else starts.NEIGHBOURS
        sets = starts.EVERY_SET if users <= FEW_USERS else nearby
        ranked = priced.starts(min(count, 2**users - 1), sets, skip_found=True)
        if users > FEW_USERS and count == MANY:  # The best set may be far from the one in hand.
            found = priced.thorough()
            optimum = np.where((found.outcome == SOLVED)[:, None], found.powers, 0.0)
            ranked = np.concatenate([optimum[:, None], ranked], axis=1)
        improve(problem, best, rows, ranked * sent.sum(axis=1)[:, None, None], prices)
        rows = rows[best.utility[rows] > before * (1 + ROUGH)]


def _priced(problem: Problem, prices: FloatArray, powers: FloatArray, sent: FloatArray) -> Solves:
    """Solves of the sum rate under one priced limit, which the antennas' powers `sent` just keep.

    A channel's error counts as it does at those powers, and at the uplink's `powers`.
    """
    error = np.zeros(powers.shape) if problem.csi_error is None else problem.csi_error
    noise = prices[:, :-1] + (prices[:, -1] + (error * powers).sum(axis=1))[:, None]
    cost = 1 + error * sent.sum(axis=1, keepdims=True)
    gains = (noise * sent).sum(axis=1)[:, None, None] / (cost[:, :, None] * noise[:, None])
    return solves_on_all_antennas(problem.for_sum_rate(problem.channel * np.sqrt(gains)))


def _scattered(channel: ComplexArray, spent: FloatArray, budget: FloatArray) -> FloatArray:
    """(batch, starts, users) powers in a fixed pattern, in which ever more users are quiet."""
    random, shape = np.random.default_rng(0), (_SCATTERED, channel.shape[1])
    quiet = random.random(shape) < np.linspace(0.15, 0.75, _SCATTERED)[:, None]
    pattern = 10 ** np.where(quiet, -1 - 5 * random.random(shape), -random.random(shape))
    powers = pattern / np.linalg.norm(channel, axis=2)[:, None]
    # Where power is saved, more users may be worth more of it.
    totals = np.minimum(np.outer(spent, 5.0 ** (np.arange(_SCATTERED) % 3)), budget[:, None])
    return powers * (totals / powers.sum(axis=2))[:, :, None]


def allowed_together(problem: Problem, prices: FloatArray | float = 1.0) -> FloatArray:
    """(batch,): the sum of the groups' limits, each times the price of its (batch, M) antennas."""
    assert problem.antenna_group is not None
    sizes = (problem.antenna_group[:, :, None] == problem.antenna_group[:, None]).sum(axis=2)
    return (prices * problem.antenna_power / sizes).sum(axis=1)  # type: ignore[operator]


def improve(
    problem: Problem,
    best: Answers,
    rows: IntArray,
    powers: FloatArray,
    prices: FloatArray | None = None,
) -> None:
    """Solve the problems at `rows` from more starts, and keep in `best` what is better.

    Args:
        powers, prices: For those rows, as in `Tasks`.
    """
    if not len(rows):
        return
    whole = len(rows) == len(problem)
    some = problem if whole else problem.take(rows)
    found = best if whole else best.take(rows)
    batch, users, antennas = some.channel.shape
    arrays = (
        some.channel,
        sinr_for(some.min_rate),
        some.weights,
        np.zeros((batch, users)) if some.csi_error is None else some.csi_error,
        some.antenna_group,
        some.antenna_power,
        circuit_share(some) if some.objective.counts_circuits else np.zeros(batch),
        powers,
        np.zeros((batch, antennas + 1)) if prices is None else prices,
        found.utility,
        found.sinrs,
        np.zeros(batch),
    )
    tasks = Tasks(OBJECTIVES.index(some.objective.name), *(np.array(a, order="C") for a in arrays))
    kernel()(tasks, workspace(users, antennas), found)
    if not whole:
        best.put(rows, found)
