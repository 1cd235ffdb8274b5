"""The least transmit power that meets every minimum rate: ||W||_F^2."""

from typing import Any

from jaspd.arrays import FloatArray
from jaspd.errors import InputError
from jaspd.problem.objectives.objective import Demands, Objective, OwnKeys


def _value(problem: Any, rates: FloatArray, power: FloatArray) -> FloatArray:
    return power.copy()


def _check(problem: Any) -> None:
    if not problem.min_rate.any(axis=1).all():
        raise InputError(
            "min-power needs a min_rate above 0 for some user of every channel, or the answer is "
            "to send nothing. For an SINR target t, pass min_rate = log2(1 + t)."
        )


class _Keys(OwnKeys):
    def check(self, demands: Demands) -> None:
        if not demands.always_qos:
            raise InputError(
                "min-power needs a QoS above 0 for some user of every sample, or the answer is to "
                "send nothing. Give `min_rate=` or `qos_mbps=`."
            )


MIN_POWER = Objective(
    "min-power",
    "W",
    _value,
    maximised=False,
    quantity="transmit power",
    check=_check,
    convex=True,
    weighted=False,
    keys=_Keys,
)
