"""The highest level that every r_k / weight_k can reach.

A level fixes every user's SINR target, and the margin of `feasibility` falls as the level rises.
Brent's method, which is bisection with interpolation, finds where the margin is 0.
"""

from functools import cache

import numpy as np
from scipy.optimize import brentq

from jaspd.arrays import ComplexArray
from jaspd.precoding.cvx.feasibility import best_sinrs, margins
from jaspd.precoding.cvx.rounding import repaired, value
from jaspd.problem.problem import Problem
from jaspd.problem.rates import sinr_for

_PRECISION = 1e-7
#: A level under this share of the upper bound counts as 0.
_NEGLIGIBLE = 1e-12


class _UnsolvedError(Exception):
    """Clarabel found no optimum, so it is unknown on which side of the answer a level lies."""


def solve(problem: Problem, feasible: ComplexArray) -> ComplexArray | None:
    """See `solver.METHODS`."""
    weights, found = problem.weights[0], [feasible]

    @cache
    def margin(level: float) -> float:
        targets = sinr_for(np.maximum(problem.min_rate[0], weights * level))
        for precoder, answer in margins(problem, targets):
            if answer.optimal:
                if (kept := repaired(problem, precoder)) is not None:
                    found.append(kept)
                return float(np.arcsinh(answer.variables["margin"]))  # Nearer to a line.
        raise _UnsolvedError

    alone = np.log1p(best_sinrs(problem)) / np.log(2)
    low = high = bound = float((alone[weights > 0] / weights[weights > 0]).min())
    try:
        while low > _NEGLIGIBLE * bound and margin(low) < 0:
            low, high = low / 2, low
        if low < high and margin(low) > 0:
            brentq(margin, low, high, xtol=_PRECISION * low, disp=False)
    except _UnsolvedError:
        return None
    return max(found, key=lambda precoder: value(problem, precoder))
