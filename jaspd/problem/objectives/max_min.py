"""Max-min fairness: min_k r_k / weight_k, over the users whose weight is not 0."""

from typing import Any

import numpy as np

from jaspd.arrays import FloatArray
from jaspd.errors import InputError
from jaspd.problem.objectives.objective import Demands, Objective


def _value(problem: Any, rates: FloatArray, power: FloatArray) -> FloatArray:
    levels = np.full(rates.shape, np.inf)
    return np.divide(rates, problem.weights, out=levels, where=problem.weights > 0).min(axis=1)


def _require(demands: Demands) -> None:
    if not demands.always_weight:
        raise InputError("max-min needs a weight above 0 for some user of every sample.")


MAX_MIN = Objective(
    "max-min", "bit/s/Hz", _value, quantity="least rate", require=_require, convex=True
)
