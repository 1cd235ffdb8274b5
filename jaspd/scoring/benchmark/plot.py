"""A task's table as a figure: value against time."""

import numpy as np

from jaspd.scoring.benchmark.results import ADDED, MODEL, TaskResult
from jaspd.scoring.benchmark.tasks import TEST
from jaspd.scoring.comparison.plot import percent_axis, time_axis, unit_axis
from jaspd.scoring.figures import COLUMN, legend, paper_figure, rendered, series


def as_figures(found: TaskResult) -> dict[str, bytes]:
    """The main test set, as PNG and PDF. Models are filled, and a row with no time is a line."""
    with paper_figure(COLUMN, 2.6) as figure:
        panel, entries, percents = figure.subplots(), [], []
        for number, row in enumerate(found.rows):
            if (figures := row["figures"].get(TEST)) is None:
                continue
            style, percent = series(number), figures["percent"]
            if figures["seconds"] is None:
                style["marker"] = "none"
                panel.axhline(percent, **style)
            else:
                style |= {"linestyle": "none", "markersize": 6}
                if row["kind"] in (MODEL, ADDED):
                    style["markerfacecolor"] = style["color"]
                panel.errorbar(figures["seconds"] * 1e6, percent, figures["margin"], **style)
            entries.append((row["name"], style))
            percents.append(percent)
        percent_axis(panel, np.array(percents))
        goal, test = found.goal, found.statistics[TEST]
        quantity = goal.quantity.capitalize() if goal.maximised else f"1 / {goal.quantity}"
        time_axis(panel, "CPU time a decision")
        panel.set_ylabel(f"{quantity} (% of the labels)")
        panel.set_title(f"{found.task.title}: {test['samples']:,} samples")
        if goal.maximised:
            labels = test["mean_value"] * test["samples"] / test["feasible"]
            unit_axis(panel, labels, f"Mean {goal.quantity} ({goal.unit})")
        legend(figure, entries)
        return rendered(figure, f"{found.task.title}/time")
