"""The furthest SINRs along a path from the minimum ones that keep every limit. This is convex.

A place on the path is its level. At level s the SINRs are min_sinr + s ray; or, for max-min
fairness, those of rates s weight, where that is above the minimum. Below 0 they are
(1 + s) min_sinr. Any prices give an upper bound on the level, and the best prices give the level.
"""

from math import expm1, log1p

import numpy as np

from jaspd.jit.compiling import helper, subroutine
from jaspd.precoding.dual.limits.newton import LEAST_PRICE, price_step
from jaspd.precoding.dual.limits.uplink import (
    ALLOWED,
    COST,
    INTERFERENCE,
    KEPT_POWER,
    KEPT_PRICE,
    MIN_SINR,
    POWER,
    PRICE,
    PRICE_STEP,
    RAY,
    SHIFT,
    SINR,
    STEP,
    TARGET,
    USED,
    WEIGHT,
    Work,
    evaluate,
    substitute,
)

#: A level under this, less what rounding may hide, proves the minimum rates out of reach.
SHORT = -2e-8
_BALANCING_STEPS, _PRICE_STEPS, _BACKTRACKS = 60, 100, 8


@subroutine
def reach(work: Work, fair: bool, tolerance: float, give_up: bool) -> tuple[float, float]:
    """Go to the boundary, from the present powers and prices.

    Args:
        fair: Follow the path of max-min fairness.
        give_up: Stop as soon as the level is shown to be `SHORT`.

    Returns:
        The level, and the share by which the downlink passes a limit or misses its SINRs.
    """
    user, limit, users, limits = work.user, work.limit, len(work.channel), work.member[-1] + 1
    level, miss = _balance(work, fair, max(tolerance, 1e-3))
    for _ in range(_PRICE_STEPS):
        over = overload(work)
        wanted = min(max(0.03 * over * over, 0.1 * tolerance), 0.03)
        if give_up and level < SHORT:
            wanted = min(wanted, -0.1 * level)
        if miss > max(0.3 * over, tolerance) or (give_up and level < SHORT and miss > wanted):
            level, miss = _balance(work, fair, wanted)
            over = overload(work)
        if not over > tolerance or (give_up and level < SHORT and miss < -level):
            break
        price_step(work)
        for c in range(limits):
            limit[KEPT_PRICE, c], limit[PRICE_STEP, c] = limit[PRICE, c], work.step[STEP, users + c]
        for k in range(users):
            user[KEPT_POWER, k] = user[POWER, k]
        length, before, doubt = 1.0, level, miss * miss + 1e-11
        for turn in range(_BACKTRACKS + 1):
            for c in range(limits):
                limit[PRICE, c] = limit[KEPT_PRICE, c] + length * limit[PRICE_STEP, c]
            for k in range(users):
                user[POWER, k] = user[KEPT_POWER, k]
            level, miss = _balance(work, fair, wanted)
            slack = (doubt + miss * miss) * (abs(before) + 1e-3)
            if turn == _BACKTRACKS:
                return level, max(overload(work), miss)
            if miss <= 0.1 and (level <= before + slack or overload(work) < 0.5 * over):
                break
            length = 0.3 * length if turn < _BACKTRACKS - 1 else 0.0
    return level, max(overload(work), miss)


@helper
def overload(work: Work) -> float:
    """The largest share by which the downlink passes a limit, or 0."""
    most = 1.0
    for c in range(work.member[-1] + 1):
        most = max(work.limit[USED, c] / work.limit[ALLOWED, c], most)
    return most - 1


@subroutine
def _balance(work: Work, fair: bool, tolerance: float) -> tuple[float, float]:
    """At the present prices: the level that the priced limit buys, and the share by which the
    SINRs miss it. The prices are scaled so that this limit is 1.
    """
    user, prices, users, total = work.user, work.limit[PRICE], len(work.channel), work.member[-1]
    budget, level, miss = 0.0, np.nan, np.inf
    for c in range(total + 1):
        budget += prices[c] * work.limit[ALLOWED, c]
    prices[total] = max(prices[total], LEAST_PRICE * budget)
    budget = 0.0
    for c in range(total + 1):
        budget += prices[c] * work.limit[ALLOWED, c]
    for c in range(total + 1):
        prices[c] /= budget
    for turn in range(_BALANCING_STEPS):
        spent = 0.0
        for k in range(users):
            spent += user[POWER, k]
        for k in range(users):
            user[POWER, k] /= spent
        rounding = evaluate(work)
        level, miss = _aim(work, fair), 0.0
        for k in range(users):
            lack = user[TARGET, k] - user[SINR, k]
            miss = max(abs(lack) / max(user[TARGET, k], user[SINR, k], 1e-300), miss)
            user[SHIFT, k] = lack * user[INTERFERENCE, k]
        noisy = turn > 8 and miss < rounding
        if not miss > tolerance or noisy or turn == _BALANCING_STEPS - 1:
            break
        # An SINR is linear in the user's own power. Only the others' effect on it is approximated.
        substitute(users, work.system, user[SHIFT])
        for k in range(users):
            change = 0.0
            for j in range(users):
                change += work.coupling[k, j] * user[SHIFT, j]
            change *= 0.5 if turn > 8 and turn % 2 else 1.0
            now = user[INTERFERENCE, k]
            user[POWER, k] = user[TARGET, k] * max(now + change, 0.1 * now)
    return level, miss if level == level else np.inf


@helper
def _aim(work: Work, fair: bool) -> float:
    """Set the targets: the place on the path that costs what the SINRs do. Give its level."""
    user, users = work.user, len(work.channel)
    spare = needed = along = 0.0
    for k in range(users):
        spare += user[COST, k] * (user[SINR, k] - user[MIN_SINR, k])
        needed += user[COST, k] * user[MIN_SINR, k]
        along += user[COST, k] * user[RAY, k]
    if spare <= 0 or not fair:
        level = spare / (needed if spare <= 0 else along)
        for k in range(users):
            user[TARGET, k] = user[MIN_SINR, k] + level * user[MIN_SINR if spare <= 0 else RAY, k]
        return level

    # The cost is convex in the level, so Newton's method from above never passes it.
    level = np.inf
    for k in range(users):
        if user[WEIGHT, k] > 0:
            level = min(level, log1p(user[MIN_SINR, k] + spare / user[COST, k]) / user[WEIGHT, k])
    for _ in range(30):
        excess, slope = -spare, 0.0
        for k in range(users):
            sinr = expm1(user[WEIGHT, k] * level)
            user[TARGET, k] = max(sinr, user[MIN_SINR, k])
            excess += user[COST, k] * (user[TARGET, k] - user[MIN_SINR, k])
            if sinr >= user[MIN_SINR, k]:
                slope += user[COST, k] * (1 + sinr) * user[WEIGHT, k]
        if not excess > 1e-13 * (spare + needed):
            break
        level -= excess / slope
    return level
