"""The capacity of one link at equal powers: log2 det(I + H W W^H H^H), with W = I / sqrt(M)."""

from typing import Any

import numpy as np

from jaspd.arrays import ComplexArray, FloatArray
from jaspd.errors import InputError
from jaspd.problem.objectives.objective import Demands, Objective


def _rates(channel: ComplexArray, precoder: ComplexArray, noise: Any) -> FloatArray:
    """What each receive antenna adds to the rate of those before it."""
    heard = (channel @ precoder / np.sqrt(noise)[..., None]).conj().swapaxes(-1, -2)
    rows = channel.shape[-2]
    stacked = np.concatenate(
        [np.broadcast_to(np.eye(rows), (*heard.shape[:-2], rows, rows)), heard], axis=-2
    )
    triangle: Any = np.linalg.qr(stacked, mode="r")
    pivots = np.abs(triangle.diagonal(0, -2, -1))
    return np.maximum(2 * np.log2(pivots), 0.0)


def _value(problem: Any, rates: FloatArray, power: FloatArray) -> FloatArray:
    return rates.sum(axis=1)


def _require(demands: Demands) -> None:
    if demands.given:
        raise InputError(
            f"capacity takes no {demands.given[0]}: the users are the antennas of one receiver, "
            "and every transmit antenna sends the same power. Remove it."
        )


CAPACITY = Objective(
    "capacity",
    "bit/s/Hz",
    _value,
    quantity="capacity",
    require=_require,
    convex=True,
    one_receiver=True,
    rates=_rates,
    weighted=False,
)
