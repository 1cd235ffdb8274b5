"""What each figure shows: its points, which are also its CSV, and its words."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaspd.arrays import FloatArray
from jaspd.paper import settings
from jaspd.paper.experiments.algorithms import ALGORITHMS
from jaspd.paper.experiments.learning import evaluation_in, model_step
from jaspd.paper.experiments.online import MORE_SAMPLES, SCHEMES, SDR_SUBSETS, TIMED
from jaspd.paper.folder import Folder, Measured, Read
from jaspd.paper.report.claims import PAPER_VARIABLES, VISIBLE
from jaspd.paper.report.estimates import Estimate, mean
from jaspd.paper.settings import ANTENNAS, ARRAYS, NOISES, Sizes

#: A series, a place on the x axis, and the figure there.
Point = tuple[str, float, Estimate]


@dataclass(frozen=True)
class Chart:
    """A figure.

    Attributes:
        table: Its columns are `noise`, `series`, x, y, and the `low` and `high` ends of y.
        axes: The labels of x and y, and other keywords of matplotlib's `Axes.set`.
    """

    name: str
    title: str
    caption: str
    table: pd.DataFrame
    axes: dict[str, Any] = field(default_factory=dict)


def charts(folder: Folder) -> Iterator[Chart]:
    """Every figure, in the paper's order."""
    sizes = folder.sizes

    def table(x: str, y: str, points: Callable[[Read], Iterable[Point]]) -> pd.DataFrame:
        return _table(x, y, {noise: points(partial(folder.measured, noise)) for noise in NOISES})

    rate, share = "Sum rate (Mbps)", "Sum rate (% of exhaustive)"
    size = "Shortlist size $K_S$ (subsets)"
    tested = f"{len(folder.measured('paper', 'tradeoff-laspd')['best']):,} test samples"
    trained = f"Networks learned from {sizes.training_rows[-1]:,} samples."
    traced = f"The mean of {sizes.traces} feasible test channels, with K = M = 4 and 37 dBm."
    yield Chart(
        "convergence-iterations",
        "Algorithms 1 and 2, by iteration",
        f"{traced} Both start, as in the paper, from a precoder that only just meets the QoS. "
        "Ours also move each iteration's powers onto the budget and the minimum rates.",
        table("iteration", "sum_rate_mbps", _by_iteration),
        {"xlabel": "Iterations (convex problems solved)", "ylabel": rate},
    )
    yield Chart(
        "convergence-time",
        "Algorithms 1 and 2, by time",
        f"{traced} Each run's CPU time is shared among its iterations by the clock. The claim on "
        f"rank one was tested on {sizes.relaxations} such channels, from the usual start.",
        table("cpu_ms", "sum_rate_mbps", _by_time),
        {"xlabel": "CPU time (ms)", "ylabel": rate},
    )
    yield Chart(
        "variables",
        "The size of each convex problem",
        "Ours are the real unknowns of the problems as stated, on M antennas with K = M. The paper "
        "does not say how it counts; a modelling tool's own variables may be included.",
        _table("rf_chains", "variables", {"any": _variables()}),
        {"xlabel": "RF chains $M$", "ylabel": "Variables (count)", "xticks": (2, 3, 4, 5)},
    )
    yield Chart(
        "tradeoff",
        "Rate against complexity saved",
        f"N = 8 and M = 4, on {tested} with 1 to 4 users and 30 to 37 dBm. Each point is one K_S, "
        f"and saves 1 - K_S / 70. {trained} The mmse ranking is not in the paper, and scores all "
        "70 subsets, at a cost that this axis leaves out.",
        table("complexity_saved_percent", "rate_percent", _tradeoff),
        {"xlabel": "Complexity saved (% of subsets)", "ylabel": share, "xlim": (70, 100)},
    )
    yield Chart(
        "training-samples",
        "Rate against training samples",
        f"L-ASPD on the same {tested}. Adam had at most {sizes.epochs['adam']} epochs.",
        table("training_samples", "rate_percent", partial(_learning_curve, sizes=sizes)),
        {"xlabel": "Training samples (count)", "ylabel": share, "xscale": "log"},
    )
    online = f"{sizes.online:,} test samples with 1 to 4 users, N = 8. {trained}"
    by_size = {"xlabel": size, "xticks": settings.SHORTLISTS[::2]}
    by_power = {"xlabel": "Power budget (dBm)"}
    for step, against, fixed, column, places, axes in (
        ("shortlist", "shortlist size", "33 dBm", "shortlist", settings.SHORTLISTS, by_size),
        ("power", "power", "K_S = 7", "power_dbm", settings.POWERS_DBM, by_power),
    ):
        yield Chart(
            step,
            f"Rate against {against}",
            f"{fixed}, on {online} A sample with nothing feasible on its shortlist counts 0.",
            table(column, "sum_rate_mbps", partial(_sweep, step, places)),
            axes | {"ylabel": rate},
        )
        yield Chart(
            f"{step}-gap",
            f"The gap to exhaustive search, against {against}",
            "The same samples, on an axis that parts the best schemes. Lower is better.",
            table(column, "gap_mbps", partial(_gaps, step, places)),
            axes | {"ylabel": "Sum rate below exhaustive (Mbps)", "yscale": "log"},
        )
    by_array = {"xlabel": "Antennas $N$", "xticks": ARRAYS}
    charges = {"paper": "at 0.2 c.u. per subset"} | {s: f"under the times of {s}" for s in TIMED}
    for charge, words in charges.items():
        yield Chart(
            f"effective-{charge}",
            f"Effective rate {words}",
            f"30 dBm, K_S = 10, on {sizes.effective:,} test samples with 4 users. Each N has its "
            f"own networks, from {sizes.common_rows:,} samples. Pilots and processing shorten the "
            "block of 200 c.u., the minimum rates rise to match, and samples are solved again, by "
            "dual or by zero forcing. With no time left the rate is 0.",
            table("antennas", "effective_mbps", partial(_by_array, f"{charge}/{{}}/mbps", 1)),
            by_array | {"ylabel": "Effective sum rate (Mbps)"},
        )
    for solver in TIMED:
        scaled = (
            f" Exhaustive search is timed on {SDR_SUBSETS} random subsets a sample, and scaled."
        )
        yield Chart(
            f"decision-time-{solver}",
            f"The time of a decision with {solver}",
            f"What was charged above: the mean of jaspd.select on one sample a call, over "
            f"{sizes.timed} samples for sdr and {MORE_SAMPLES * sizes.timed} for dual and zero "
            "forcing. A channel use lasts 0.0667 ms, and a block 13.3 ms."
            + (scaled if solver == "sdr" else " Most of it is the fixed cost of a call."),
            table("antennas", "cpu_ms", partial(_by_array, f"{solver}/{{}}/seconds", 1e3)),
            by_array | {"ylabel": "CPU time per decision (ms)", "yscale": "log"},
        )
    epochs = sizes.epochs
    yield Chart(
        "learners",
        "The network against SVM and LightGBM",
        f"Each learned from the same {sizes.common_rows:,} samples and feature, and is scored on "
        f"{tested}. They had at most {epochs['scg']} steps of scaled conjugate gradient (SCG), "
        f"{epochs['adam']} epochs of Adam, {epochs['svm']} steps for the SVM and "
        f"{epochs['lightgbm']} rounds of boosting.",
        table("shortlist", "rate_percent", partial(_learners, sizes=sizes)),
        {"xlabel": size, "ylabel": share, "xticks": range(1, 8)},
    )


