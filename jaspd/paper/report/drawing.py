"""A chart as PNG and PDF. Markers and dashes tell the series apart, so it reads in grey."""

from typing import Any

import pandas as pd
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    StrMethodFormatter,
)

from jaspd.paper.report.charts import Chart
from jaspd.paper.settings import NOISES
from jaspd.scoring.reports.figures import COLUMN, PAGE, legend, paper_figure, rendered, series

#: Each series' name in a legend, and the number of its style.
_SERIES = {
    "sdr": ("Algorithm 1 (sdr)", 1),
    "dc": ("Algorithm 2 (dc)", 2),
    "sdr-printed": ("Algorithm 1, in the paper", 6),
    "dc-printed": ("Algorithm 2, in the paper", 5),
    "exhaustive": ("Exhaustive search", 0),
    "laspd": ("L-ASPD", 1),
    "laspd-zf": ("L-ASPD, zero forcing", 2),
    "ibrahim": ("Ibrahim", 3),
    "random": ("Heuristic (random)", 5),
    "chen": ("Chen, as described", 4),
    "chen-trace": ("Chen, trace rule", 6),
    "mmse": ("mmse ranking (no training)", 3),
    "shortlist-1": ("Shortlist of 1", 3),
    "shortlist-2": ("Shortlist of 2", 2),
    "shortlist-3": ("Shortlist of 3", 1),
    "scg": ("DNN, SCG", 2),
    "adam": ("DNN, Adam", 1),
    "svm": ("SVM", 3),
    "lightgbm": ("LightGBM", 4),
}


def draw(chart: Chart) -> dict[str, bytes]:
    """The figure's files in `figures`, with a panel for each noise level."""
    noises = list(chart.table.groupby("noise", sort=False))
    with paper_figure(PAGE if len(noises) > 1 else COLUMN, 3.0) as figure:
        panels = figure.subplots(1, len(noises), squeeze=False)[0]
        for panel, (noise, points) in zip(panels, noises, strict=True):
            _plot(panel, points, chart.axes)
            panel.set_title(NOISES.get(str(noise), ""))
        shown = (_SERIES[name] for name in chart.table["series"].unique())
        legend(figure, [(label, series(number)) for label, number in shown])
        figure.suptitle(chart.title, size=10)
        return rendered(figure, f"figures/{chart.name}")


def _plot(panel: Any, points: pd.DataFrame, axes: dict[str, Any]) -> None:
    x, y = points.columns[2:4]
    if "xlim" in axes:
        points = points[points[x].between(*axes["xlim"])]
    for name, curve in points.groupby("series", sort=False):
        panel.plot(curve[x], curve[y], **(style := series(_SERIES[str(name)][1])))
        # The interval of a plain rate is mostly the channels' own spread, which all series share.
        if y == "rate_percent":
            band = curve[x], curve["low"], curve["high"]
            panel.fill_between(*band, color=style["color"], alpha=0.15, linewidth=0)
    panel.set(**axes)
    if "xscale" in axes:
        places = points[x].unique()
        panel.set_xticks(places, [f"{place / 1000:g}k" for place in places])
        panel.xaxis.set_minor_locator(NullLocator())
    if not {"xticks", "xscale"} & set(axes):
        panel.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    if "yscale" in axes:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())
