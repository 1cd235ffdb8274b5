"""Algorithms 1 and 2 on single subsets: how they converge, and how often 1 has rank one."""

import time
from collections.abc import Iterator
from itertools import islice
from types import ModuleType

import numpy as np

import jaspd
from jaspd.arrays import ComplexArray, FloatArray
from jaspd.errors import RunError
from jaspd.paper.experiments.samples import held_out
from jaspd.paper.folder import Folder, Measured
from jaspd.paper.settings import CONVERGENCE_DBM, RF_CHAINS
from jaspd.precoding import dc, sdr
from jaspd.precoding.sca.loop import MAX_ITERATIONS
from jaspd.radio.link import watts

ALGORITHMS = {"sdr": sdr, "dc": dc}


def convergence(folder: Folder, noise: str) -> Measured:
    """Follow both from the paper's start.

    Returns:
        For each, `<name>_mbps` and `<name>_seconds`: (channels, iterations), with the start first,
        and NaN after the last iteration.
    """
    problems = list(islice(_feasible_subsets(folder, noise), folder.sizes.traces))
    bandwidth = jaspd.load(folder.dataset(noise)).recipe.bandwidth_mhz
    measured: Measured = {}
    for name, algorithm in ALGORITHMS.items():
        _follow(algorithm, *problems[0])  # Builds the cvxpy problem, off the clock.
        runs = np.array([_follow(algorithm, *problem) for problem in problems])
        measured |= {f"{name}_mbps": bandwidth * runs[:, 0], f"{name}_seconds": runs[:, 1]}
    return measured


def ranks(folder: Folder, noise: str) -> Measured:
    """`rank_one`: (channels,), whether every W_k of Algorithm 1's last relaxation has rank one."""
    problems = islice(_feasible_subsets(folder, noise), folder.sizes.relaxations)
    flags = [sdr.rank_one(sdr.trace(*problem)) for problem in problems]
    return {"rank_one": np.array([len(users) > 0 and users.all() for users in flags])}


def _feasible_subsets(folder: Folder, noise: str) -> Iterator[tuple[ComplexArray, FloatArray]]:
    """The scaled first M antennas of test channels with M users, and a QoS that they can meet."""
    arguments = held_out(folder, noise, None, users=RF_CHAINS).arguments()
    arguments["power"] = watts(CONVERGENCE_DBM)
    arguments["channel"] = arguments["channel"][:, :, :RF_CHAINS]
    scale = np.sqrt(arguments["power"] / arguments["noise"])
    for row in np.flatnonzero(jaspd.precode(**arguments).feasible):
        yield arguments["channel"][row] * scale[row], arguments["min_rate"][row]


def _follow(algorithm: ModuleType, channel: ComplexArray, min_rate: FloatArray) -> FloatArray:
    """(2, iterations): the sum rate, and the CPU time so far."""
    started = time.process_time()
    run = algorithm.trace(channel, min_rate, cold_start=True)
    spent = time.process_time() - started
    if not len(run.sum_rates):
        raise RunError(
            f"{algorithm.__name__} found no precoder for minimum rates that `dual` meets."
        )
    padded = np.full((2, MAX_ITERATIONS + 1), np.nan)
    # A trace's clock runs on while other programs do, so it only shares out the call's CPU time.
    padded[:, : len(run.sum_rates)] = run.sum_rates, run.seconds * spent / run.seconds[-1]
    return padded
