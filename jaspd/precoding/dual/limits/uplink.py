"""The dual uplink at given prices: its SINRs, the downlink that matches it, and their derivatives.

User k's receiver u_k is the MMSE filter, scaled so that h_k u_k = 1. Its SINR is then x_k / I_k,
for uplink powers x, with I = C x + n. P(SINRs, prices) is the least sum of x that will do.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from jaspd.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from jaspd.jit.algebra import squared
from jaspd.jit.compiling import helper, subroutine

# The rows of `Work.user`. RAY is a direction from the minimum SINRs. POWER is the uplink's,
# DOWNLINK multiplies |u_k|^2, and COST is dP / dSINR.
MIN_SINR, WEIGHT, CSI_ERROR, RAY, POWER, INTERFERENCE, SINR, TARGET = range(8)
MULTIPLIER, COST, DOWNLINK, GAIN, SHIFT, KEPT_POWER, BASE_POWER, BASE_SINR, BASE_RAY = range(8, 17)
# The rows of `Work.limit`, which has a column for each group and then one for the total.
ALLOWED, PRICE, USED, KEPT_PRICE, PRICE_STEP, BASE_PRICE = range(6)
# The rows of `Work.step`, which has a column for each user and then those of `Work.limit`.
RESIDUAL, LOWEST, STEP, SPARE, BASE_STEP = range(5)


class Work(NamedTuple):
    """One problem, and all that is known of the point in hand.

    Attributes:
        member: (antennas + 1,), each antenna's column of `limit`, and last that of the total.
        whitened: Row k is L^-1 h_k^H, where the uplink's covariance is L L^H. `factor` is L, with
            its diagonal inverted.
        heard: [k, j] is h_j u_k.
        energy: [k, c] is the part of |u_k|^2 that limit c counts.
        coupling, system: C, and the LU factors of I - diag(SINR) C.
        hessian: Of P, by SINRs and then prices.
    """

    channel: ComplexArray
    member: IntArray
    user: FloatArray
    limit: FloatArray
    factor: ComplexArray
    whitened: ComplexArray
    receiver: ComplexArray
    heard: ComplexArray
    energy: FloatArray
    coupling: FloatArray
    system: FloatArray
    hessian: FloatArray
    response: FloatArray
    moves: ComplexArray
    step: FloatArray
    reduced: FloatArray
    held: BoolArray
    order: IntArray


def workspace(users: int, antennas: int) -> Work:
    """Room for a problem of this size."""
    size, pair = users + antennas + 1, np.complex128
    return Work(
        channel=np.empty((users, antennas), dtype=pair),
        member=np.empty(antennas + 1, dtype=np.int64),
        user=np.zeros((BASE_RAY + 1, users)),
        limit=np.zeros((BASE_PRICE + 1, antennas + 1)),
        factor=np.empty((antennas, antennas), dtype=pair),
        whitened=np.empty((users, antennas), dtype=pair),
        receiver=np.empty((users, antennas), dtype=pair),
        heard=np.empty((users, users), dtype=pair),
        energy=np.empty((users, antennas + 1)),
        coupling=np.empty((users, users)),
        system=np.empty((users, users)),
        hessian=np.empty((size, size)),
        response=np.empty((size, users)),
        moves=np.empty((size, antennas), dtype=pair),
        step=np.zeros((BASE_STEP + 1, size)),
        reduced=np.empty((size, size)),
        held=np.empty(size, dtype=bool),
        order=np.empty(size, dtype=np.int64),
    )


@subroutine
def evaluate(work: Work) -> float:
    """Find the receivers, SINRs and downlink of the present powers and prices.

    Returns a bound on the share by which rounding may leave an SINR too low.
    """
    user, prices, receiver, coupling = work.user, work.limit[PRICE], work.receiver, work.coupling
    (users, antennas), total = work.channel.shape, work.member[-1]
    condition, strongest = _receivers(work), 0.0
    for k in range(users):
        energy, interference = work.energy[k], 0.0
        for c in range(total + 1):
            energy[c] = 0.0
        for m in range(antennas):
            part = squared(receiver[k, m])
            energy[work.member[m]] += part
            energy[total] += part
        for c in range(total + 1):
            interference += prices[c] * energy[c]
        for j in range(users):
            entry = 0j
            if j != k:
                for m in range(antennas):
                    entry += work.channel[j, m] * receiver[k, m]
            work.heard[k, j] = entry
            coupling[k, j] = squared(entry) + user[CSI_ERROR, j] * energy[total]
            interference += coupling[k, j] * user[POWER, j]
        sinr = user[POWER, k] / interference
        user[INTERFERENCE, k], user[SINR, k], strongest = interference, sinr, max(strongest, sinr)
        for j in range(users):
            work.system[k, j] = -sinr * coupling[k, j]
        work.system[k, k] += 1.0

    # The downlink's powers solve the transposed system.
    decompose(users, work.system)
    multiplier, system = user[MULTIPLIER], work.system
    for k in range(users):
        value = 1.0
        for j in range(k):
            value -= system[j, k] * multiplier[j]
        multiplier[k] = value * system[k, k]
    for c in range(total + 1):
        work.limit[USED, c] = 0.0
    for k in range(users - 1, -1, -1):
        for j in range(k + 1, users):
            multiplier[k] -= system[j, k] * multiplier[j]
        user[COST, k] = multiplier[k] * user[INTERFERENCE, k]
        user[DOWNLINK, k] = multiplier[k] * user[SINR, k]
        for c in range(total + 1):
            work.limit[USED, c] += user[DOWNLINK, k] * work.energy[k, c]
    return (1e-14 * condition) ** 2 * (1 + strongest)


@helper
def _receivers(work: Work) -> float:
    """Set the MMSE receivers. Returns about the condition number of the covariance."""
    channel, factor, user, prices = work.channel, work.factor, work.user, work.limit[PRICE]
    (users, antennas), noise, condition = channel.shape, prices[work.member[-1]], 1.0
    for k in range(users):
        noise += user[CSI_ERROR, k] * user[POWER, k]
    for m in range(antennas):
        own = pivot = noise + prices[work.member[m]]
        for k in range(users):
            pivot += user[POWER, k] * squared(channel[k, m])
        diagonal = pivot
        for n in range(m):
            entry = 0j
            for k in range(users):
                entry += times(channel[k, m].conjugate() * channel[k, n], user[POWER, k])
            for p in range(n):
                entry -= factor[m, p] * factor[n, p].conjugate()
            factor[m, n] = times(entry, factor[n, n].real)
            pivot -= squared(factor[m, n])
        unit = 1 / max(pivot, own)
        factor[m, m], condition = sqrt(unit), max(condition, diagonal * unit)
    for k in range(users):
        whitened, receiver, gain = work.whitened[k], work.receiver[k], 0.0
        for m in range(antennas):
            whitened[m] = channel[k, m].conjugate()
        whiten(factor, whitened)
        for m in range(antennas):
            gain += squared(whitened[m])
        user[GAIN, k], unit = gain, 1 / gain
        for m in range(antennas - 1, -1, -1):
            entry = times(whitened[m], unit)
            for n in range(m + 1, antennas):
                entry -= factor[n, m].conjugate() * receiver[n]
            receiver[m] = times(entry, factor[m, m].real)
    return condition


@subroutine
def differentiate(work: Work) -> None:
    """Set `hessian`, at the point that was last evaluated."""
    user, hessian, response, moves = work.user, work.hessian, work.response, work.moves
    (users, antennas), total = work.channel.shape, work.member[-1]
    size = users + total + 1
    # How the powers follow each SINR and each price, and so how the interference does.
    for i in range(size):
        for j in range(size):
            hessian[i, j] = 0.0
    for i in range(size):
        for k in range(users):
            own = user[INTERFERENCE, k] if k == i else 0.0
            response[i, k] = own if i < users else user[SINR, k] * work.energy[k, i - users]
        substitute(users, work.system, response[i])
        for k in range(users):
            change = 0.0 if i < users else work.energy[k, i - users]
            for j in range(users):
                change += work.coupling[k, j] * response[i, j]
            hessian[k, i] += user[MULTIPLIER, k] * change
            hessian[i, k] += user[MULTIPLIER, k] * change

    # What each receiver saves by adapting is a squared norm.
    for k in range(users):
        if user[DOWNLINK, k] <= 0:
            continue
        everywhere, whitened = moves[size - 1], work.whitened[k]
        for i in range(size):
            for m in range(antennas):
                counted = i == size - 1 or i - users == work.member[m]
                moves[i, m] = work.receiver[k, m] if counted else 0j
            if i >= users:
                whiten(work.factor, moves[i])
        for i in range(size):
            move, error, along = moves[i], 0.0, 0j
            for j in range(users):
                error += user[CSI_ERROR, j] * response[i, j]
            if error:
                for m in range(antennas):
                    move[m] += times(everywhere[m], error)
            for j in range(users):
                if j != k:
                    weight = times(work.heard[k, j], response[i, j])
                    for m in range(antennas):
                        move[m] += weight * work.whitened[j, m]
            for m in range(antennas):
                along += whitened[m].conjugate() * move[m]
            along = times(along, 1 / user[GAIN, k])
            for m in range(antennas):
                move[m] -= along * whitened[m]
            for j in range(i + 1):
                inner = 0.0
                for m in range(antennas):
                    inner += move[m].real * moves[j, m].real + move[m].imag * moves[j, m].imag
                hessian[j, i] = hessian[i, j] = hessian[i, j] - 2 * user[DOWNLINK, k] * inner


@helper
def times(value: complex, scale: float) -> complex:
    """A product with a real number, in half the operations that numba would take."""
    return complex(value.real * scale, value.imag * scale)


@helper
def whiten(factor: ComplexArray, vector: ComplexArray) -> None:
    """Replace `vector` by L^-1 `vector`."""
    for m in range(len(vector)):
        entry = vector[m]
        for n in range(m):
            entry -= factor[m, n] * vector[n]
        vector[m] = times(entry, factor[m, m].real)


@helper
def decompose(size: int, matrix: FloatArray) -> None:
    """LU factors in place, with the diagonal inverted, for a matrix whose pivots are positive."""
    for p in range(size):
        unit = matrix[p, p] = 1 / max(matrix[p, p], 1e-300)
        for i in range(p + 1, size):
            ratio = matrix[i, p] = matrix[i, p] * unit
            for j in range(p + 1, size):
                matrix[i, j] -= ratio * matrix[p, j]


@helper
def substitute(size: int, factors: FloatArray, vector: FloatArray) -> None:
    """Solve in place, with the factors from `decompose`."""
    for i in range(1, size):
        for j in range(i):
            vector[i] -= factors[i, j] * vector[j]
    for i in range(size - 1, -1, -1):
        value = vector[i]
        for j in range(i + 1, size):
            value -= factors[i, j] * vector[j]
        vector[i] = value * factors[i, i]
