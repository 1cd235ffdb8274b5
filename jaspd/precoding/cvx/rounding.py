"""A cone solver keeps constraints only to its tolerance. These move its answer onto them."""

import numpy as np

from jaspd.arrays import ComplexArray, FloatArray
from jaspd.precoding.power_control import least_powers
from jaspd.problem.problem import Problem
from jaspd.problem.rates import TOLERANCE, sinr_for, sinrs, transmit_power


def value(problem: Problem, precoder: ComplexArray | None) -> float:
    """The measured value of an (M, K) precoder; -inf if there is none or it breaks a limit."""
    if precoder is None:
        return -np.inf
    found = problem.measure(precoder[None])
    return float(found.value[0]) if found.feasible[0] else -np.inf


def with_sinrs(problem: Problem, precoder: ComplexArray, targets: FloatArray) -> ComplexArray:
    """The same beams at the powers that give just these SINRs, scaled down to any limit passed."""
    return _within_limits(problem, least_powers(problem, precoder[None], targets[None])[0])


def repaired(problem: Problem, precoder: ComplexArray) -> ComplexArray | None:
    """A precoder close by that keeps every limit: users with rate to spare give up a little."""
    trial = precoder = _within_limits(problem, precoder)
    error = 0.0 if problem.csi_error is None else problem.csi_error[0] * transmit_power(precoder)
    reached, least = sinrs(problem.channel[0], precoder, 1 + error), sinr_for(problem.min_rate[0])
    for given_up in (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3):
        if (problem.measure(trial[None]).user_rates >= problem.min_rate - TOLERANCE / 10).all():
            return trial
        trial = with_sinrs(problem, precoder, np.maximum(least, reached * (1 - given_up)))
    return trial if value(problem, trial) >= 0 else None


def _within_limits(problem: Problem, precoder: ComplexArray) -> ComplexArray:
    return precoder / np.sqrt(np.maximum(problem.load(precoder[None])[0], 1.0))
