"""What an objective is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaspd.arrays import ComplexArray, FloatArray
from jaspd.problem.rates import user_rates

if TYPE_CHECKING:
    from jaspd.problem.problem import Problem


def _accept(problem: "Problem") -> None:
    """Any problem will do."""


@dataclass(frozen=True)
class Objective:
    """What makes one precoder better than another that also keeps the limits.

    Attributes:
        value: Takes a problem, its users' (batch, users) rates in bit/s/Hz, and the (batch,) power
            spent in W. Gives (batch,) values in `unit`, none of them negative.
        maximised: Whether a higher value is better.
        quantity: What the value is called in a sentence, or on an axis.
        check: Refuses a problem for which the objective has no meaning, or no optimum.
        convex: On one subset, every local optimum is the best.
        counts_circuits: It takes `circuit_power` and `amplifier_efficiency`.
        one_receiver: The channel's rows are the antennas of one receiver. The precoder then has a
            column for each transmit antenna, and is fixed.
        rates: Each row's rate; see `user_rates`.
    """

    name: str
    unit: str
    value: Callable[["Problem", FloatArray, FloatArray], FloatArray]
    maximised: bool = True
    quantity: str = "value"
    check: Callable[["Problem"], None] = _accept
    counts_circuits: bool = False
    one_receiver: bool = False
    rates: Callable[[ComplexArray, ComplexArray, Any], FloatArray] = user_rates
    convex: bool = False

    def utility(self, values: Any) -> Any:
        """Values as scores that are not negative, and of which the higher is the better.

        Applied to scores, it gives the values back.
        """
        if self.maximised:
            return values
        with np.errstate(divide="ignore"):
            return 1 / values
