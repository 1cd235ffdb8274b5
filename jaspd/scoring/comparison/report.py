"""A comparison as tables, JSON and CSV."""

import csv
import io
import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from jaspd.learn.evaluation import CONFIDENCE, Evaluation, mean_of_known
from jaspd.problem.objectives.sum_rate import SUM_RATE
from jaspd.progress import duration
from jaspd.scoring.comparison.compare import Comparison, Entry
from jaspd.scoring.comparison.timing import Timing
from jaspd.scoring.tables import as_text, rendered, terminal_table

FIGURES = ("percent", "margin", "accuracy", "outage")
#: Later columns of the CSV file: in the objective's unit, in bit/s/Hz on the true channel, and in
#: Mbit/s after the pilots for partial observation.
MEANS = ("mean", "true_rate", "effective_mbps")
#: To count as faster, take under this share of the time. Closer times are within the noise.
FASTER = 0.8


def as_json(comparison: Comparison) -> str:
    """Every figure; those of a selector are lists, with a value for each of `sizes`."""
    selectors = [
        {"name": entry.name, "kind": entry.kind}
        | _figures(entry.evaluation)
        | {
            "by_users": {k: _figures(part) for k, part in entry.evaluation.by_users().items()},
            "seconds": entry.timing and asdict(entry.timing),
        }
        for entry in comparison.entries
    ]
    document = {
        "dataset": comparison.dataset,
        "fingerprint": comparison.fingerprint,
        "labels": comparison.recipe.selector,
        "objective": comparison.recipe.objective,
        "unit": comparison.recipe.goal.unit,
        "label_means": dict(zip(MEANS, map(_or_null, _label_means(comparison)), strict=True)),
        "subsets": comparison.recipe.subset_count,
        "confidence": CONFIDENCE,
        "sizes": comparison.sizes,
        "shortlist": comparison.shortlist,
        "selectors": selectors,
        "exhaustive_seconds": {name: asdict(t) for name, t in comparison.exhaustive.items()},
        "notes": comparison.notes + verdict(comparison),
    }
    return json.dumps(document, indent=1, allow_nan=False)


def as_csv(comparison: Comparison) -> str:
    """A row for each selector, number of users and shortlist size; then exhaustive search's."""
    times = ("single_seconds", "batched_seconds", "estimated")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["selector", "kind", "users", "shortlist", "samples", *FIGURES, *times, *MEANS])
    for entry in comparison.entries:
        for users, part in [("all", entry.evaluation), *entry.evaluation.by_users().items()]:
            figures = _figures(part)
            for at, size in enumerate(comparison.sizes):
                timed = entry.timing if (users, size) == ("all", comparison.shortlist) else None
                place = as_text(entry.name), entry.kind, users, size, figures["samples"]
                shares, means = ([figures[name][at] for name in ns] for ns in (FIGURES, MEANS))
                writer.writerow([*place, *shares, *_times(timed), *means])
    for solver, timing in comparison.exhaustive.items():
        place = f"exhaustive {solver}", "exhaustive", "all", comparison.recipe.subset_count, None
        writer.writerow([*place, *[None] * len(FIGURES), *_times(timing), *[None] * len(MEANS)])
    return text.getvalue()


