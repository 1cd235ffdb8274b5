"""The figures' style: a journal's column widths, embedded fonts, and series that read in grey."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

#: The widths of one and of two columns of an IEEE journal, in inches.
COLUMN, PAGE = 3.5, 7.16
#: From Okabe and Ito's palette and Tol's, which readers with colour blindness can tell apart.
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#aa4499", "#b8860b", "#56a0d3", "#882255")
_DASHES = ((), (5, 1.5), (1, 1.2), (5, 1.3, 1, 1.3), (2.5, 2.5), (7, 1.2, 1, 1.2, 1, 1.2))
_MARKERS = "os^DvXPp<>*"
_STYLE = {
    "font.family": "STIXGeneral",  # Matches Times, and comes with matplotlib.
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "pdf.fonttype": 42,  # TrueType. Publishers refuse the default, Type 3.
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "lines.linewidth": 1.0,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.handlelength": 3.4,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.25,
    "legend.handletextpad": 0.4,
}


@contextmanager
def paper_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches. Draw on it, and render it, inside the block."""
    with matplotlib.style.context(["default", _STYLE]):
        yield Figure(figsize=(width, height), layout="constrained")


def series(number: int) -> dict[str, Any]:
    """A line's colour, marker and dashes. Markers are hollow, so that equal series all show."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": (0, dashes) if (dashes := _DASHES[number % len(_DASHES)]) else "-",
        "markerfacecolor": "none",
    }


def printable(name: str) -> str:
    """A name that may hold a file's undecodable bytes, as text that can be drawn."""
    return name.encode(errors="backslashreplace").decode()


def legend(figure: Figure, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Name each style below the panels, in as many columns as fit. Names are never read as TeX."""
    # A legend leaves out a label that starts with an underscore.
    labels = [" " * name.startswith("_") + printable(name) for name, _ in entries]
    fits = int(figure.get_figwidth() / (0.55 + 0.048 * max(map(len, labels))))
    rows = -(-len(labels) // max(fits, 1))
    figure.set_figheight(figure.get_figheight() + 0.14 * rows)
    handles = [Line2D([], [], **style) for _, style in entries]
    box = figure.legend(handles, labels, loc="outside lower center", ncols=-(-len(labels) // rows))
    for text in box.get_texts():
        text.set_parse_math(False)


def rendered(figure: Figure, name: str) -> dict[str, bytes]:
    """The figure as `name`.png and `name`.pdf. Neither holds a date, so a rerun changes no byte."""
    files = {}
    for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        figure.savefig(content := io.BytesIO(), format=kind, dpi=220, metadata=metadata)
        files[f"{name}.{kind}"] = content.getvalue()
    return files
