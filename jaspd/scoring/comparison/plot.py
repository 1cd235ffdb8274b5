"""A comparison as a figure."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from jaspd.learn.evaluation import CONFIDENCE, mean_of_known
from jaspd.scoring.comparison.compare import Comparison
from jaspd.scoring.comparison.report import reference
from jaspd.scoring.figures import COLUMN, PAGE, legend, paper_figure, printable, rendered, series

#: The rate axis is logarithmic in the shortfall, down to about this many percent.
_KNEE = 0.3
_TICKS = (0, 50, 70, 80, 90, 95, 98, 99, 99.5, 100, 100.5, 101, 102, 105, 110, 120, 150)


def as_figures(comparison: Comparison) -> dict[str, bytes]:
    """Rate against K_S and, if times were measured, against the time a decision: PNG and PDF."""
    timed = bool(comparison.exhaustive)
    recipe, at = comparison.recipe, comparison.sizes.index(comparison.shortlist)
    with paper_figure(PAGE if timed else COLUMN, 3.0) as figure:
        axes = figure.subplots(1, 1 + timed, sharey=True, squeeze=False)[0]
        entries = []
        for number, entry in enumerate(comparison.entries):
            found, style = entry.evaluation, series(number)
            if entry.kind != "baseline":
                style |= {"markerfacecolor": style["color"], "linewidth": 1.4}
            entries.append((entry.name, style))
            axes[0].errorbar(found.sizes, found.percent, found.margin, elinewidth=0.6, **style)
            if entry.timing:
                axes[1].plot(entry.timing.batched * 1e6, found.percent[at], markersize=6, **style)

        axes[0].set(xscale="log", xlabel="Shortlist size $K_S$ (subsets solved)")
        axes[0].set_xticks(comparison.sizes, map(str, comparison.sizes))
        axes[0].xaxis.set_minor_locator(NullLocator())
        for (solver, timing), dashes in zip(
            comparison.exhaustive.items(), (":", "-."), strict=False
        ):
            style = {"color": "0.4", "linestyle": dashes}
            entries.append((f"exhaustive {solver}" + ", estimated" * timing.estimated, style))
            axes[1].axvline(timing.batched * 1e6, **style)
        if timed:
            time_axis(axes[1], f"CPU time a decision at $K_S$ = {comparison.shortlist}")
        percent_axis(axes[0], np.concatenate([e.evaluation.percent for e in comparison.entries]))
        axes[0].set_ylabel(f"{comparison.quantity.capitalize()} (% of {reference(comparison)})")
        best, goal = comparison.entries[0].evaluation.best, recipe.goal
        if goal.maximised and (whole := float(mean_of_known(best))) > 0:
            unit_axis(axes[-1], whole, f"Mean {goal.quantity} ({goal.unit})")
        legend(figure, entries)
        sizes = f"{recipe.rf_chains} of {recipe.antennas} antennas"
        title = f"{printable(recipe.name)}: {sizes}, {len(best):,} samples, {CONFIDENCE:.0%} CI"
        figure.suptitle(title, parse_math=False, size=9)
        return rendered(figure, "comparison")


def time_axis(panel: Any, name: str) -> None:
    """A logarithmic x axis for the microseconds that have been drawn."""
    panel.set(xscale="log", xlabel=f"{name}, in batches ($\\mu$s)")
    low, high = panel.dataLim.intervalx * [1 / 1.5, 1.5]
    panel.set_xlim(low, high)
    panel.xaxis.set_minor_formatter(NullFormatter())
    if high < 100 * low:
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter("{x:,g}")


def percent_axis(panel: Any, percents: Any) -> None:
    """A y axis for these percents, stretched near 100, where the good methods crowd."""
    shown = np.concatenate([[99, 100], percents])
    low, high = _stretch(np.nanmin(shown)), _stretch(np.nanmax(shown))
    panel.set_yscale("function", functions=(_stretch, _shrink))
    panel.set_yticks(_TICKS)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.set_ylim(_shrink(low - 0.25), _shrink(high + 0.25))


def unit_axis(panel: Any, whole: float, label: str) -> None:
    """Read the ticks of a `percent_axis` on the right too, in the unit in which 100% is `whole`."""
    right = panel.twinx()
    right.set_yscale("function", functions=(_stretch, _shrink))
    right.set_yticks(_TICKS, [f"{whole * tick / 100:#.4g}" for tick in _TICKS])
    right.set(ylim=panel.get_ylim(), ylabel=label)
    right.grid(False)


def _stretch(percent: Any) -> Any:
    return np.arcsinh((percent - 100) / _KNEE)


def _shrink(height: Any) -> Any:
    return 100 + _KNEE * np.sinh(height)
