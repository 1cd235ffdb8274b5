"""log2 det(I + H H^H / M) of many subsets, LANES at a time. There is nothing to solve."""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from jaspd.arrays import ComplexArray, FloatArray, IntArray
from jaspd.jit import lanes
from jaspd.jit.compiling import compile_kernel, helper
from jaspd.jit.lanes import LANES, Lanes, Table, larger, log1p, room, shaped, spread, table
from jaspd.precoding import jobs as queue
from jaspd.precoding.jobs import JOB_TYPES, jobs_by_users, sum_terms, unsigned
from jaspd.problem.problem import Problem


def capacities(problem: Problem, rows: IntArray, subsets: IntArray, subset: IntArray) -> FloatArray:
    """In bit/s/Hz, for (count,) places in the problem, each with its row of (S, M) `subsets`."""
    values, antennas = np.empty(len(rows)), problem.channel.shape[2]
    for at, jobs in jobs_by_users(problem, rows, subsets):
        users, found = jobs.channel.shape[1], np.empty(len(at))
        space = room((users + 2) * users + 1 + queue.room_for(users, antennas))
        jobs = jobs._replace(channel=jobs.channel / np.sqrt(subsets.shape[1]), subset=subset[at])
        _kernel()(*map(np.ascontiguousarray, jobs), found, space, np.empty(antennas, np.int64))
        values[at] = found
    return values


@cache
def _kernel() -> Any:
    signature = (*JOB_TYPES, types.float64[::1], types.float64[::1], types.int64[::1])
    return compile_kernel(_run, signature, (__file__, lanes.__file__, queue.__file__))


def _run(
    channel: ComplexArray,
    min_sinr: FloatArray,
    weights: FloatArray,
    subsets: IntArray,
    job_sample: IntArray,
    job_subset: IntArray,
    values: FloatArray,
    space: FloatArray,
    term_sample: IntArray,
) -> None:
    size = channel.shape[1]
    found, gram = shaped(space, (1, LANES)), shaped(space[LANES:], (size + 2, size, LANES))
    terms, summed = queue.terms_in(space[LANES + gram.size :], size, channel.shape[2], term_sample)
    for start in range(0, len(values), LANES):
        count = min(LANES, len(values) - start)
        for at in range(count):
            sample, row = unsigned(job_sample[start + at]), unsigned(job_subset[start + at])
            sum_terms(size, channel, sample, subsets[row], terms, term_sample)
            queue.load_lane(size, summed, min_sinr[sample], weights[sample], gram, gram[size:], at)
        table(found)[0] = _log_determinant(size, table(gram))
        for at in range(count):
            values[start + at] = found[0, at]


@helper
def _log_determinant(size: int, gram: Table) -> Lanes:
    """log2 det(I + G), by elimination. The identity is kept apart, so a low SNR loses no digits."""
    total = spread(0.0)
    for p in range(size):
        excess = larger(gram[p, p], 0.0)
        total += log1p(excess)
        unit = 1.0 / (1.0 + excess)
        for i in range(p + 1, size):
            x, y = gram[i, p] * unit, gram[p, i] * unit
            gram[i, i] = gram[i, i] - x * gram[i, p] - y * gram[p, i]
            for j in range(p + 1, i):
                gram[i, j] = gram[i, j] - x * gram[j, p] - y * gram[p, j]
                gram[j, i] = gram[j, i] - y * gram[j, p] + x * gram[p, j]
    return total * (1 / np.log(2.0))
