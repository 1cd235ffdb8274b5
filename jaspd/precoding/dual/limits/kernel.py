"""The compiled loop under antenna limits: one local solve of each problem, from a given start.

Every point that it visits is on the boundary of the limits. Rates are in nats.
"""

from functools import cache
from math import log1p, sqrt
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from jaspd.arrays import ComplexArray, FloatArray, IntArray
from jaspd.jit import algebra
from jaspd.jit.compiling import compile_kernel, helper, subroutine
from jaspd.precoding.dual.limits import boundary, newton, uplink
from jaspd.precoding.dual.limits.boundary import SHORT, reach
from jaspd.precoding.dual.limits.newton import joint_step
from jaspd.precoding.dual.limits.uplink import (
    ALLOWED,
    BASE_POWER,
    BASE_PRICE,
    BASE_RAY,
    BASE_SINR,
    BASE_STEP,
    COST,
    CSI_ERROR,
    DOWNLINK,
    MIN_SINR,
    POWER,
    PRICE,
    RAY,
    SINR,
    STEP,
    USED,
    WEIGHT,
    Work,
    evaluate,
    times,
    workspace,
)
from jaspd.precoding.jobs import FAILED, INFEASIBLE, SOLVED

#: The objectives that it solves. `Tasks.objective` is a place in this.
OBJECTIVES = ("sum-rate", "energy-efficiency", "max-min", "min-power")
_SUM_RATE, _EFFICIENCY, _MAX_MIN, _MIN_POWER = range(4)

#: The share by which an answer is meant to keep its limits, and the most that is accepted.
_FINE, _ACCEPTED = 2e-9, 2e-7
#: A local solve ends when a step promises less than this share of the rate.
_SETTLED = 2e-7
#: Once the steps are shrinking, what is left to gain is at most this many times the next promise.
_OPTIMISM = 3.0
#: Two points are on one peak if their SINRs differ by about this share at most.
_NEAR = 0.15
_STEPS, _BACKTRACKS = 100, 6


class Tasks(NamedTuple):
    """Problems with no padding, as `Problem` scales them. Each array has the batch first.

    Attributes:
        circuit: See `circuit_share`.
        powers: (batch, users), uplink powers to start from. They add up to the share to spend.
        prices: (batch, antennas + 1), as in `Answers`, to start from; or zeros.
        rival, rival_sinrs: The utility and SINRs of the best point so far; NaN for none. A solve is
            given up once it heads for that point, or for a lower one.
    """

    objective: int
    channel: ComplexArray
    min_sinr: FloatArray
    weights: FloatArray
    csi_error: FloatArray
    antenna_group: IntArray
    antenna_power: FloatArray
    circuit: FloatArray
    powers: FloatArray
    prices: FloatArray
    rival: FloatArray
    rival_sinrs: FloatArray


class Answers(NamedTuple):
    """What was found for each problem.

    Attributes:
        outcome: SOLVED, INFEASIBLE (proven so) or FAILED.
        utility: The sum rate in nats, over the power consumed if that counts; else 0. NaN for none.
        precoder: (batch, antennas, users); NaN for none.
        prices: (batch, antennas + 1): of each antenna's group, and of the total. They are in nats
            for the whole budget where the objective counts the sum rate.
        powers: (batch, users), the uplink's at those prices.
        sinrs: (batch, users).
    """

    outcome: NDArray[np.int8]
    utility: FloatArray
    precoder: ComplexArray
    prices: FloatArray
    powers: FloatArray
    sinrs: FloatArray

    @classmethod
    def none(cls, batch: int, users: int, antennas: int) -> "Answers":
        """All failed."""
        return cls(
            np.full(batch, FAILED, dtype=np.int8),
            np.full(batch, np.nan),
            np.full((batch, antennas, users), np.nan, dtype=np.complex128),
            np.zeros((batch, antennas + 1)),
            np.zeros((batch, users)),
            np.full((batch, users), np.nan),
        )


@cache
def kernel() -> Any:
    """`solve_each`, compiled."""
    rows, answers = np.zeros((1, 1)), Answers.none(1, 1, 1)
    groups = np.zeros((1, 1), dtype=np.int64)
    tasks = Tasks(
        0, answers.precoder, rows, rows, rows, groups, rows, rows[0], rows, rows, rows[0], rows
    )
    signature = tuple(map(numba.typeof, (tasks, workspace(1, 1), answers)))
    sources = __file__, *(str(module.__file__) for module in (algebra, boundary, newton, uplink))
    return compile_kernel(solve_each, signature, sources)


