"""The furthest SINRs along a path from the minimum ones that keep every limit. This is convex.

A place on the path is its level. At level s the SINRs are min_sinr + s ray; or, for max-min
fairness, those of rates s weight, where that is above the minimum. Below 0, or with no ray, they
are (1 + s) min_sinr. Any prices give an upper bound on the level, and the best prices give the
level.
"""

import numpy as np

from jaspd.jit.algebra import lu_substitute
from jaspd.jit.compiling import helper, subroutine
from jaspd.jit.lanes import (
    Lanes,
    Table,
    bits,
    expm1,
    larger,
    log1p,
    magnitude,
    smaller,
    spread,
    table,
    where,
)
from jaspd.precoding.dual.limits.work import (
    ALLOWED,
    ALONG,
    AWAITS,
    BALANCED,
    COST,
    COUPLING,
    INTERFERENCE,
    KEPT,
    KEPT_LEVEL,
    KEPT_MISS,
    KEPT_OVERLOAD,
    LENGTH,
    LEVEL,
    MIN_SINR,
    MISS,
    NEEDED,
    NEXT,
    OVERLOAD,
    POINT,
    PRICE_STEP,
    PRICE_STEPS,
    RAY,
    ROUNDING,
    SINR,
    SPARE,
    SYSTEM,
    TARGET,
    TOLERANCE,
    TURNS,
    WEIGHT,
    Workspace,
    copy,
    move,
)

#: A level under this, less what rounding may hide, proves the minimum rates out of reach.
SHORT = -2e-8
_BALANCING_STEPS, _PRICE_STEPS, _SHORTEST = 60, 150, 2e-4


@subroutine
def aim(work: Workspace, fair: bool) -> None:
    """Set the targets, the place on the path that costs what the SINRs do, and their LEVEL.

    MISS is the share by which the SINRs differ from them, and BALANCED the powers to try next.

    Args:
        fair: Follow the path of max-min fairness.
    """
    users, vector, square = work.users, table(work.vector), table(work.square)
    lane, shift = table(work.lane), vector[SPARE]
    spare = needed = along = miss = spread(0.0)
    for k in range(users):
        spare += vector[COST, k] * (vector[SINR, k] - vector[MIN_SINR, k])
        needed += vector[COST, k] * vector[MIN_SINR, k]
        along += vector[COST, k] * vector[RAY, k]
    on_ray = (spare > 0.0) & (along > 0.0)
    level = spare / where(on_ray, along, needed)
    for k in range(users):
        direction = where(on_ray, vector[RAY, k], vector[MIN_SINR, k])
        vector[TARGET, k] = vector[MIN_SINR, k] + level * direction
    if fair:
        level = where(spare > 0.0, _fair_level(users, vector, spare, needed), level)

    for k in range(users):
        target, sinr = vector[TARGET, k], vector[SINR, k]
        miss = larger(miss, magnitude(target - sinr) / larger(larger(target, sinr), 1e-300))
        shift[k] = (target - sinr) * vector[INTERFERENCE, k]
    lane[LEVEL], lane[NEEDED], lane[ALONG] = level, needed, along
    lane[MISS] = where((level < np.inf) & (miss < np.inf), miss, np.inf)
    # An SINR is linear in the user's own power. Only the others' effect on it is approximated.
    lu_substitute(0, users, square[SYSTEM], shift)
    for k in range(users):
        now = heard = vector[INTERFERENCE, k]
        for j in range(users):
            heard += square[COUPLING, k, j] * shift[j]
        vector[BALANCED, k] = vector[TARGET, k] * larger(heard, 0.1 * now)


@helper
def _fair_level(users: int, vector: Table, spare: Lanes, needed: Lanes) -> Lanes:
    """The level of max-min fairness, with its targets, in the lanes that have something `spare`."""
    top, level = spread(np.inf), spread(0.0)
    for k in range(users):
        weight, alone = vector[WEIGHT, k], vector[MIN_SINR, k] + spare / vector[COST, k]
        top = where(weight > 0.0, smaller(log1p(alone) / weight, top), top)
        level = where(weight > 0.0, larger(log1p(vector[SINR, k]) / weight, level), level)
    level = smaller(level, top)
    # The cost is convex in the level, so Newton's method passes it once at most.
    for _ in range(30):
        excess, slope = -1.0 * spare, spread(0.0)
        for k in range(users):
            sinr, least = expm1(vector[WEIGHT, k] * level), vector[MIN_SINR, k]
            vector[TARGET, k] = where(spare > 0.0, larger(sinr, least), vector[TARGET, k])
            excess += vector[COST, k] * (vector[TARGET, k] - least)
            slope += where(sinr >= least, vector[COST, k] * (1.0 + sinr) * vector[WEIGHT, k], 0.0)
        moved = smaller(level - excess / slope, top)
        moving = (spare > 0.0) & (magnitude(excess) > 1e-12 * (spare + needed))
        moving = moving & (magnitude(moved - level) > 1e-15 * level)
        if not bits(moving):
            break
        level = where(moving, moved, level)
    return level


