"""What a benchmark found, as tables."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaspd.problem.objectives.objective import Objective
from jaspd.recipe.reading import read_recipe
from jaspd.scoring.benchmark.rows import Row
from jaspd.scoring.benchmark.tasks import TEST, Task
from jaspd.scoring.comparison.report import short_duration
from jaspd.scoring.tables import as_text

#: The kinds of row: the search that made the labels, untrained methods, our models, and users'.
REFERENCE, BASELINE, MODEL, ADDED = "reference", "baseline", "model", "added"


@dataclass(frozen=True)
class TaskResult:
    """One task's table.

    Attributes:
        statistics: Those of each dataset, which matched the record.
    """

    task: Task
    statistics: dict[str, dict[str, float]]
    rows: list[Row]

    @property
    def goal(self) -> Objective:
        """The task's objective."""
        return read_recipe(self.task.recipe).goal

    def markdown(self) -> str:
        """A heading, the table, and its notes."""
        task, tested = self.task, [self.statistics[name] for name in self.task.test_sets]
        proven, samples = (sum(s[name] for s in tested) for name in ("proven", "samples"))
        sizes = (
            f"{self.statistics['train']['samples']:,} samples to train on, and "
            f"{tested[0]['samples']:,} in each test set. Of the {samples:,} test samples, "
            f"{proven:,} are proven."
        )
        notes = "\n".join(f"- {note}" for note in (*self.verdict(), *self._refusals()))
        parts = f"## {task.title}", f"{task.about} {sizes}", _markdown(self._cells()), notes
        return "\n\n".join(filter(None, parts))

    def verdict(self) -> list[str]:
        """Each model against the best untrained baseline, on the main test set."""
        served = [row for row in self.rows if TEST in row["figures"]]
        rivals = [row for row in served if row["kind"] == BASELINE]
        if not rivals:
            return []
        best = max(rivals, key=lambda row: row["figures"][TEST]["percent"])
        lines = []
        for row in (row for row in served if row["kind"] in (MODEL, ADDED)):
            if row.get("sees_all"):
                lines.append(
                    f"{row['name']} sees every antenna, so it is not set against the baselines."
                )
                continue
            ours, theirs = row["figures"][TEST], best["figures"][TEST]
            lead = ours["percent"] - theirs["percent"]
            clear = abs(lead) > (ours["margin"] or 0) + (theirs["margin"] or 0)
            lines.append(
                f"{row['name']} is {abs(lead):.2f} points {'above' if lead > 0 else 'below'} the "
                f"best untrained baseline, {best['name']}: {'more than' if clear else 'within'} "
                "both intervals together."
            )
        return lines

    def _cells(self) -> list[list[str]]:
        columns = {
            f"Mean, {self.goal.unit}": (TEST, "mean", None, "#.4g"),
            "% of labels": (TEST, "percent", "margin", ".2f"),
            "True rate, bit/s/Hz": (TEST, "true_rate", None, "#.4g"),
            "Effective Mbit/s": (TEST, "effective_mbps", "effective_margin", ".2f"),
            "Outage, %": (TEST, "outage", None, ".1f"),
            "Time": (TEST, "seconds", None, None),
        } | {f"{name}, %": (name, "percent", "margin", ".2f") for name in self.task.shifts}
        columns = {
            heading: how
            for heading, how in columns.items()
            if any(row["figures"].get(how[0], {}).get(how[1]) for row in self.rows)
        }
        cells = [
            [row["name"], row["kind"], *(_cell(row, *how) for how in columns.values())]
            for row in self.rows
        ]
        return [["Method", "Kind", *columns], *cells]

    def _refusals(self) -> list[str]:
        sets = defaultdict(list)
        for row in self.rows:
            for name, reason in row["refused"].items():
                sets[row["name"], reason].append(name)
        return [f"{who} has no result on {', '.join(on)}: {why}" for (who, why), on in sets.items()]


def _cell(row: Row, test_set: str, figure: str, margin: str | None, form: str | None) -> str:
    figures = row["figures"].get(test_set, {})
    if (value := figures.get(figure)) is None:
        return "-"
    if form is None:
        return short_duration(value)
    return " +- ".join(format(v, form) for v in (value, figures.get(margin)) if v is not None)


def _markdown(cells: list[list[str]]) -> str:
    """Padded, so that it reads in a terminal too."""
    cells = [[" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in cells]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        [
            c.rjust(w) if at > 1 else c.ljust(w)
            for at, (c, w) in enumerate(zip(line, widths, strict=True))
        ]
        for line in cells
    ]
    lines.insert(1, ["-" * (w - 1) + "-:"[at > 1] for at, w in enumerate(widths)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


@dataclass(frozen=True, repr=False)
class Benchmark:
    """The tables of some tasks.

    Attributes:
        quick: Whether they are of the small sizes.
        tasks: Each one's result, by its name.
        skipped: For each task or model that could not be run here, why.
    """

    quick: bool
    tasks: dict[str, TaskResult]
    skipped: dict[str, str]

    def __repr__(self) -> str:
        return f"<jaspd.Benchmark{', quick' * self.quick}: {', '.join(self.tasks)}>"

    def table(self) -> pd.DataFrame:
        """A row for each task, method and test set, as in benchmark.csv."""
        lines: list[dict[str, Any]] = [
            {"task": found.task.title, "quick": self.quick, "method": as_text(row["name"])}
            | {"kind": row["kind"], "set": name, "samples": found.statistics[name]["samples"]}
            | {"unit": found.goal.unit, **figures}
            for found in self.tasks.values()
            for row in found.rows
            for name, figures in row["figures"].items()
        ]
        return pd.DataFrame(lines)

    def markdown(self) -> str:
        """Every table, as in benchmark.md."""
        about = (
            "Percents are of the labels, with 95% intervals, and more is better. Time is "
            "CPU time from a channel to its precoder, in a batch, on one thread. The last columns "
            "are the shifted test sets. The reference is the search that made the labels, and "
            "is not counted among the baselines."
        )
        about += " These are the small sizes of --quick, too small to cite." * self.quick
        skipped = [f"{name} was skipped: {reason}" for name, reason in self.skipped.items()]
        tables = [found.markdown() for found in self.tasks.values()]
        return "\n\n".join(["# Benchmark", about, *tables, *skipped]) + "\n"
