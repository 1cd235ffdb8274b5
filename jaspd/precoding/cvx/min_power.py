"""The least power, from one second-order cone program:

minimise    ||W||_F
subject to  Re(h_k w_k) / sqrt(t_k) >= disturbance_k, and every power limit.
"""

import cvxpy as cp
import numpy as np

from jaspd.arrays import ComplexArray
from jaspd.precoding.cvx.feasibility import best_sinrs
from jaspd.precoding.cvx.model import Model, Size, answers
from jaspd.precoding.cvx.rounding import value, with_sinrs
from jaspd.problem.problem import Problem
from jaspd.problem.rates import sinr_for


def _formulate(size: Size) -> cp.Problem:
    model = Model(size)
    met = model.signal >= model.disturbance
    return cp.Problem(cp.Minimize(model.norm), [*model.constraints, met])


def solve(problem: Problem, feasible: ComplexArray) -> ComplexArray | None:
    """See `solver.METHODS`."""
    targets = sinr_for(problem.min_rate[0])
    served = targets > 0
    # The optimum lies between the power with no interference and that of any feasible precoder.
    least = np.sqrt((targets[served] / best_sinrs(problem)[served]).sum())
    most = np.linalg.norm(with_sinrs(problem, feasible, targets))
    scale, unit = np.sqrt(least * np.fmax(most, least)), np.sqrt(targets[served])
    for precoder, answer in answers(_formulate, problem, served, scale=scale, signal_unit=unit):
        exact = with_sinrs(problem, precoder, targets)
        if answer.optimal and value(problem, exact) >= 0:
            return exact
    return None
