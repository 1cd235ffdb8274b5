"""The uplink powers behind a precoder, which are what model-driven networks predict."""

import numpy as np

from jaspd.arrays import ComplexArray, FloatArray
from jaspd.recipe.keys import Recipe


def has_uplink_powers(recipe: Recipe) -> bool:
    """Whether its labels' beams are the MMSE filters of an uplink, so that powers describe them."""
    fixed = recipe.goal.one_receiver or not recipe.labeller.optimises
    return not fixed and recipe.antenna_power_dbm is None


def uplink_powers(channel: ComplexArray, precoder: ComplexArray) -> FloatArray:
    """The (batch, users) powers q at which the beams, as receive filters, give the same SINRs.

    With g_ki = |h_k w_i|^2, downlink powers p and a noise of 1, equal SINRs on the two links mean
    q_k (1 + sum_{i != k} g_ki) - sum_{i != k} g_ik q_i = p_k. The two links then spend the same
    total.

    Args:
        channel: (batch, users, antennas), over the root of each user's noise.
        precoder: (batch, antennas, users).
    """
    downlink, users = (np.abs(precoder) ** 2).sum(axis=1), np.arange(precoder.shape[2])
    leaks = np.abs(channel @ precoder) ** 2
    leaks[:, users, users] = 0
    system = -leaks.swapaxes(1, 2)
    system[:, users, users] = 1 + leaks.sum(axis=2)
    return np.maximum(np.linalg.solve(system, downlink[:, :, None])[..., 0], 0)
