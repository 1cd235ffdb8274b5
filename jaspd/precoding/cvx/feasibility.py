"""Whether SINR targets t can be met. This second-order cone program always has a solution:

    maximise    margin
    subject to  Re(h_k w_k) / sqrt(t_k) >= disturbance_k + margin, and every power limit.

The targets can be met if, and only if, its optimum is not negative.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from jaspd.arrays import ComplexArray, FloatArray
from jaspd.precoding.cvx.model import Model, Size, answers
from jaspd.precoding.cvx.rounding import repaired
from jaspd.precoding.sca.conic import Answer
from jaspd.problem.problem import Problem
from jaspd.problem.rates import sinr_for

#: A margin proves something only if it is this far below 0: 100 times Clarabel's tolerance.
_CLEAR = 1e-6


def _formulate(size: Size) -> cp.Problem:
    model, margin = Model(size), cp.Variable(name="margin")
    met = model.signal >= model.disturbance + margin
    return cp.Problem(cp.Maximize(margin), [*model.constraints, met])


def margins(problem: Problem, targets: FloatArray) -> Iterator[tuple[ComplexArray, Answer]]:
    """The precoder with the widest margin over (K,) SINR targets; see `answers`."""
    served = targets > 0
    return answers(_formulate, problem, served, scale=1.0, signal_unit=np.sqrt(targets[served]))


def best_sinrs(problem: Problem) -> FloatArray:
    """(K,): no user can pass ||h_k||^2, even alone and with the whole budget."""
    return (np.abs(problem.channel[0]) ** 2).sum(axis=1)


def meet_min_rates(problem: Problem) -> tuple[ComplexArray | None, bool]:
    """A precoder that keeps every limit, or None; and whether it is proven that there is none."""
    targets = sinr_for(problem.min_rate[0])
    if not targets.any():
        return np.zeros_like(problem.channel[0].T), False
    # Such targets may be too large to put in a program at all.
    if (targets > 2 * best_sinrs(problem)).any():
        return None, True
    for precoder, answer in margins(problem, targets):
        if answer.accurate and answer.variables["margin"] < -_CLEAR:
            return None, True
        if (found := repaired(problem, precoder)) is not None:
            return found, False
    return None, False
