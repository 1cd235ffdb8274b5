"""The weighted sum rate."""

from typing import Any

from jaspd.arrays import FloatArray
from jaspd.problem.objectives.objective import Objective


def _value(problem: Any, rates: FloatArray, power: FloatArray) -> FloatArray:
    return (problem.weights * rates).sum(axis=1)


SUM_RATE = Objective("sum-rate", "bit/s/Hz", _value, quantity="sum rate")
