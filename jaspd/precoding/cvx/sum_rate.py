"""The weighted sum rate: successive convex approximation, with power free up to the limits."""

from jaspd.arrays import ComplexArray
from jaspd.precoding.cvx.approximation import maximise
from jaspd.precoding.cvx.starts import starts
from jaspd.problem.problem import Problem


def solve(problem: Problem, feasible: ComplexArray) -> ComplexArray | None:
    """See `solver.METHODS`."""
    return maximise(problem, feasible, starts(problem, shares=(1.0,)), lambda precoder: 0.0)
