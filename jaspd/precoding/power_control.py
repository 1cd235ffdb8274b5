"""The powers at which beams of fixed directions give exactly the SINRs asked for."""

import numpy as np

from jaspd.arrays import ComplexArray, FloatArray
from jaspd.problem.problem import Problem


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def least_powers(problem: Problem, beams: ComplexArray, targets: FloatArray) -> ComplexArray:
    """Rescale each column of (batch, M, K) `beams`, so that the SINRs are (batch, K) `targets`.

    The powers solve p_k |h_k u_k|^2 = t_k (sum_{i != k} p_i |h_k u_i|^2 + csi_error_k sum_i p_i + 1)
    for unit beams u. No smaller ones reach the targets. They may pass the power limits, and the
    precoder is NaN where no powers will do.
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
