"""The weighted sum rate: water-filling at the present prices."""

from jaspd.arrays import FloatArray
from jaspd.jit.compiling import helper
from jaspd.jit.lanes import (
    Lanes,
    Table,
    bits,
)
from jaspd.precoding.dual.step import (
    MAX_STEPS,
    STEPS,
    UNIT,
    trade,
    weighted_rate,
)
from jaspd.problem.problem import Problem

SPENDS_ALL = True


def weigh(problem: Problem) -> tuple[FloatArray, FloatArray | None]:
    """The kernel's utility is the sum rate itself."""
    return problem.weights, None


@helper
def begin(
    size: int,
    gram: FloatArray,
    weights: FloatArray,
    user: FloatArray,
    lane: FloatArray,
    at: int,
    fresh: bool,
) -> None:
    """Any start will do as it is."""


@helper
def step(
    size: int, squares: Table, user: Table, lane: Table, tolerance: float
) -> tuple[int, int, int]:
    """See the package."""
    settled, met, proven = trade(size, squares, user, lane, tolerance)
    return bits(settled | (lane[STEPS] >= MAX_STEPS)) | proven, bits(met), proven


@helper
def utility(size: int, weights: Table, sinr: Table, lane: Table) -> Lanes:
    """In bit/s/Hz."""
    return weighted_rate(size, weights, sinr) * lane[UNIT]