def solve_each(tasks: Tasks, work: Work, answers: Answers) -> None:
    """Fill `answers`, which must be `Answers.none`."""
    user, limit, (users, antennas) = work.user, work.limit, work.channel.shape
    for job in range(len(tasks.channel)):
        _load(tasks, job, work)
        total, circuit = work.member[-1], tasks.circuit[job]
        if tasks.objective == _MIN_POWER:
            level, error = _least_power(work)
        elif tasks.objective == _MAX_MIN:
            level, error = reach(work, True, _FINE, True)
        else:
            level, error = _ascend(work, circuit, tasks.rival[job], tasks.rival_sinrs[job])
        if level < SHORT and error < np.inf and limit[ALLOWED, total] >= 1 and _all_short(work):
            answers.outcome[job] = INFEASIBLE
        elif level >= -_ACCEPTED and error <= _ACCEPTED:
            answers.outcome[job], answers.utility[job] = SOLVED, _utility(work, circuit, 0.0)
            scale, worth = 1 / (1 + boundary.overload(work)), _worth(work, circuit)
            for k in range(users):
                answers.powers[job, k], answers.sinrs[job, k] = (
                    user[POWER, k] * worth,
                    user[SINR, k],
                )
                amplitude = sqrt(user[DOWNLINK, k] * scale)
                for m in range(antennas):
                    answers.precoder[job, m, k] = times(work.receiver[k, m], amplitude)
            for m in range(antennas + 1):
                answers.prices[job, m] = limit[PRICE, work.member[m]] * worth


@subroutine
def _load(tasks: Tasks, job: int, work: Work) -> None:
    """Take a problem, and aim along the SINRs of its start."""
    user, limit, member, (users, antennas) = work.user, work.limit, work.member, work.channel.shape
    groups, total, together, spent = tasks.antenna_group[job], 0, 0.0, 0.0
    for m in range(antennas):
        member[m] = total
        for earlier in range(m):
            if groups[earlier] == groups[m]:
                member[m] = member[earlier]
        if member[m] == total:
            limit[ALLOWED, total], limit[PRICE, total] = (
                tasks.antenna_power[job, m],
                tasks.prices[job, m],
            )
            together += limit[ALLOWED, total]
            total += 1
    member[antennas] = total
    for k in range(users):
        spent += tasks.powers[job, k]
    saves = tasks.objective in (_MIN_POWER, _EFFICIENCY)
    limit[ALLOWED, total] = min(spent, 1.0) if saves else 1.0
    limit[PRICE, total] = tasks.prices[job, antennas]
    if not limit[PRICE, total]:  # The same noise on every antenna, by whichever limits are tighter.
        for c in range(total + 1):
            limit[PRICE, c] = 1.0 if (c == total) == (limit[ALLOWED, total] < together) else 0.0

    budget = power = 0.0
    for c in range(total + 1):
        budget += limit[PRICE, c] * limit[ALLOWED, c]
    for k in range(users):
        for m in range(antennas):
            work.channel[k, m] = tasks.channel[job, k, m]
        user[MIN_SINR, k], user[WEIGHT, k] = tasks.min_sinr[job, k], tasks.weights[job, k]
        user[CSI_ERROR, k] = tasks.csi_error[job, k]
        user[POWER, k] = tasks.powers[job, k] / (1 + user[CSI_ERROR, k] * spent)
        power += user[POWER, k]
    for k in range(users):
        user[POWER, k] *= budget / power
    evaluate(work)
    most = 0.0
    for k in range(users):
        most = max(most, user[SINR, k])
    for k in range(users):
        extra = user[SINR, k] - user[MIN_SINR, k]
        user[RAY, k] = extra if extra > 1e-4 * user[SINR, k] + 1e-9 * min(most, 1.0) else 0.0


@helper
def _all_short(work: Work) -> bool:
    """Whether the point in hand proves the minimum rates out of reach.

    It does if the users who have one spend the whole priced limit, alone, and all fall short.
    """
    user, proven = work.user, True
    rounding = evaluate(work)
    for k in range(len(work.channel)):
        short = user[SINR, k] * (1 + rounding + 1e-9) < user[MIN_SINR, k]
        proven = proven and (short if user[MIN_SINR, k] > 0 else user[POWER, k] == 0)
    return proven


@subroutine
def _least_power(work: Work) -> tuple[float, float]:
    """Find the total at which the minimum rates are on the boundary. Returns as `reach` does."""
    user, limit, total = work.user, work.limit, work.member[-1]
    for k in range(len(work.channel)):
        user[RAY, k] = user[MIN_SINR, k]
    low, high, tolerance, level, error = 0.0, np.inf, 1e-2, 0.0, np.inf
    for _ in range(_STEPS):
        spent, needed = limit[ALLOWED, total], 0.0
        level, error = reach(work, False, tolerance, spent >= 1)
        for k in range(len(work.channel)):
            needed += user[COST, k] * user[MIN_SINR, k]
        change = -level * needed / limit[PRICE, total]
        if level < SHORT and spent >= 1:
            break
        close = abs(change) <= 1e-7 * spent or abs(level) < 1e-11 or (level < 0 and spent >= 1)
        if abs(level) <= -SHORT and close and tolerance <= _FINE:
            return level, error
        if abs(level) > 3 * error:
            low, high = (spent, high) if level < 0 else (low, spent)
        elif tolerance > _FINE:
            change = min(max(change, -0.1 * spent), 0.1 * spent)
        guess = min(spent + change, 1.0)
        if not low < guess < high:
            guess = min(0.5 * (low + min(high, 1.0)), limit[USED, total] if level > 0 else 1.0)
        limit[ALLOWED, total] = guess
        tolerance = max(min(0.1 * tolerance, 0.1 * level * level), _FINE)
    return level, error if level < SHORT else np.inf


