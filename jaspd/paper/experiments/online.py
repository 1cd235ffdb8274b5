"""The schemes side by side: against K_S, against power, and once their time is charged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaspd.arrays import FloatArray
from jaspd.paper import settings
from jaspd.paper.experiments.learning import LEARNERS
from jaspd.paper.experiments.samples import case_of, held_out
from jaspd.paper.folder import Folder, Measured
from jaspd.paper.settings import ANTENNAS, EFFECTIVE_DBM, EFFECTIVE_SHORTLIST, RF_CHAINS
from jaspd.radio.link import data_share
from jaspd.scoring.evaluator.cases import DrawnCase
from jaspd.scoring.evaluator.method import Method
from jaspd.scoring.evaluator.run import run
from jaspd.scoring.evaluator.timing import Timer, in_turns
from jaspd.scoring.methods import read_method
from jaspd.store.rows import Batch

#: Each scheme's selector, which is a learner or a baseline, and its solver.
SCHEMES = {
    "exhaustive": ("exhaustive", "dual"),
    "laspd": ("adam", "dual"),
    "laspd-zf": ("adam", "zf"),
    "ibrahim": ("ibrahim", "dual"),
    "random": ("random", "dual"),
    "chen": ("chen", "zf"),
    "chen-trace": ("chen-trace", "zf"),
}
#: The solvers whose measured times are charged.
TIMED = ("dual", "sdr")
#: Exhaustive search by `sdr` is timed on a draw of so many subsets a sample, and scaled up.
SDR_SUBSETS = 10
#: A quick solver is timed on this many times the samples of `sdr`, at the best of so many calls.
MORE_SAMPLES, REPEATS = 4, 3


def against_shortlist(folder: Folder, noise: str) -> Measured:
    """For each scheme, (samples, sizes) sum rates in Mbps."""
    return _sweep(folder, noise, [settings.SHORTLIST_DBM], settings.SHORTLISTS)


def against_power(folder: Folder, noise: str) -> Measured:
    """For each scheme, (samples, powers) sum rates in Mbps."""
    return _sweep(folder, noise, settings.POWERS_DBM, [settings.POWER_SHORTLIST])


def time_saved(folder: Folder, noise: str) -> Measured:
    """For `laspd` and `exhaustive`, (samples,) CPU seconds per decision with `sdr`."""
    schemes = _schemes(folder, noise, folder.sizes.training_rows[-1], ANTENNAS)
    pair = [method for method in schemes if method.name in ("laspd", "exhaustive")]
    # The time varies more here, where the number of users does too.
    rows = held_out(folder, noise, 4 * folder.sizes.timed)
    return _sdr_seconds(pair, case_of(rows), settings.HEADLINE_SHORTLIST, len(rows))


def effective(folder: Folder, noise: str, antennas: int) -> Measured:
    """Effective rates with M users, under the paper's charge and under each solver's own time.

    Returns:
        For each charge (`paper`, `dual` or `sdr`) and scheme, `<charge>/<scheme>/mbps` of each
        sample and the `<charge>/<scheme>/cu` that were charged; and the `seconds` of each timed
        decision.
    """
    sizes, size = folder.sizes, EFFECTIVE_SHORTLIST
    rows = held_out(folder, noise, sizes.effective, antennas=antennas, users=RF_CHAINS)
    case, schemes = (
        case_of(rows, EFFECTIVE_DBM),
        _schemes(folder, noise, sizes.common_rows, antennas),
    )
    timers = {method.name: Timer(method, case, size) for method in schemes}
    seconds = {"dual": in_turns(timers, MORE_SAMPLES * sizes.timed, REPEATS)}
    seconds["sdr"] = seconds["dual"] | _sdr_seconds(schemes, case, size, sizes.timed)
    measured: Measured = {}
    for method in schemes:
        name = method.name
        charges = {"paper": settings.SUBSET_CU * float(timers[name].call(0)[0].subsets_solved)}
        for solver in TIMED:
            measured[f"{solver}/{name}/seconds"] = seconds[solver][name]
            charges[solver] = seconds[solver][name].mean() / settings.CU_SECONDS
        for charge, processing_cu in charges.items():
            measured[f"{charge}/{name}/cu"] = np.array(processing_cu)
            measured[f"{charge}/{name}/mbps"] = effective_mbps(method, rows, processing_cu)
    return measured


def effective_mbps(method: Method, rows: Batch, processing_cu: float) -> FloatArray:
    """(samples,): solved again under the minimum rates that the time left in the block sets."""
    recipe = rows.recipe
    share = data_share(rows.users, recipe.antennas, RF_CHAINS, recipe.block_cu, processing_cu)
    mbps_per_bit, left = recipe.bandwidth_mhz * share, share > 0
    mbps = np.zeros(len(rows))
    if left.any():
        stricter = recipe.mbps_per_bit(rows.users)[left] / mbps_per_bit[left]
        # A sliver of a block asks for minimum rates that no channel meets, and whose SINR
        # overflows.
        min_rate = np.minimum(rows.min_rate[left] * stricter[:, None], 100.0)
        case = case_of(rows.take(left), EFFECTIVE_DBM, min_rate=min_rate)
        [found] = run([method], [case], [EFFECTIVE_SHORTLIST]).values()
        mbps[left] = mbps_per_bit[left] * found.counted()[:, 0]
    return mbps


def _schemes(folder: Folder, noise: str, rows: int, antennas: int) -> list[Method]:
    """Each scheme, with the models that learned from so many rows."""
    files = {learner: folder.model(noise, learner, rows, antennas) for learner in LEARNERS}
    return [
        read_method((files.get(selector, selector), solver), name)
        for name, (selector, solver) in SCHEMES.items()
    ]


def _sdr_seconds(methods: list[Method], case: DrawnCase, size: int, samples: int) -> Measured:
    """The times of those that use `dual`, with `sdr` in its place."""
    timers = {
        m.name: Timer(replace(m, solver="sdr"), case, size, SDR_SUBSETS if m.sees_all else None)
        for m in methods
        if m.solver == "dual"
    }
    return in_turns(timers, samples, 1)


def _sweep(folder: Folder, noise: str, powers: Sequence[float], sizes: Sequence[int]) -> Measured:
    rows = held_out(folder, noise, folder.sizes.online)
    cases = [case_of(rows, dbm) for dbm in powers]
    found = run(_schemes(folder, noise, folder.sizes.training_rows[-1], ANTENNAS), cases, sizes)
    rates = {name: [found[case.name, name].counted() for case in cases] for name in SCHEMES}
    return {name: rows.recipe.bandwidth_mhz * np.hstack(each) for name, each in rates.items()}
