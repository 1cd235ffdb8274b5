"""Is each solver right? Feasibility, sum rate, power and QoS, by solver and family.

    python benchmarks/reference.py precoding.jsonl     # against the file's known answers
    python benchmarks/reference.py --fresh 30          # drawn cases, against the best solver's

Power and rates are recomputed here from the precoders. Exits 1 if a target is missed.
"""

import argparse
import time
from dataclasses import replace

import families
import numpy as np
from machine import cpu_name

import jaspd
from jaspd.precoding.solvers import SOLVERS

LEGEND = """\
wrong    cases where feasibility differs from the known answer (zf: feasible, where nothing is)
gave up  feasible cases that have no zero-forcing solution
mean     of sum rate / best known, over solved cases; then the worst
<1e-4    share of solved cases within 1e-4 of the best known
< sdr    worst relative shortfall from Algorithm 1's known rate
power    worst excess over the budget, relative; QoS: worst miss of a minimum rate, in bit/s/Hz"""
HEADER = (
    f"{'':21}{'cases':>6}{'wrong':>6}{'failed':>7}{'gave up':>8}{'mean':>10}{'worst':>10}"
    f"{'<1e-4':>8}{'< sdr':>9}{'power':>9}{'QoS':>9}{'ms':>9}"
)


def measure(case, solver):
    """(status, sum rate, excess power, missed rate, CPU seconds) of one call."""
    began = time.process_time()
    result = jaspd.precode(**case.arguments, solver=solver)
    seconds = time.process_time() - began
    if not result.feasible:
        return str(result.status), np.nan, 0.0, 0.0, seconds
    heard = np.abs(case.channel @ result.precoder) ** 2
    interference = (heard * (1 - np.eye(len(heard)))).sum(axis=1)
    rates = np.log1p(heard.diagonal() / (interference + case.noise)) / np.log(2)
    excess = (np.abs(result.precoder) ** 2).sum() / case.power - 1
    return "solved", case.weights @ rates, excess, (case.min_rate - rates).max(), seconds


def with_answers(case, outcomes):
    """A drawn case, whose answers are the best that any solver showed to be achievable."""
    rates = {name: rate for name, (status, rate, *_) in outcomes.items() if status == "solved"}
    return replace(
        case,
        feasible=bool(rates) if case.feasible is None else case.feasible,
        best_sum_rate=max(rates.values(), default=None),
        sdr_sum_rate=rates.get("sdr"),
    )


def summarise(name, solver, rows):
    """Print one line for (case, outcomes) pairs, and return the figures that have targets."""
    status, rate, excess, missed, seconds = map(
        np.array, zip(*(outcomes[solver] for _, outcomes in rows), strict=True)
    )
    feasible = np.array([case.feasible for case, _ in rows])
    best, by_sdr = (
        np.array([getattr(case, key) or np.nan for case, _ in rows])
        for key in ("best_sum_rate", "sdr_sum_rate")
    )
    denied = (feasible & (status == "infeasible")).sum()
    gave_up = denied if solver == "zf" else 0
    wrong = (~feasible & (status == "solved")).sum() + denied - gave_up
    failed = (status == "failed").sum()
    share = (rate / best)[np.isfinite(rate / best)]
    mean, worst, close = (
        (share.mean(), share.min(), (share >= 1 - 1e-4).mean()) if len(share) else [np.nan] * 3
    )
    below = np.nanmax(1 - rate / by_sdr, initial=0)
    excess, missed = excess.max(initial=0), missed.max(initial=0)
    print(
        f"{name:21}{len(rows):6}{wrong:6}{failed:7}{gave_up:8}{mean:10.4%}{worst:10.4%}"
        f"{close:8.1%}{below:9.1e}{excess:9.1e}{missed:9.1e}{seconds.mean() * 1e3:9.2f}"
    )
    return wrong + failed == 0 and max(excess, missed) <= 1e-6, mean, close, below


def report(title, cases, solvers):
    """Print a table for each solver, and return the targets missed."""
    rows = {}
    for family, members in cases.items():
        for solver in solvers:
            measure(members[0], solver)  # Compiles.
        outcomes = [{solver: measure(case, solver) for solver in solvers} for case in members]
        rows[family] = [
            (case if case.best_sum_rate else with_answers(case, outcome), outcome)
            for case, outcome in zip(members, outcomes, strict=True)
        ]
    missed = []
    for solver in solvers:
        print(f"\n{title}: {solver}\n{HEADER}")
        means = [summarise(family, solver, members)[1] for family, members in rows.items()]
        sound, _, close, below = summarise("all", solver, [r for f in rows.values() for r in f])
        targets = {"right on feasibility, no failure, limits kept to 1e-6": sound}
        if solver == "dual":
            targets["99% of cases within 1e-4 of the best"] = close >= 0.99
            targets["never more than 1e-4 below Algorithm 1"] = below <= 1e-4
        elif solver != "zf":
            targets["every family averages 98% of the best"] = np.nanmin(means) >= 0.98
        for target, met in targets.items():
            print(f"  {'met' if met else 'MISSED'}: {target}")
            missed += [] if met else [target]
    return missed


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?", help="reference cases, one JSON object a line")
    parser.add_argument("--fresh", type=int, default=0, metavar="N", help="draw N of each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--solvers", nargs="+", choices=SOLVERS, default=["dual", "sdr", "dc", "zf"]
    )
    parser.add_argument("--skip", nargs="+", default=[], metavar="FAMILY")
    args = parser.parse_args()
    if not args.file and args.fresh < 1:
        parser.error("give a file of reference cases, or --fresh N")

    groups = {"reference": families.read(args.file)} if args.file else {}
    if args.fresh:
        for title, names in (("fresh", families.USUAL), ("hard", families.HARD)):
            groups[title] = {name: families.draw(name, args.fresh, args.seed) for name in names}
    print(f"{cpu_name()}\n\n{LEGEND}")
    missed = []
    for title, cases in groups.items():
        if kept := {name: members for name, members in cases.items() if name not in args.skip}:
            missed += report(title, kept, args.solvers)
    raise SystemExit(bool(missed))


if __name__ == "__main__":
    main()
