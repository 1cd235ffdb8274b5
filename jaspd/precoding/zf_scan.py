"""Zero-forcing rates of many subsets, LANES at a time, with no precoders.

It works on H H^H, and serves every user. Where that loses too many digits, or `zf` would try
serving fewer users, it leaves the subset to `zf.solve`.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from jaspd.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from jaspd.jit import algebra, lanes
from jaspd.jit.algebra import schur_complements
from jaspd.jit.compiling import compile_kernel, helper
from jaspd.jit.lanes import (
    LANES,
    Lanes,
    Table,
    larger,
    log1p,
    magnitude,
    room,
    shaped,
    smaller,
    spread,
    table,
    where,
)
from jaspd.precoding import jobs as queue
from jaspd.precoding.jobs import JOB_TYPES, jobs_by_users, sum_terms, unsigned
from jaspd.problem.problem import Problem

#: With less of its gain left after nulling, or less SNR, a user's rate could be off by 1e-9.
_LEAST_LEFT, _LEAST_SNR = 1e-6, 1e-6
#: In place of a rate: the minimum rates are out of reach; or the subset is left to `zf.solve`.
_INFEASIBLE, _LEFT = -1.0, -2.0

_MIN_SINR, _WEIGHT, _ALONE, _GAIN, _A, _B = range(6)


def scan(
    problem: Problem, subsets: IntArray, wanted: IntArray, restarts: str, fine: bool = False
) -> tuple[FloatArray, BoolArray]:
    """See `Scan.values`."""
    rates, real = np.full(wanted.shape, _INFEASIBLE), wanted >= 0
    rates[real] = _rates(problem, np.nonzero(real)[0], subsets, wanted[real])
    return np.where(rates >= 0, rates, np.nan), rates == _LEFT


def first(problem: Problem, rows: IntArray, subsets: IntArray) -> tuple[FloatArray, BoolArray]:
    """See `Scan.first`."""
    rates = _rates(problem, rows, subsets, np.arange(len(rows)))
    return np.where(rates >= 0, rates, np.nan), rates == _LEFT


def _rates(problem: Problem, rows: IntArray, subsets: IntArray, subset: IntArray) -> FloatArray:
    rates, antennas = np.empty(len(rows)), problem.channel.shape[2]
    for at, jobs in jobs_by_users(problem, rows, subsets):
        users, found = jobs.channel.shape[1], np.empty(len(at))
        space = room((users + _B + 1) * users + 1 + queue.room_for(users, antennas))
        arrays = map(np.ascontiguousarray, jobs._replace(subset=subset[at]))
        _kernel()(*arrays, found, space, np.empty(antennas, dtype=np.int64))
        rates[at] = found
    return rates


@cache
def _kernel() -> Any:
    signature = (*JOB_TYPES, types.float64[::1], types.float64[::1], types.int64[::1])
    return compile_kernel(
        _run, signature, (__file__, algebra.__file__, lanes.__file__, queue.__file__)
    )


def _run(
    channel: ComplexArray,
    min_sinr: FloatArray,
    weights: FloatArray,
    subsets: IntArray,
    job_sample: IntArray,
    job_subset: IntArray,
    rates: FloatArray,
    space: FloatArray,
    term_sample: IntArray,
) -> None:
    size = channel.shape[1]
    found, gram = shaped(space, (1, LANES)), shaped(space[LANES:], (size, size, LANES))
    user = shaped(space[LANES + gram.size :], (_B + 1, size, LANES))
    rest = space[LANES + gram.size + user.size :]
    terms, summed = queue.terms_in(rest, size, channel.shape[2], term_sample)
    for start in range(0, len(rates), LANES):
        count = min(LANES, len(rates) - start)
        for at in range(count):
            sample = unsigned(job_sample[start + at])
            sum_terms(
                size, channel, sample, subsets[unsigned(job_subset[start + at])], terms, term_sample
            )
            queue.load_lane(size, summed, min_sinr[sample], weights[sample], gram, user, at)
        table(found)[0] = _rate(size, table(gram), table(user))
        for at in range(count):
            rates[start + at] = found[0, at]


@helper
def _rate(size: int, gram: Table, user: Table) -> Lanes:
    for k in range(size):
        user[_ALONE, k] = gram[k, k]
    schur_complements(size, gram, user[_GAIN], user[_A], user[_B])
    spare, least_sinr, base = spread(1.0), spread(np.inf), user[_A]
    sound = spare > 0.0
    for k in range(size):
        gain, weight = user[_GAIN, k], user[_WEIGHT, k]
        sound = sound & (gain > larger(_LEAST_LEFT * user[_ALONE, k], _LEAST_SNR)) & (weight > 0.0)
        sound = sound & (gram[k, k] > 0.0)
        cost = 1.0 / gain
        base[k] = cost * (1.0 + user[_MIN_SINR, k])
        spare -= cost * user[_MIN_SINR, k]
        least_sinr = smaller(least_sinr, user[_MIN_SINR, k])

    # Water-filling above the minimum rates. The level only falls, as users drop out.
    level = spread(1e150)
    for _ in range(size):
        volume, width = spare, spread(0.0)
        for k in range(size):
            above = user[_WEIGHT, k] * level > base[k]
            volume += where(above, base[k], 0.0)
            width += where(above, user[_WEIGHT, k], 0.0)
        level = smaller(volume / width, level)
    rate = spread(0.0)
    for k in range(size):
        extra = larger(user[_WEIGHT, k] * level - base[k], 0.0)
        rate += user[_WEIGHT, k] * log1p(user[_MIN_SINR, k] + extra * user[_GAIN, k])
    short = where(least_sinr > 0.0, _INFEASIBLE, _LEFT)
    result = where(spare > 0.0, rate * (1 / np.log(2.0)), short)
    return where(sound & (magnitude(spare) > 1e-8), result, _LEFT)
