"""Energy efficiency, by Dinkelbach's method inside successive convex approximation.

Each step maximises rate - price * power, at the price that makes the last precoder break even.
Whatever gains at that price is more efficient.
"""

from jaspd.arrays import ComplexArray
from jaspd.precoding.cvx.approximation import maximise
from jaspd.precoding.cvx.starts import starts
from jaspd.problem.problem import Problem

#: The best power may be far under the budget, so the starts try these shares of it.
_SHARES = (1.0, 0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-5)


def solve(problem: Problem, feasible: ComplexArray) -> ComplexArray | None:
    """See `solver.METHODS`."""
    assert problem.amplifier_efficiency is not None
    watts = problem.power[0] / problem.amplifier_efficiency[0]

    def price(precoder: ComplexArray) -> float:
        return float(problem.measure(precoder[None]).value[0] * watts)

    return maximise(problem, feasible, starts(problem, _SHARES), price)