@helper
def set_out(work: Workspace, tolerance: float, at: int) -> None:
    """Begin a search for the boundary, in lane `at`."""
    lane = work.lane
    lane[TOLERANCE, at] = tolerance
    lane[TURNS, at] = lane[PRICE_STEPS, at] = lane[LENGTH, at] = lane[KEPT_OVERLOAD, at] = 0.0


@helper
def out_of_reach(work: Workspace, at: int) -> bool:
    """Whether the level is `SHORT`, with the whole budget allowed."""
    return work.lane[LEVEL, at] < SHORT and work.vector[ALLOWED, -1, at] >= 1


@subroutine
def approach(work: Workspace, saves: bool, at: int) -> bool:
    """Choose lane `at`'s next move towards the boundary. Says if there is none left to make.

    The powers are balanced until they nearly meet the targets, and then the prices take a step.

    Args:
        saves: The total allowed may be less than the budget. It is raised if the minimum rates
            need that, and with no ray it is just what they need.
    """
    users, vector, lane = work.users, work.vector, work.lane
    level, miss, over = lane[LEVEL, at], lane[MISS, at], lane[OVERLOAD, at]
    tolerance, short, turns = lane[TOLERANCE, at], out_of_reach(work, at), lane[TURNS, at]
    wanted = tolerance
    if over > tolerance and lane[PRICE_STEPS, at] < _PRICE_STEPS:
        wanted = max(min(0.3 * max(over, lane[KEPT_OVERLOAD, at]), 0.05), tolerance)
    if short:
        wanted = min(-0.5 * level, 0.05)
    noisy = turns > 8 and miss < lane[ROUNDING, at]
    if wanted < miss < np.inf and turns < _BALANCING_STEPS and not noisy:
        lane[TURNS, at] += 1
        damped = turns > 8 and turns % 2 == 1
        for k in range(users):
            power, plain = vector[BALANCED, k, at], vector[TARGET, k, at]
            plain *= vector[INTERFERENCE, k, at]
            vector[POINT, k, at] = 0.5 * (power + plain) if damped else power
        return False

    length, before = lane[LENGTH, at], lane[KEPT_LEVEL, at]
    lane[TURNS, at] = lane[LENGTH, at] = 0.0
    slack = (lane[KEPT_MISS, at] ** 2 + miss * miss + 1e-11) * (abs(before) + 1e-3)
    gained = level <= before + slack or over < 0.5 * lane[KEPT_OVERLOAD, at]
    if length and not (miss <= 0.1 and gained):
        if length < _SHORTEST:
            lane[PRICE_STEPS, at] = _PRICE_STEPS
            copy(vector, POINT, KEPT, vector.shape[1], at)
        else:
            lane[LENGTH, at] = 0.3 * length
            move(vector, KEPT, NEXT, 0.3 * length, at)
        return False
    if short or miss == np.inf or lane[PRICE_STEPS, at] >= _PRICE_STEPS:
        return True
    lane[PRICE_STEPS, at] += 1
    if saves and (level < 0 or not lane[ALONG, at]) and _spend(work, at):
        return False
    if not over > tolerance:
        return True
    lane[KEPT_LEVEL, at], lane[KEPT_MISS, at], lane[KEPT_OVERLOAD, at] = level, miss, over
    lane[AWAITS, at] = PRICE_STEP
    return False


@helper
def _spend(work: Workspace, at: int) -> bool:
    """Move the total towards what the minimum rates need, unless the prices should move first."""
    vector, lane = work.vector, work.lane
    level, over, tolerance = lane[LEVEL, at], lane[OVERLOAD, at], lane[TOLERANCE, at]
    spent, change = vector[ALLOWED, -1, at], -level * lane[NEEDED, at] / vector[POINT, -1, at]
    close = max(tolerance * tolerance, 1e-9)
    if abs(level) < 1e-11 or (level < 0 and spent >= 1):
        return False
    if abs(level) <= close and abs(change) <= max(close, 1e-7) * spent:
        return False
    if over > tolerance and -0.3 * over < level < over:
        return False
    if lane[MISS, at] ** 2 < 0.01 * abs(level):  # The level is known to about that square.
        vector[ALLOWED, -1, at] = min(max(spent + change, 0.1 * spent), 1.0)
        for k in range(work.users):
            vector[RAY, k, at] = 0.0
    copy(vector, POINT, BALANCED, work.users, at)
    return True


@helper
def take_price_step(work: Workspace, at: int) -> None:
    """Try the step that lane `at` has awaited."""
    copy(work.vector, KEPT, POINT, work.vector.shape[1], at)
    copy(work.vector, POINT, NEXT, work.vector.shape[1], at)
    work.lane[LENGTH, at] = 1.0
