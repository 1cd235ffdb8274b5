"""Newton steps in the prices, and in the SINRs and prices together.

A step keeps its variables above their lower bounds, so it solves a linear complementarity problem.
"""

import numpy as np

from jaspd.jit.compiling import helper, subroutine
from jaspd.precoding.dual.limits.uplink import (
    ALLOWED,
    COST,
    LOWEST,
    MIN_SINR,
    PRICE,
    RESIDUAL,
    SINR,
    SPARE,
    STEP,
    USED,
    WEIGHT,
    Work,
    decompose,
    differentiate,
    substitute,
)

#: The least price of the total, as a share of the priced limit. It keeps the noise above nothing.
LEAST_PRICE = 1e-11


@subroutine
def price_step(work: Work) -> None:
    """Set STEP to the change of prices that makes the present SINRs cost most over the limit."""
    users, allowed = len(work.channel), work.limit[ALLOWED]
    size = _price_rows(work)
    # Only the prices' ratios matter, so their priced limit is held near where it is.
    for i in range(users, size):
        for j in range(users, size):
            work.hessian[i, j] += 10 * allowed[i - users] * allowed[j - users]
    _solve_bounded(work, users, size)


@subroutine
def joint_step(work: Work, worth: float, power_price: float) -> float:
    """Set STEP to the change of SINRs and prices towards a peak of the weighted sum rate.

    Args:
        worth: About how many nats a unit of the priced limit buys.
        power_price: In nats, what the whole budget costs. With 0 it is free.

    Returns:
        The change of total power that is expected.
    """
    user, step, hessian = work.user, work.step, work.hessian
    users, total = len(work.channel), work.member[-1]
    size = _price_rows(work)
    step[RESIDUAL, size - 1] = 1.0 - work.limit[USED, total]
    step[LOWEST, size - 1] = max(
        step[LOWEST, size - 1], power_price / worth - work.limit[PRICE, total]
    )
    for k in range(users):
        sinr = user[SINR, k]
        marginal = user[WEIGHT, k] / (worth * (1 + sinr))
        step[RESIDUAL, k] = user[COST, k] - marginal
        step[LOWEST, k] = max(user[MIN_SINR, k] - sinr, -0.8 * (1 + sinr))
        hessian[k, k] += marginal / (1 + sinr)
    _convexify(work)
    _solve_bounded(work, 0, size)
    change = 0.0
    for j in range(size):
        change -= hessian[size - 1, j] * step[STEP, j]
    return change


@helper
def _price_rows(work: Work) -> int:
    """Differentiate, and make the prices' rows say how much of each limit is left."""
    differentiate(work)
    limit, step, hessian = work.limit, work.step, work.hessian
    users, total = len(work.channel), work.member[-1]
    size, nearest = users + total + 1, np.inf
    for c in range(total + 1):
        i = users + c
        for j in range(size):
            hessian[i, j] = -hessian[i, j]
        step[RESIDUAL, i] = limit[ALLOWED, c] - limit[USED, c]
        # A group's power grows about as 1 / price^2, so a step stops short of that pole.
        pole = 2 * limit[USED, c] / hessian[i, i] if hessian[i, i] > 0 else np.inf
        if c < total:
            step[LOWEST, i] = -min(limit[PRICE, c], 0.9 * pole)
            nearest = min(nearest, pole)
        else:
            step[LOWEST, i] = -min(limit[PRICE, c] - LEAST_PRICE, 0.9 * nearest)
        hessian[i, i] = max(hessian[i, i], 0.0) + 1e-9 * limit[ALLOWED, c] ** 2
    return size


@helper
def _convexify(work: Work) -> None:
    """Raise the SINRs' diagonal until their block is positive definite.

    Users at their minimum rates come last, so that the others' block changes only if it must.
    """
    user, order, block, users = work.user, work.order, work.reduced, len(work.channel)
    front, back = 0, users - 1
    for k in range(users):
        if user[SINR, k] > user[MIN_SINR, k] * (1 + 1e-3):
            order[front], front = k, front + 1
        else:
            order[back], back = k, back - 1
    for i in range(users):
        for j in range(i + 1):
            block[i, j] = work.hessian[order[i], order[j]]
    for p in range(users):
        k = order[p]
        natural = user[COST, k] / (1 + user[SINR, k])
        pivot = max(abs(block[p, p]), natural * (0.1 if p < front else 1.0))
        work.hessian[k, k] += pivot - block[p, p]
        for i in range(p + 1, users):
            for j in range(p + 1, i + 1):
                block[i, j] -= block[i, p] * block[j, p] / pivot


@subroutine
def _solve_bounded(work: Work, first: int, size: int) -> None:
    """Find STEP >= LOWEST with hessian STEP + RESIDUAL >= 0, and one of the two tight in each row.

    Rows that are wrong change sides: at first all at once, and then one at a time, which must end.
    """
    matrix, held, order, reduced = work.hessian, work.held, work.order, work.reduced
    residual, lowest, step, spare = (
        work.step[RESIDUAL],
        work.step[LOWEST],
        work.step[STEP],
        work.step[SPARE],
    )
    for i in range(first, size):
        held[i] = lowest[i] * matrix[i, i] + residual[i] > 0 and lowest[i] > -1e-9
    for turn in range(8 * size):
        count = 0
        for i in range(first, size):
            step[i] = lowest[i] if held[i] else 0.0
            if not held[i]:
                order[count], count = i, count + 1
        for a in range(count):
            value = -residual[order[a]]
            for j in range(first, size):
                value -= matrix[order[a], j] * step[j]
            spare[a] = value
            for b in range(count):
                reduced[a, b] = matrix[order[a], order[b]]
        decompose(count, reduced)
        substitute(count, reduced, spare)
        for a in range(count):
            step[order[a]] = spare[a]

        changed = False
        for i in range(size - 1, first - 1, -1):
            wrong = step[i] < lowest[i]
            if held[i]:
                value, scale = residual[i], abs(residual[i])
                for j in range(first, size):
                    value += matrix[i, j] * step[j]
                    scale += abs(matrix[i, j] * step[j])
                wrong = value < -1e-12 * scale
            if wrong and (turn < 4 or not changed):
                held[i], changed = not held[i], True
        if not changed:
            break
    for i in range(first, size):
        step[i] = step[i] if step[i] > lowest[i] else lowest[i]