@subroutine
def _ascend(
    work: Work, circuit: float, rival: float, rival_sinrs: FloatArray
) -> tuple[float, float]:
    """Go along the boundary to a peak of `_utility`. Returns as `reach` does."""
    user, limit, step = work.user, work.limit, work.step
    users, total = len(work.channel), work.member[-1]
    level, error = _settle(work, circuit, 2e-2)
    promise = 0.0
    for _ in range(_STEPS):
        if level < SHORT or not error < 1:
            return level, error
        value, rate = _utility(work, circuit, error), _utility(work, 0.0, 0.0)
        spent, allowed = limit[USED, total], limit[ALLOWED, total]
        power_price = rate / (spent + circuit) if circuit else 0.0
        change = joint_step(work, _worth(work, circuit), power_price)
        gain, near = -power_price * change, True
        for k in range(users):
            gain += user[WEIGHT, k] * step[STEP, k] / (1 + user[SINR, k])
            apart = abs(user[SINR, k] + step[STEP, k] - rival_sinrs[k])
            near &= apart <= _NEAR * (rival_sinrs[k] + 0.1 * min(rate, 1.0))
            user[BASE_POWER, k], user[BASE_SINR, k] = user[POWER, k], user[SINR, k]
            user[BASE_RAY, k], step[BASE_STEP, k] = user[RAY, k], step[STEP, k]
        for c in range(total + 1):
            limit[BASE_PRICE, c], step[BASE_STEP, users + c] = (
                limit[PRICE, c],
                step[STEP, users + c],
            )
        earlier, promise = promise, abs(gain) / rate + error
        if not promise > _SETTLED:
            break
        lower = promise < 0.5 * earlier and value * (1 + _OPTIMISM * promise) < rival
        if lower or (near and value < rival):
            return level, np.inf

        length, tolerance = 1.0, min(max(0.05 * promise, _FINE), 5e-3)
        for _ in range(_BACKTRACKS):
            for k in range(users):
                sinr = user[BASE_SINR, k] + length * step[BASE_STEP, k]
                extra = sinr - user[MIN_SINR, k]
                user[RAY, k] = extra if extra > 1e-12 * (sinr + user[BASE_SINR, k]) else 0.0
                user[POWER, k] = user[BASE_POWER, k]
            for c in range(total + 1):
                limit[PRICE, c] = limit[BASE_PRICE, c] + length * step[BASE_STEP, users + c]
            if circuit:
                limit[ALLOWED, total] = min(max(spent + length * change, 0.1 * spent), 1.0)
            level, error = _settle(work, circuit, tolerance)
            if (level < SHORT and limit[ALLOWED, total] >= 1) or (
                error < 1 and _utility(work, circuit, error) > value
            ):
                break
            length *= 0.25
        else:
            for k in range(users):
                user[POWER, k], user[RAY, k] = user[BASE_POWER, k], user[BASE_RAY, k]
            for c in range(total + 1):
                limit[PRICE, c] = limit[BASE_PRICE, c]
            limit[ALLOWED, total] = allowed
            break
    return _settle(work, circuit, _FINE)


@subroutine
def _settle(work: Work, circuit: float, tolerance: float) -> tuple[float, float]:
    """`reach` along the ray. Where power is saved, spend more if the minimum rates need it."""
    user, extra = work.user, 0.0
    for k in range(len(work.channel)):
        extra += user[RAY, k]
    if not extra and not circuit:
        for k in range(len(work.channel)):
            user[RAY, k] = user[MIN_SINR, k] + 1e-6 * user[WEIGHT, k]
    if extra or not circuit:
        level, error = reach(work, False, tolerance, True)
        if not level < 0 or work.limit[ALLOWED, work.member[-1]] >= 1:
            return level, error
    level, error = _least_power(work)
    for k in range(len(work.channel)):
        user[RAY, k] = 0.0
    return level, error


@helper
def _utility(work: Work, circuit: float, error: float) -> float:
    """The sum rate, over the power consumed if there is a `circuit`, less what `error` may cost."""
    rate = 0.0
    for k in range(len(work.channel)):
        rate += work.user[WEIGHT, k] * log1p(work.user[SINR, k] / (1 + error))
    return rate / (work.limit[USED, work.member[-1]] + circuit) if circuit else rate


@helper
def _worth(work: Work, circuit: float) -> float:
    """How many nats a unit more of the priced limit would buy."""
    user, gained, paid = work.user, 0.0, 0.0
    for k in range(len(work.channel)):
        gained += user[RAY, k] * user[WEIGHT, k] / (1 + user[SINR, k])
        paid += user[RAY, k] * user[COST, k]
    if gained > 0:
        return gained / paid
    saved = _utility(work, circuit, 0.0) / work.limit[PRICE, work.member[-1]]
    return saved if circuit and saved > 0 else 1.0