def _table(x: str, y: str, points: dict[str, Iterable[Point]]) -> pd.DataFrame:
    rows = [
        (noise, series, at, ours.value, ours.low, ours.high)
        for noise, some in points.items()
        for series, at, ours in some
    ]
    return pd.DataFrame(rows, columns=["noise", "series", x, y, "low", "high"])


def _rising(padded: FloatArray) -> FloatArray:
    """Rising values, with the last of each row in place of its padding."""
    return np.fmax.accumulate(padded, axis=1)


def _horizon(runs: Measured, name: str) -> int:
    """The iteration from which the mean curve is flat."""
    curve = _rising(runs[f"{name}_mbps"]).mean(axis=0)
    return int(np.argmax(curve >= (1 - VISIBLE) * curve[-1]))


def _by_iteration(read: Read) -> Iterator[Point]:
    runs = read("convergence")
    last = max(12, *(_horizon(runs, name) + 2 for name in ALGORITHMS))
    for name in ALGORITHMS:
        for iteration, rates in enumerate(_rising(runs[f"{name}_mbps"]).T[: last + 1]):
            yield name, iteration, mean(rates)


def _by_time(read: Read) -> Iterator[Point]:
    runs = read("convergence")
    last = max(_rising(runs[f"{n}_seconds"])[:, _horizon(runs, n)].mean() for n in ALGORITHMS)
    for name in ALGORITHMS:
        for seconds in np.linspace(0, 1.5 * last, 31):
            reached = np.where(runs[f"{name}_seconds"] <= seconds, runs[f"{name}_mbps"], 0)
            yield name, 1e3 * seconds, mean(reached.max(axis=1))


def _variables() -> Iterator[Point]:
    for name, algorithm in ALGORITHMS.items():
        for rf_chains, count in PAPER_VARIABLES[name].items():
            yield name, rf_chains, Estimate.around(algorithm.variables(rf_chains, rf_chains))
            yield f"{name}-printed", rf_chains, Estimate.around(count)


def _percents(measured: Measured) -> dict[int, Estimate]:
    scores = evaluation_in(measured)
    return dict(zip(scores.sizes, map(Estimate.around, scores.percent, scores.margin), strict=True))


def _tradeoff(read: Read) -> Iterator[Point]:
    for name in ("laspd", "random", "mmse"):
        percents = _percents(read(f"tradeoff-{name}"))
        for size, percent in percents.items():
            yield name, 100 * (1 - size / len(percents)), percent


def _learning_curve(read: Read, sizes: Sizes) -> Iterator[Point]:
    for rows in sizes.training_rows:
        percents = _percents(read(model_step("adam", rows)))
        yield from ((f"shortlist-{size}", rows, percents[size]) for size in (3, 2, 1))


def _learners(read: Read, sizes: Sizes) -> Iterator[Point]:
    learners = ("scg", "adam", "svm", "lightgbm")
    steps = {name: model_step(name, sizes.common_rows, ANTENNAS) for name in learners}
    for name, step in (steps | {"random": "tradeoff-random"}).items():
        percents = _percents(read(step))
        yield from ((name, size, percents[size]) for size in range(1, 8))


def _sweep(step: str, places: tuple[int, ...], read: Read) -> Iterator[Point]:
    rates = read(step)
    for name in SCHEMES:
        yield from ((name, x, mean(at)) for x, at in zip(places, rates[name].T, strict=True))


def _gaps(step: str, places: tuple[int, ...], read: Read) -> Iterator[Point]:
    rates = read(step)
    for name in SCHEMES:
        if name != "exhaustive":
            gaps = (rates["exhaustive"] - rates[name]).T
            yield from ((name, x, mean(at)) for x, at in zip(places, gaps, strict=True))


def _by_array(column: str, scale: float, read: Read) -> Iterator[Point]:
    for antennas in ARRAYS:
        run = read(f"effective-n{antennas}")
        yield from ((name, antennas, mean(scale * run[column.format(name)])) for name in SCHEMES)
