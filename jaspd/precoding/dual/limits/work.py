"""The state of the solves that are in the SIMD lanes, one in each.

Linear algebra is done for all lanes at once, on `table` views of these arrays. What a solve does
next is decided for one lane at a time, which is their last index.
"""

from typing import NamedTuple

import numpy as np

from jaspd.arrays import FloatArray, IntArray
from jaspd.jit.compiling import helper
from jaspd.jit.lanes import LANES, scratch

# The rows of `Workspace.vector`. A point is the uplink's powers and then the prices. NEXT is where
# a Newton step leads. A price step starts from KEPT, and a step of the ascent goes from BASE to
# GOAL.
POINT, NEXT, KEPT, BASE, GOAL = range(5)
# These are by user. RAY is a direction from the minimum SINRs, DOWNLINK multiplies |u_k|^2, COST is
# dP / dSINR, and BALANCED is the power that should reach TARGET.
MIN_SINR, WEIGHT, CSI_ERROR, RAY, GAIN, INTERFERENCE, SINR, TARGET, BALANCED = range(5, 14)
MULTIPLIER, COST, DOWNLINK, BASE_SINR, BASE_RAY, BASE_STEP = range(14, 20)
# These are by limit. A group's column is its first antenna's; JOINED is 1 in those of the others.
ALLOWED, USED, JOINED = range(20, 23)
# These serve the linear algebra. STEP is a change of the SINRs and then the prices.
NOISE, NORM, RESIDUAL, LOWEST, STEP, HELD, SPARE, OTHER = range(23, 31)

# The matrices of `Workspace.square`. The first two pairs are real and imaginary parts.
CHANNEL, BASIS = 0, 2
COUPLING, SYSTEM, RESPONSE, CHANGE, HESSIAN, SCRATCH, REDUCED = range(4, 11)

# The rows of `Workspace.lane`: what is known of the point in hand,
LEVEL, MISS, LOAD, OVERLOAD, ROUNDING, NEEDED, ALONG = range(7)
# the search for the boundary,
TOLERANCE, TURNS, PRICE_STEPS, LENGTH, KEPT_LEVEL, KEPT_MISS, KEPT_OVERLOAD = range(7, 14)
# the ascent,
STAGE, STEPS, STRIDE, VALUE, PROMISE, BASE_ALLOWED, BASE_SPENT, BASE_EXTRA = range(14, 22)
# a Newton step, and the problem.
AWAITS, WORTH, POWER_PRICE, EXTRA, CIRCUIT, JOB, START = range(22, 29)

#: What a lane AWAITS. Until it has had that step, it stays at its point.
NOTHING, PRICE_STEP, JOINT_STEP = range(3)


class Workspace(NamedTuple):
    """Each array has the lanes last. A vector has a place for each user, antenna and the total.

    Attributes:
        order: The problem's antennas, with those of a group side by side.
    """

    users: int
    vector: FloatArray
    square: FloatArray
    lane: FloatArray
    order: IntArray


def workspace(users: int, antennas: int) -> Workspace:
    """Room for problems of this size."""
    size, order = users + antennas + 1, np.zeros((antennas, LANES), dtype=np.int64)
    vector, square = scratch(OTHER + 1, size), scratch(REDUCED + 1, size, size)
    return Workspace(users, vector, square, scratch(START + 1), order)


@helper
def copy(vector: FloatArray, to: int, source: int, count: int, at: int) -> None:
    """Copy the first `count` places of a row, in lane `at`."""
    for i in range(count):
        vector[to, i, at] = vector[source, i, at]


@helper
def move(vector: FloatArray, start: int, end: int, share: float, at: int) -> None:
    """Put lane `at`'s point a `share` of the way from one row to another."""
    for i in range(vector.shape[1]):
        vector[POINT, i, at] = (1 - share) * vector[start, i, at] + share * vector[end, i, at]
