"""The paper's claims, in our words, and the figure that tests each."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from jaspd.arrays import FloatArray, IntArray
from jaspd.paper import settings
from jaspd.paper.experiments.algorithms import ALGORITHMS
from jaspd.paper.experiments.learning import evaluation_in, model_step
from jaspd.paper.folder import Folder, Measured, Read
from jaspd.paper.report.estimates import Estimate, mean, percent_true, ratio
from jaspd.paper.report.online_claims import online_findings
from jaspd.paper.report.verdicts import Claim, Finding, above, below, exactly
from jaspd.paper.settings import HEADLINE_SHORTLIST, NOISES
from jaspd.scoring.evaluator.results import Evaluation, lead_of

#: The paper's count of variables, by M.
PAPER_VARIABLES = {"sdr": {2: 267, 3: 400, 4: 533, 5: 666}, "dc": {2: 55, 3: 94, 4: 141, 5: 196}}
#: Two sum rates that differ by less than this share look the same on a plot.
VISIBLE = 1e-3


def judge(folder: Folder) -> list[Claim]:
    """Every claim, at each noise level."""
    columns = []
    for noise in NOISES:
        read = cache(partial(folder.measured, noise))
        parts = [_tradeoff(read), _learning(read, folder.sizes), online_findings(read)]
        parts += [_algorithms(read), _sizes()]
        columns.append([finding for part in parts for finding in part])
    return [dict(zip(NOISES, row, strict=True)) for row in zip(*columns, strict=True)]


def iterations_to_settle(rates: FloatArray) -> IntArray:
    """For NaN-padded (runs, iterations) rates, the first that is within `VISIBLE` of the last."""
    return (rates >= (1 - VISIBLE) * np.nanmax(rates, axis=1, keepdims=True)).argmax(axis=1)


def lead_in_saving(ours: Evaluation, theirs: Evaluation, target: float) -> Estimate:
    """How many more points of complexity a selector saves than another, at `target` percent.

    Both are scored at every size. The interval pairs each one's best case with the other's worst.
    """

    def needed(scores: Evaluation, side: int) -> int:
        return int(np.argmax(np.append((scores.percent + side * scores.margin)[:-1] >= target, 1)))

    leads = (needed(theirs, -side) - needed(ours, side) for side in (0, -1, 1))
    return Estimate(*(100 * lead / len(ours.sizes) for lead in leads))


def _percent(measured: Measured, size: int) -> Estimate:
    scores = evaluation_in(measured)
    at = scores.sizes.index(size)
    return Estimate.around(scores.percent[at], scores.margin[at])


def _lead(ours: Measured, theirs: Measured, size: int) -> Estimate:
    """One model's percent less another's, on the same samples."""
    leads, margins = lead_of(evaluation_in(ours), evaluation_in(theirs))
    return Estimate.around(leads[size - 1], margins[size - 1])


def _algorithms(read: Read) -> Iterator[Finding]:
    runs = read("convergence")
    settled = {name: iterations_to_settle(runs[f"{name}_mbps"]) for name in ALGORITHMS}
    for number, name in enumerate(ALGORITHMS, 1):
        yield Finding(
            f"iterations-{name}",
            "V-A",
            f"Algorithm {number} needs under 10 iterations",
            f"Mean iterations to come within {VISIBLE:.1%} of its final rate",
            "iterations",
            below(10),
            mean(settled[name]),
        )
    rows = np.arange(len(settled["dc"]))
    yield Finding(
        "dc-faster",
        "V-A",
        "Algorithm 2 is the quicker",
        "Its CPU time to that point, over Algorithm 1's",
        "times",
        below(1),
        ratio(*(runs[f"{name}_seconds"][rows, settled[name]] for name in ("dc", "sdr"))),
    )
    first, second = (np.nanmax(runs[f"{name}_mbps"], axis=1) for name in ("sdr", "dc"))
    yield Finding(
        "sdr-higher",
        "V-A",
        "Algorithm 1 ends on a visibly higher rate",
        "Its lead over Algorithm 2",
        "%",
        above(100 * VISIBLE),
        ratio(100 * (first - second), second),
    )
    yield Finding(
        "rank-one",
        "Remark 3",
        "Algorithm 1's answer has rank one over 99% of the time",
        "Runs whose last relaxation gave rank one for every user",
        "%",
        above(99),
        percent_true(read("ranks")["rank_one"]),
    )


def _sizes() -> Iterator[Finding]:
    for number, (name, algorithm) in enumerate(ALGORITHMS.items(), 1):
        for rf_chains, count in PAPER_VARIABLES[name].items():
            yield Finding(
                f"variables-{name}-{rf_chains}",
                "V-A",
                f"Algorithm {number} has {count} variables at M = {rf_chains}",
                "Real unknowns of its convex problem, with K = M",
                "variables",
                exactly(count),
                Estimate.around(algorithm.variables(rf_chains, rf_chains)),
            )


def _tradeoff(read: Read) -> Iterator[Finding]:
    laspd, times = read("tradeoff-laspd"), read("time-saved")
    for place, bound, spent, size in (
        ("Abstract, I", 95, "under 5%", HEADLINE_SHORTLIST),
        ("V-B", 96, "under 5%", HEADLINE_SHORTLIST),
        ("V-B", 86, "2%", 1),
    ):
        yield Finding(
            f"keeps-{bound}",
            place,
            f"L-ASPD keeps {bound}% of the optimal rate for {spent} of the work",
            f"Its share of the exhaustive rate at K_S = {size} of 70",
            "%",
            above(bound),
            _percent(laspd, size),
        )
    ours, exhaustive = times["laspd"], times["exhaustive"]
    yield Finding(
        "time-saved",
        "Abstract, I",
        "L-ASPD needs under 5% of the computing time of exhaustive search",
        f"Measured with sdr at K_S = {HEADLINE_SHORTLIST}, the network's time included",
        "%",
        below(5),
        ratio(100 * ours, exhaustive),
    )
    yield Finding(
        "saves-over-heuristic",
        "V-B",
        "To reach 95% of the optimal rate, it saves 13% more of the work than the heuristic",
        "The difference in complexity saved, at the shortest shortlists that get there",
        "points",
        above(13),
        lead_in_saving(evaluation_in(laspd), evaluation_in(read("tradeoff-random")), 95),
    )


def _learning(read: Read, sizes: settings.Sizes) -> Iterator[Finding]:
    fewest, *_, most = sizes.training_rows
    small, large = (read(model_step("adam", rows)) for rows in (fewest, most))
    yield Finding(
        "enough-samples",
        "V-B",
        "200,000 training samples give over 94% of the optimal rate",
        f"With {most:,}, at K_S = 2. The paper names no K_S; by its own figures it is over 1 and "
        "under 3",
        "%",
        above(94),
        _percent(large, 2),
    )
    yield Finding(
        "samples-help",
        "V-B",
        "More training samples give a higher rate",
        f"The gain from {fewest:,} to {most:,}, at K_S = 2",
        "points",
        above(0),
        _lead(large, small, 2),
    )
    network, svm = (read(model_step(name, sizes.common_rows)) for name in ("scg", "svm"))
    yield Finding(
        "beats-svm",
        "V",
        "The network does better than an SVM",
        f"Its lead at K_S = {HEADLINE_SHORTLIST}, when trained by scaled conjugate gradient",
        "points",
        above(0),
        _lead(network, svm, HEADLINE_SHORTLIST),
    )
