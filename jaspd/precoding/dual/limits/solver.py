"""Where the solves under antenna limits start, and when there have been enough of them."""

import numpy as np

from jaspd.arrays import FloatArray, IntArray
from jaspd.precoding.dual import starts
from jaspd.precoding.dual.limits.kernel import OBJECTIVES, Answers, Tasks, kernel
from jaspd.precoding.dual.limits.work import workspace
from jaspd.precoding.dual.restarts import (
    FEW,
    FEW_USERS,
    MANY,
    ROUGH,
    Solves,
    solves_on_all_antennas,
)
from jaspd.precoding.jobs import FAILED, INFEASIBLE, SOLVED
from jaspd.problem.objectives.energy_efficiency import circuit_share
from jaspd.problem.problem import Problem
from jaspd.problem.rates import sinr_for

#: The priced problem keeps at least this share of its mean noise on every antenna.
LEAST_NOISE = 1e-5
#: A set is worth a start only if its first powers, under one limit, reach this share of the best.
_PROMISING = 0.95


def solve_limited(problem: Problem) -> Answers:
    """Start from the optimum under one total limit. If there are local optima, look further.

    At the prices of the best point, the priced problem has only a total limit. If nothing better
    is found in it, the search is over. That is no proof: its optimum may be missed too, and it
    bounds the true problem only for the sum rate with exact channels.
    """
    batch, users, antennas = problem.channel.shape
    budget = np.minimum(allowed_together(problem), 1.0)
    solves = solves_on_all_antennas(problem.with_budget(budget))
    relaxed, best = solves.thorough(), Answers.none(batch, users, antennas)
    best.outcome[relaxed.outcome == INFEASIBLE] = INFEASIBLE
    powers = np.where((relaxed.outcome == SOLVED)[:, None], relaxed.powers, 1 / users)
    rows = np.flatnonzero(relaxed.outcome != INFEASIBLE)
    improve(problem, best, rows, (powers * budget[:, None])[rows, None])
    if len(rows := np.flatnonzero(best.outcome == FAILED)):
        improve(problem, best, rows, np.outer(budget[rows], np.full(users, 1 / users))[:, None])
    if solves.goal.convex or users == 1:
        return best

    anywhere = nearby = starts.EVERY_SET if users <= FEW_USERS else starts.FLIPS
    if users > FEW_USERS and not solves.large:
        anywhere, nearby = solves.some_sets, starts.NEIGHBOURS
    rows, first = np.flatnonzero(best.outcome == SOLVED), True
    while len(rows):
        before, prices = best.utility[rows], best.prices[rows]
        some = problem.take(rows)
        reached = some.measure(best.precoder[rows])
        spent = reached.power / some.power
        priced = solves_on_all_antennas(_priced(some, prices, best.powers[rows], spent))
        gap = np.flatnonzero(~(priced.thorough().utility <= reached.sum_rate * (1 + 2 * ROUGH)))
        rows, before, rates = rows[gap], before[gap], reached.sum_rate[gap]
        if not len(rows):
            break
        optimum = np.where((priced.best.outcome == SOLVED)[:, None], priced.best.powers, 0.0)[gap]
        if first and (room := optimum[:, 0] > 0).any():  # The minimum rates may leave none.
            # A limit with no price hides what other sets of users would pay for it. So most starts
            # are ranked under the total limit, which is one price on every antenna.
            for sets in dict.fromkeys((anywhere, nearby)):
                ranked = _starts(solves, rows[room], rates[room], MANY, sets)
                _try_each(problem, best, rows[room], ranked, budget[rows[room]])
        ranked = _starts(priced, gap, rates, FEW if first else 2, nearby)
        ranked = np.concatenate([optimum[:, None], ranked], axis=1)
        _try_each(problem, best, rows, ranked, spent[gap], prices[gap])
        rows, first = rows[best.utility[rows] > before * (1 + ROUGH)], False
    return best


def _try_each(
    problem: Problem,
    best: Answers,
    rows: IntArray,
    ranked: FloatArray,
    budget: FloatArray,
    prices: FloatArray | None = None,
) -> None:
    """`_improve` from each of some starts in turn. Their powers are shares of `budget`."""
    improve(problem, best, rows, ranked * budget[:, None, None], prices)


def allowed_together(problem: Problem, prices: FloatArray | float = 1.0) -> FloatArray:
    """(batch,): the sum of the groups' limits, each times the price of its (batch, M) antennas."""
    assert problem.antenna_group is not None
    sizes = (problem.antenna_group[:, :, None] == problem.antenna_group[:, None]).sum(axis=2)
    return (prices * problem.antenna_power / sizes).sum(axis=1)  # type: ignore[operator]


def _priced(problem: Problem, prices: FloatArray, powers: FloatArray, spent: FloatArray) -> Problem:
    """The sum rate under the priced limit. A channel's error counts as it does at these powers."""
    error = np.zeros(powers.shape) if problem.csi_error is None else problem.csi_error
    noise = prices[:, :-1] + (prices[:, -1] + (error * powers).sum(axis=1))[:, None]
    noise += LEAST_NOISE * noise.mean(axis=1, keepdims=True)
    cost = 1 + error * spent[:, None]
    gains = (powers * cost).sum(axis=1)[:, None, None] / (cost[:, :, None] * noise[:, None])
    return problem.for_sum_rate(problem.channel * np.sqrt(gains))


def _starts(
    solves: Solves, rows: IntArray, reached: FloatArray, count: int, sets: int
) -> FloatArray:
    """(len(rows), starts, users): up to `count` promising sets, other than the optimum's."""
    users, some = solves.jobs.channel.shape[1], solves.take(rows)
    ranked = some.starts(min(count, 2**users - 1), sets, skip_found=True)
    owner, place = np.nonzero(ranked[:, :, 0] > 0)
    channel = solves.jobs.channel[rows[owner]] * np.sqrt(ranked[owner, place])[:, :, None]
    errors = np.linalg.inv(np.eye(users) + channel @ channel.conj().swapaxes(1, 2)).diagonal(
        0, 1, 2
    )
    rates = -(solves.jobs.weights[rows[owner]] * np.log2(np.abs(errors))).sum(axis=1)
    ranked[owner, place, 0] *= rates >= _PROMISING * reached[owner]
    return ranked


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
    found = best if whole else Answers._make(values[rows] for values in best)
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
        for field, values in zip(best, found, strict=True):
            field[rows] = values
