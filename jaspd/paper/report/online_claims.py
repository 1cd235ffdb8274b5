"""The claims of section V-C, where L-ASPD meets the other schemes."""

from collections.abc import Iterator

import numpy as np

from jaspd.arrays import FloatArray
from jaspd.paper import settings
from jaspd.paper.folder import Measured, Read
from jaspd.paper.report.estimates import Estimate, least, mean, ratio
from jaspd.paper.report.verdicts import Finding, about, above, exactly
from jaspd.paper.settings import ARRAYS, POWERS_DBM, RF_CHAINS
from jaspd.radio.link import data_share
from jaspd.recipe.keys import Recipe

_RIVALS = ("laspd-zf", "ibrahim", "random", "chen")
_CHENS = {"chen": "Chen's scheme", "chen-trace": "Chen's scheme, with the trace rule,"}


def online_findings(read: Read) -> list[Finding]:
    """Against K_S, against power, and against N."""
    return [*_shortlist(read), *_power(read), *_effective(read)]


def _gain(key: str, statement: str, figure: float, gains: FloatArray) -> Finding:
    return Finding(key, "V-C", statement, "The mean gap", "Mbps", about(figure), mean(gains))


def _always_ahead(key: str, where: str, rates: Measured) -> Iterator[Finding]:
    for suffix, rivals, whom in (
        ("", _RIVALS, "zero forcing, Ibrahim, the heuristic and Chen"),
        ("-chen-trace", ("chen-trace",), _CHENS["chen-trace"]),
    ):
        leads = [mean(lead) for name in rivals for lead in (rates["laspd"] - rates[name]).T]
        yield Finding(
            f"ahead-{key}{suffix}",
            "Abstract, V-C",
            f"L-ASPD leads {whom} at every {where}",
            "Its smallest lead",
            "Mbps",
            above(0),
            least(leads),
        )


def _shortlist(read: Read) -> Iterator[Finding]:
    rates, at = read("shortlist"), settings.SHORTLISTS.index(5)
    yield from _always_ahead("by-size", "K_S", rates)
    for name, title in ({"ibrahim": "Ibrahim's scheme"} | _CHENS).items():
        figure = 1 if name == "ibrahim" else 2
        statement = f"At K_S = 5, {title} is {figure} Mbps behind L-ASPD"
        yield _gain(f"five-{name}", statement, figure, (rates["laspd"] - rates[name])[:, at])


def _power(read: Read) -> Iterator[Finding]:
    rates = read("power")
    leads = {name: rates["laspd"] - rates[name] for name in (*_RIVALS, *_CHENS)}
    yield from _always_ahead("by-power", "power", rates)
    for name, title, figure in (
        ("ibrahim", "Ibrahim's scheme", 1.5),
        ("random", "the heuristic", 2),
    ):
        statement = f"Over all powers, {title} is {figure:g} Mbps behind L-ASPD"
        yield _gain(f"power-{name}", statement, figure, leads[name].mean(axis=1))
    for dbm, figure in ((30, 5), (33, 2)):
        for name, title in _CHENS.items():
            statement = f"At {dbm} dBm, {title} is {figure} Mbps behind L-ASPD"
            yield _gain(f"{name}-{dbm}", statement, figure, leads[name][:, POWERS_DBM.index(dbm)])
    for name, title in ({"laspd-zf": "Zero forcing"} | _CHENS).items():
        yield Finding(
            f"{name}-catches-up",
            "V-C",
            f"{title} closes on L-ASPD as the power grows",
            f"The gap at {POWERS_DBM[0]} dBm less the gap at {POWERS_DBM[-1]} dBm",
            "Mbps",
            above(0),
            mean(leads[name][:, 0] - leads[name][:, -1]),
        )


def _effective(read: Read) -> Iterator[Finding]:
    runs = {antennas: read(f"effective-n{antennas}") for antennas in ARRAYS}
    smallest, largest = runs[ARRAYS[0]], runs[ARRAYS[-1]]
    block = Recipe().block_cu
    for arrays, count in (((6, 7, 8), 8), ((9, 10), 12)):
        spent = [
            round(block * (1 - float(data_share(RF_CHAINS, n, RF_CHAINS, block)))) for n in arrays
        ]
        yield Finding(
            f"pilots-{count}",
            "V-C",
            f"Pilots take {count} channel uses at N = {arrays[0]} to {arrays[-1]}",
            "K ceil(N / M) with K = 4, as charged here. The printed formula gives 12 at N = 8",
            "c.u.",
            exactly(count),
            Estimate(float(np.mean(spent)), min(spent), max(spent)),
        )
    columns = [f"paper/{name}/mbps" for name in ("exhaustive", "laspd", *_RIVALS)]
    yield Finding(
        "antennas-help",
        "V-C",
        "More antennas raise the effective rate of every scheme",
        "The smallest gain of any from N = 6 to N = 10, at 0.2 c.u. per subset",
        "Mbps",
        above(0),
        least([mean(largest[column] - smallest[column]) for column in columns]),
    )

    def lead(run: Measured, charge: str) -> Estimate:
        return mean(run[f"{charge}/laspd/mbps"] - run[f"{charge}/exhaustive/mbps"])

    for key, where, how, ours in (
        (
            "every-n",
            "at every N",
            "smallest lead, at 0.2 c.u. per subset",
            least([lead(run, "paper") for run in runs.values()]),
        ),
        ("paper", "at N = 10", "lead, at 0.2 c.u. per subset", lead(largest, "paper")),
        ("dual", "at N = 10", "lead, under the measured times of dual", lead(largest, "dual")),
        ("sdr", "at N = 10", "lead, under the measured times of sdr", lead(largest, "sdr")),
    ):
        statement = f"With time charged, L-ASPD beats exhaustive search {where}"
        yield Finding(
            f"beats-exhaustive-{key}",
            "Abstract, V-C, VI",
            statement,
            f"Its {how}",
            "Mbps",
            above(0),
            ours,
        )
    charged = Estimate.around(float(largest["paper/exhaustive/cu"] / largest["paper/laspd/cu"]))
    measured = ratio(largest["sdr/exhaustive/seconds"], largest["sdr/laspd/seconds"])
    for key, how, ours in (
        ("paper", "at 0.2 c.u. per subset", charged),
        ("sdr", "as measured with sdr", measured),
    ):
        yield Finding(
            f"exhaustive-slower-{key}",
            "V-C",
            "At N = 10, exhaustive search takes 21 times as long as L-ASPD",
            f"The ratio of their times, {how}",
            "times",
            about(21),
            ours,
        )
