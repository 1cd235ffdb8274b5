"""Energy efficiency: sum_k weight_k r_k / (||W||_F^2 / amplifier_efficiency + circuit_power)."""

from typing import Any

from jaspd.arrays import FloatArray
from jaspd.problem.objectives.objective import Objective


def _value(problem: Any, rates: FloatArray, power: FloatArray) -> FloatArray:
    consumed = power / problem.amplifier_efficiency + problem.circuit_power
    return (problem.weights * rates).sum(axis=1) / consumed


def circuit_share(problem: Any) -> FloatArray:
    """(batch,): the share of the budget whose amplification costs as much as the circuits."""
    return problem.circuit_power * problem.amplifier_efficiency / problem.power


ENERGY_EFFICIENCY = Objective(
    "energy-efficiency",
    "bit/s/Hz per W",
    _value,
    quantity="energy efficiency",
    counts_circuits=True,
)
