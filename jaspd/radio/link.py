"""The link budget, and the share of a block that is left for data."""

import numpy as np
from numpy.typing import ArrayLike

from jaspd.arrays import FloatArray


def watts(dbm: ArrayLike) -> FloatArray:
    """A power in dBm, in W."""
    return 10 ** ((np.asarray(dbm, dtype=np.float64) - 30) / 10)


def mean_exp(growth: float) -> float:
    """The mean of exp(growth u), for u uniform from 0 to 1."""
    return float(np.expm1(growth) / growth) if growth else 1.0


def mean_watts(low_dbm: float, high_dbm: float) -> float:
    """The mean of a power that is uniform in dBm."""
    return float(watts(low_dbm) * mean_exp((high_dbm - low_dbm) * np.log(10) / 10))


def noise_watts(dbm_per_hz: float, bandwidth_mhz: float) -> float:
    """Noise power over the band."""
    return float(watts(dbm_per_hz + 10 * np.log10(bandwidth_mhz * 1e6)))


def data_share(
    users: ArrayLike,
    antennas: ArrayLike,
    rf_chains: int,
    block_cu: float,
    processing_cu: ArrayLike = 0.0,
) -> FloatArray:
    """1 - (tau_csi + tau_pro) / T, or 0 where the overheads fill the block.

    Sounding N antennas through M chains takes tau_csi = K ceil(N / M) channel uses.
    """
    sounding_cu = np.asarray(users) * np.ceil(np.asarray(antennas) / rf_chains)
    return np.maximum(0.0, 1 - (sounding_cu + np.asarray(processing_cu)) / block_cu)
