"""A cell-free network: access points and users, each placed uniformly over one disc."""

import numpy as np

from jaspd.arrays import FloatArray
from jaspd.radio.pathloss import pathloss_db
from jaspd.radio.streams import Stream, uniforms


def draw_distances(
    seed: int, ids: range, users: int, access_points: int, height: float, radius: float
) -> FloatArray:
    """(len(ids), users, access_points), in m. The access points are `height` above the users."""

    def places(stream: Stream, count: int) -> tuple[FloatArray, FloatArray]:
        draws = uniforms(seed, stream, ids, 2 * count)
        reach, angle = radius * np.sqrt(draws[:, 0::2]), 2 * np.pi * draws[:, 1::2]
        return reach * np.cos(angle), reach * np.sin(angle)

    both = places(Stream.USER_PLACES, users), places(Stream.ACCESS_POINTS, access_points)
    east, north = (user[:, :, None] - point[:, None] for user, point in zip(*both, strict=True))
    return np.sqrt(east**2 + north**2 + height**2)


def mean_network_gain(height: float, radius: float, model: str, carrier_ghz: float) -> float:
    """The mean of 10^(-pathloss / 10) over the distances that `draw_distances` draws."""
    # Two points of a disc lie t diameters apart with density 16 t (acos t - t sqrt(1 - t^2)) / pi.
    t = np.geomspace(1e-10, 1, 20_001)
    density = 16 / np.pi * t * (np.arccos(t) - t * np.sqrt(1 - t**2))
    gain = 10 ** (-pathloss_db(np.hypot(2 * radius * t, height), model, carrier_ghz) / 10)
    return float((gain * density * t).sum() * np.log(t[-1] / t[0]) / (len(t) - 1))
