"""Successive convex approximation of sum_k weight_k r_k - price ||W||_F^2.

With s = Re(h_k w_k) and d the user's disturbance, the SINR is at least s^2 / d^2. That is convex
in s and d^2, so its tangent at any precoder, whose SINR is g, lies below it:

    SINR >= 2 sqrt(g) s / d0 - g d^2 / d0^2

Each step maximises the rates of these bounds. The minimum rates and the power limits are cones
already, and are kept exactly, so the tangent point need not be feasible.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from jaspd.arrays import ComplexArray
from jaspd.precoding.cvx.model import Model, Size, answers
from jaspd.precoding.cvx.rounding import repaired, value
from jaspd.problem.problem import Problem
from jaspd.problem.rates import sinr_for, transmit_power

#: Relative gains a step at which a start is first compared with the others, and at which it ends.
_ROUGH, _FINE = 2e-5, 2e-8
#: A start this close to the best is followed to its end.
_CONTENDER = 0.995
_MAX_STEPS = 200

#: The price of the whole budget at a precoder, in weighted bit/s/Hz.
Price = Callable[[ComplexArray], float]


def _formulate(size: Size) -> cp.Problem:
    model = Model(size)
    signal, gain = cp.Variable(size.users, name="signal"), cp.Variable(size.users, name="gain")
    power = cp.Variable(name="power")
    weights, slope, offset, least = (
        cp.Parameter(size.users, name=name) for name in ("weights", "slope", "offset", "least")
    )
    # The bound on (1 + SINR) / (1 + g).
    ratio = offset + 2 * cp.multiply(slope, signal) - cp.multiply(slope, model.disturbance) ** 2
    constraints = [
        signal <= model.signal,
        signal >= cp.multiply(least, model.disturbance),
        gain <= cp.log(ratio),
        power >= cp.square(model.norm),
        # Limits on one step, for the variables that have no weight in the objective.
        gain >= -20,
        model.disturbance <= 100,
        power <= 100,
    ]
    objective = weights @ gain - cp.Parameter(name="price") * power
    return cp.Problem(cp.Maximize(objective), [*model.constraints, *constraints])


def maximise(
    problem: Problem, feasible: ComplexArray, starts: list[ComplexArray], price: Price
) -> ComplexArray | None:
    """The best local optimum reached from `starts` and from a feasible precoder."""
    if not problem.weights.any():
        return feasible
    starts = [*starts, feasible] if feasible.any() else starts
    rough = [_improve(problem, start, price, _ROUGH) for start in starts]
    rough.sort(key=lambda precoder: -value(problem, precoder))
    best, previous = rough[0], np.inf
    threshold = _CONTENDER * value(problem, best)
    for precoder in rough:
        reached = value(problem, precoder)
        # Starts that reach the same value have nearly always met.
        if precoder is not None and threshold <= reached < previous * (1 - _ROUGH):
            final, previous = _improve(problem, precoder, price, _FINE), reached
            best = max(best, final, key=lambda precoder: value(problem, precoder))
    return best


def _improve(
    problem: Problem, start: ComplexArray, price: Price, tolerance: float
) -> ComplexArray | None:
    """Step until the gain is under `tolerance`. Tangents are taken ahead, as Nesterov's are."""
    reached = value(problem, start)
    best, point, run = start if reached >= 0 else None, start, 0
    for _ in range(_MAX_STEPS):
        found = _step(problem, point, price(point if best is None else best))
        before, last, now = reached, best, value(problem, found)
        if now > before:
            best, reached = found, now
        if best is not None and now > before * (1 + tolerance):
            run += 1
            point = best if last is None else best + (run - 1) / (run + 1) * (best - last)
        elif best is not None and run > 1:
            point, run = best, 0
        else:
            break
    return best


def _step(problem: Problem, point: ComplexArray, price: float) -> ComplexArray | None:
    received = np.abs(problem.channel[0] @ point) ** 2
    power, users = transmit_power(point), len(received)
    error = 0.0 if problem.csi_error is None else problem.csi_error[0] * power
    disturbance = (received * (1 - np.eye(users))).sum(axis=1) + error + 1
    sinr, weights = received.diagonal() / disturbance, problem.weights[0]
    # At low SNR the rates are small, and the objective is scaled up to match.
    unit = weights.max() * np.clip(weights @ np.log1p(sinr) / weights.max(), 1e-4, 1.0)
    for precoder, answer in answers(
        _formulate,
        problem,
        np.ones(users, dtype=bool),
        scale=float(np.sqrt(power)),
        signal_unit=np.sqrt(disturbance * (1 + sinr)),
        disturbance_unit=np.sqrt(disturbance),
        more={
            "weights": weights / unit,
            "price": np.array(price * np.log(2) * power / unit),
            "slope": np.sqrt(sinr / (1 + sinr)),
            "offset": 1 / (1 + sinr),
            "least": np.sqrt(sinr_for(problem.min_rate[0]) / (1 + sinr)),
        },
    ):
        if answer.optimal and (found := repaired(problem, precoder)) is not None:
            return found
    return None
