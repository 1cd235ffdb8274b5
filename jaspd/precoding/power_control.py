"""The powers of beams whose directions are fixed."""

import numpy as np

from jaspd.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from jaspd.problem.objectives.max_min import MAX_MIN
from jaspd.problem.objectives.min_power import MIN_POWER
from jaspd.problem.problem import Problem
from jaspd.problem.rates import sinr_for


def served_users(problem: Problem) -> BoolArray:
    """(batch, K): who needs a beam. At the least power, only those with a minimum rate do."""
    wanted = 0.0 if problem.objective == MIN_POWER else problem.weights
    return problem.min_rate + wanted > 0


@np.errstate(invalid="ignore")
def allocate(problem: Problem, beams: ComplexArray) -> ComplexArray:
    """Precoders with the directions of (batch, M, K) `beams`; NaN where no powers will do.

    For `min-power` and `max-min`, the powers are the best for those directions. For the sum rate
    they are the beams' own, all scaled down by one factor if an antenna would pass its limit.
    """
    if problem.objective == MIN_POWER:
        precoder = least_powers(problem, beams, sinr_for(problem.min_rate))
    elif problem.objective == MAX_MIN:
        precoder = _balanced(problem, beams)
    elif problem.antenna_power is None:
        return beams
    else:
        return beams / np.sqrt(np.maximum(problem.load(beams), 1.0))[:, None, None]
    precoder[~(problem.load(precoder) <= 1 + 1e-9)] = np.nan
    return precoder


def _balanced(problem: Problem, beams: ComplexArray) -> ComplexArray:
    """Find the highest level that every r_k / weight_k reaches within the limits."""
    from scipy.optimize.elementwise import find_root  # Late, since it is slow to import.

    alone = np.log1p((np.abs(problem.channel) ** 2).sum(axis=2)) / np.log(2)
    highest = problem.objective.value(problem, alone, problem.power) * (1 + 1e-6)

    def at(share: FloatArray, rows: IntArray, some: Problem) -> ComplexArray:
        rates = np.maximum(some.min_rate, some.weights * (share * highest[rows])[:, None])
        return least_powers(some, beams[rows], sinr_for(rates))

    def room(share: FloatArray, rows: IntArray) -> FloatArray:
        """It falls smoothly through 0 where a limit is reached, to -1 where no powers will do."""
        some = problem.take(rows)
        return np.nan_to_num(2 / (1 + some.load(at(share, rows, some))) - 1, nan=-1.0)

    rows, close = np.arange(len(problem)), {"xatol": 1e-12, "fatol": 1e-12}
    found = find_root(room, (0.0, 1.0), args=(rows,), tolerances=close)
    return at(np.where(found.f_x >= -close["fatol"], found.x, found.bracket[0]), rows, problem)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def least_powers(problem: Problem, beams: ComplexArray, targets: FloatArray) -> ComplexArray:
    """Rescale each column of (batch, M, K) `beams`, so that the SINRs are (batch, K) `targets`.

    For unit beams u, the powers p solve the linear equations

        p_k |h_k u_k|^2 = target_k (sum_{i != k} p_i |h_k u_i|^2 + csi_error_k sum_i p_i + 1)

    No smaller ones reach the targets. They may pass the limits, and are NaN where none will do.
    """
    length = np.linalg.norm(beams, axis=1, keepdims=True)
    beams = beams / np.where(length > 0, length, 1.0)
    gains, identity = np.abs(problem.channel @ beams) ** 2, np.eye(beams.shape[2])
    alone = np.where(targets > 0, targets / gains.diagonal(0, 1, 2), 0.0)
    error = 0.0 if problem.csi_error is None else problem.csi_error[:, :, None]
    system = identity - alone[:, :, None] * (gains * (1 - identity) + error)
    # If any powers will do, the determinant is positive. One singular matrix would stop the batch.
    sound = np.isfinite(system).all(axis=(1, 2)) & (np.linalg.slogdet(system)[0] > 0)
    system[~sound] = identity
    powers = np.where(targets > 0, np.linalg.solve(system, alone[:, :, None])[:, :, 0], 0.0)
    powers[~sound | (powers < 0).any(axis=1)] = np.nan
    return beams * np.sqrt(powers)[:, None]