def print_tables(comparison: Comparison) -> None:
    """The main table, the rate against K_S and against K, and the notes."""
    recipe, first = comparison.recipe, comparison.entries[0].evaluation
    at = comparison.sizes.index(comparison.shortlist)
    quantity = comparison.quantity
    rate = f"{quantity} in % of {reference(comparison)}"
    headings = zip(MEANS, (f"mean, {recipe.goal.unit}", "true rate", "Mbit/s"), strict=True)
    means = {name: heading for name, heading in headings if getattr(first, name) is not None}
    share = "rate" if recipe.goal == SUM_RATE else "percent"
    main = terminal_table(
        "selector",
        share,
        f"{CONFIDENCE:.0%} CI",
        "accuracy",
        "outage",
        "singly",
        "batched",
        *means.values(),
    )
    by_size = terminal_table("selector", *map(str, comparison.sizes))
    by_users = terminal_table("selector", *map(str, first.by_users()))
    for entry in comparison.entries:
        found = entry.evaluation
        percent, margin, *shares = (_shown(getattr(found, name)[at]) for name in FIGURES)
        values = [_value(getattr(found, name)[at]) for name in means]
        main.add_row(
            entry.name, percent, f"+-{margin}", *shares, *_durations(entry.timing), *values
        )
        by_size.add_row(entry.name, *map(_shown, found.percent))
        by_users.add_row(entry.name, *(_shown(p.percent[at]) for p in found.by_users().values()))
    for solver, timing in comparison.exhaustive.items():
        exact = recipe.search.exhaustive and recipe.solver == solver
        figures = ("100.00", "", "100.00", "0.00") if exact else ("",) * 4
        main.add_row(f"exhaustive {solver}", *figures, *_durations(timing))

    print(
        f"{comparison.dataset}: {len(first.best):,} test samples, {np.isnan(first.best).sum():,} "
        f"with no label; {recipe.rf_chains} of {recipe.antennas} antennas, "
        f"{recipe.subset_count:,} subsets"
    )
    mean, true_rate, mbps = _label_means(comparison)
    really = f", and their sum rate on the true channels is {_value(true_rate)} bit/s/Hz"
    print(
        f"The labels' mean {recipe.goal.quantity} is {_value(mean)} {recipe.goal.unit}"
        f"{really * (first.true_rates is not None)}."
    )
    if first.mbps is not None:
        print(f"With every antenna sounded, they carry {_value(mbps)} Mbit/s.")
    size = f"K_S = {comparison.shortlist}"
    sections = {
        f"At {size}: {rate}; accuracy and outage in %; CPU time a decision": main,
        f"{quantity.capitalize()} against K_S": by_size,
        f"{quantity.capitalize()} against the number of users, at {size}": by_users,
    }
    for title, table in sections.items():
        print(f"\n{title}\n{rendered(table)}")
    notes = comparison.notes + verdict(comparison)
    if any(timing.estimated for timing in comparison.exhaustive.values()):
        notes.insert(0, "~ Timed on some of the subsets, and scaled up to all.")
    print("", *notes, sep="\n", end="\n" if notes else "")


def reference(comparison: Comparison) -> str:
    """What 100% stands for."""
    search = comparison.recipe.search
    return "exhaustive search" if search.exhaustive else search.name


def verdict(comparison: Comparison) -> list[str]:
    """For each model, what clearly beats it on both rate and time."""
    at = comparison.sizes.index(comparison.shortlist)
    rivals = [
        (entry.name, entry.evaluation.percent[at], entry.timing)
        for entry in comparison.entries
        if entry.kind == "baseline"
    ]
    if (recipe := comparison.recipe).search.exhaustive and recipe.observed is None:
        rivals.append(
            (f"exhaustive {recipe.solver}", 100.0, comparison.exhaustive.get(recipe.solver))
        )

    def beaten_by(model: Entry, how: str) -> list[str]:
        clear = model.evaluation.percent[at] + model.evaluation.margin[at]
        return [
            name
            for name, percent, timing in rivals
            if timing
            and percent > clear
            and getattr(timing, how) < FASTER * getattr(model.timing, how)
        ]

    lines = []
    for model in (entry for entry in comparison.entries if entry.kind != "baseline"):
        ways = [
            f"{word}: {', '.join(names)}"
            for how, word in (("single", "singly"), ("batched", "in batches"))
            if (names := beaten_by(model, how))
        ]
        if ways:
            lines.append(f"Both faster and better than {model.name}, {'; '.join(ways)}.")
    return lines


def _figures(evaluation: Evaluation) -> dict[str, Any]:
    figures: dict[str, Any] = {"samples": len(evaluation.best)}
    for name in (*FIGURES, *MEANS):
        values = getattr(evaluation, name)
        figures[name] = (
            [None] * len(evaluation.sizes) if values is None else [*map(_or_null, values)]
        )
    return figures


def _label_means(comparison: Comparison) -> list[float]:
    """The labels' own `MEANS`."""
    first = comparison.entries[0].evaluation
    return [
        math.nan if v is None else float(mean_of_known(v))
        for v in (first.best, first.true_best, first.best_mbps)
    ]


def _or_null(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _value(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.4g}"


def _times(timing: Timing | None) -> tuple[Any, ...]:
    return (timing.single, timing.batched, timing.estimated) if timing else (None,) * 3


def _shown(percent: float) -> str:
    return "-" if math.isnan(percent) else f"{percent:.2f}"


def _durations(timing: Timing | None) -> list[str]:
    if timing is None:
        return ["", ""]
    return ["~" * timing.estimated + short_duration(s) for s in (timing.single, timing.batched)]


def short_duration(seconds: float) -> str:
    """A time that may be under a second, in the unit that suits it."""
    if seconds >= 1:
        return duration(seconds)
    value, unit = (seconds * 1e3, "ms") if seconds >= 1e-3 else (seconds * 1e6, "us")
    return f"{value:.{0 if value >= 100 else 1}f} {unit}"
