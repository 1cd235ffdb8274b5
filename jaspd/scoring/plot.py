"""A comparison as a figure. Markers and dashes tell the selectors apart, so it reads in grey."""

import io
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from jaspd.learn.evaluation import CONFIDENCE
from jaspd.scoring.compare import Comparison
from jaspd.scoring.report import reference

_MARKERS = "osD^v<>phPXd"
_COLOURS = ("#0b4f8a", "#b3400b", "#1d6b35", "#6a2c91", "#7a5c00")
#: The rate axis is logarithmic in the shortfall, down to about this many percent.
_KNEE = 0.3
_TICKS = (0, 50, 70, 80, 90, 95, 97, 98, 99, 99.5, 100, 100.5, 101, 102, 105, 110, 120, 150)


def as_png(comparison: Comparison) -> bytes:
    """Rate against K_S and, if times were measured, against the time a decision."""
    timed = bool(comparison.exhaustive)
    figure = Figure(figsize=(12.5 if timed else 8, 5.2), layout="constrained")
    axes = figure.subplots(1, 1 + timed, sharey=True, squeeze=False)[0]
    recipe, at = comparison.recipe, comparison.sizes.index(comparison.shortlist)
    for entry, marker, colour in zip(comparison.entries, cycle(_MARKERS), cycle(_COLOURS)):
        model, found = entry.kind != "baseline", entry.evaluation
        style: dict[str, Any] = {"marker": marker, "markersize": 7}
        style |= {"color": colour} if model else {"color": "0.35", "markerfacecolor": "none"}
        line = (
            {"linestyle": "-", "linewidth": 1.6} if model else {"linestyle": "--", "linewidth": 1}
        )
        label = _printable(entry.name)
        # A legend leaves out a label that starts with an underscore.
        label = f" {label}" if label.startswith("_") else label
        axes[0].errorbar(found.sizes, found.percent, found.margin, label=label, **style | line)
        if entry.timing:
            axes[1].plot(entry.timing.batched * 1e6, found.percent[at], **style | {"markersize": 9})

    _rate_axis(axes[0], comparison)
    axes[0].set(xscale="log", xlabel="Shortlist size $K_S$ (subsets solved)")
    axes[0].set_xticks(comparison.sizes, map(str, comparison.sizes))
    axes[0].xaxis.set_minor_locator(NullLocator())
    axes[0].set_title(f"Against $K_S$, with {CONFIDENCE:.0%} confidence intervals", size=11)
    if timed:
        for (solver, timing), dashes in zip(
            comparison.exhaustive.items(), (":", "-."), strict=False
        ):
            label = f"exhaustive {solver}" + ", estimated" * timing.estimated
            axes[1].axvline(timing.batched * 1e6, color="black", linestyle=dashes, label=label)
        axes[1].set(xscale="log", xlabel="CPU time a decision, in batches (\N{MICRO SIGN}s)")
        axes[1].set_title(f"Against time, at $K_S$ = {comparison.shortlist}", size=11)
    for panel in axes:
        panel.grid(color="0.9")
    legend = figure.legend(loc="outside right center", frameon=False, handlelength=3)
    for text in legend.get_texts():
        text.set_parse_math(False)
    samples = len(comparison.entries[0].evaluation.best)
    title = f"{_printable(recipe.name)}: {recipe.rf_chains} of {recipe.antennas} antennas"
    figure.suptitle(f"{title}, {samples:,} test samples", parse_math=False)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=130)
    return content.getvalue()


def _printable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()


def _rate_axis(panel: Any, comparison: Comparison) -> None:
    """Stretched near 100%, where the good selectors crowd."""

    def stretch(percent: Any) -> Any:
        return np.arcsinh((percent - 100) / _KNEE)

    def shrink(height: Any) -> Any:
        return 100 + _KNEE * np.sinh(height)

    shown = np.concatenate([[99, 100], *(e.evaluation.percent for e in comparison.entries)])
    low, high = stretch(np.nanmin(shown)), stretch(np.nanmax(shown))
    panel.set_yscale("function", functions=(stretch, shrink))
    panel.set_yticks(_TICKS)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.set_ylim(shrink(low - 0.2), shrink(high + 0.2))
    quantity = comparison.quantity.capitalize()
    panel.set_ylabel(f"{quantity} (% of {reference(comparison)}; stretched near 100)")
