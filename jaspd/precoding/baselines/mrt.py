"""Maximum ratio transmission: w_k = sqrt(power / K) h_k^H / ||h_k||."""

import numpy as np

from jaspd.arrays import ComplexArray
from jaspd.precoding.power_control import allocate
from jaspd.precoding.solver import Attempt
from jaspd.problem.problem import Problem


def solve(problem: Problem) -> Attempt:
    """See `Solver`, and `allocate` for the powers under other objectives and limits."""
    precoder = allocate(problem, matched(problem.channel))
    return Attempt(precoder, np.zeros(len(problem), dtype=bool))


def matched(channel: ComplexArray) -> ComplexArray:
    """The (batch, M, K) precoders of (batch, K, M) channels, at unit power."""
    # Scaled to its largest entry first, since a weak channel's norm underflows.
    rows = channel.conj() / np.abs(channel).max(axis=2, keepdims=True)
    rows /= np.linalg.norm(rows, axis=2, keepdims=True) * np.sqrt(channel.shape[1])
    return rows.swapaxes(1, 2)
