"""The least transmit power that meets every minimum rate: ||W||_F^2."""

from typing import Any

from jaspd.arrays import FloatArray
from jaspd.errors import InputError
from jaspd.problem.objectives.objective import Objective


def _value(problem: Any, rates: FloatArray, power: FloatArray) -> FloatArray:
    return power.copy()


def _check(problem: Any) -> None:
    if not problem.min_rate.any(axis=1).all():
        raise InputError(
            "min-power needs a min_rate above 0 for some user of every channel, or the answer is "
            "to send nothing. For an SINR target t, pass min_rate = log2(1 + t)."
        )


MIN_POWER = Objective(
    "min-power", "W", _value, maximised=False, quantity="transmit power", check=_check, convex=True
)
