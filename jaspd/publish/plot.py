"""The card's plot: how the labels' values are distributed, for each number of users.

It is drawn as SVG directly, so that publishing needs no plotting library.
"""

import math
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from jaspd.arrays import FloatArray, chunks
from jaspd.problem.objectives.objective import Objective
from jaspd.recipe.keys import Recipe
from jaspd.store.columns import best_column
from jaspd.store.dataset import Dataset

_MOST_SAMPLES = 200_000
_WIDTH, _HEIGHT = 720, 380
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 590, 20, 320
#: Colours that colour-blind readers tell apart. They come round again with the next dash.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9")
_DASHES = ("none", "8 4", "2 3")


def plot_name(recipe: Recipe) -> str:
    """The plot's file."""
    return f"{best_column(recipe)}s.svg"


def values_by_users(dataset: Dataset) -> dict[str, FloatArray]:
    """The values of the solved samples, by legend; of a random share of them, in a large dataset.

    Where there are more numbers of users than kinds of line, neighbouring ones share a line.
    """
    random, parts = np.random.default_rng(0), []
    for batch in dataset.batches(65_536, columns=["users", best_column(dataset.recipe)]):
        drawn = random.random(len(batch)) < _MOST_SAMPLES / len(dataset)
        kept = drawn & ~np.isnan(batch.values)
        parts.append((batch.users[kept], batch.values[kept]))
    users, values = map(np.concatenate, zip(*parts, strict=True))
    counts, lines = np.unique(users), {}
    for run in chunks(len(counts), math.ceil(len(counts) / (len(_COLOURS) * len(_DASHES)))):
        low, high = counts[run][[0, -1]]
        legend = f"{low}-{high} users" if low < high else f"{low} user{'s' * int(low > 1)}"
        lines[legend] = values[(users >= low) & (users <= high)]
    return lines


def plot_file(values: dict[str, FloatArray], goal: Objective) -> str:
    """An SVG image of one cumulative distribution for each entry of the legend."""
    svg = Element("svg", xmlns="http://www.w3.org/2000/svg")
    _set(svg, width=_WIDTH, height=_HEIGHT, font_family="sans-serif", font_size=13)
    _add(svg, "rect", width="100%", height="100%", fill="white")
    ticks = _ticks(max((rates.max() for rates in values.values()), default=0.0))
    _draw_axes(svg, ticks, f"{goal.quantity.capitalize()} of the labelled subset ({goal.unit})")
    shares = np.linspace(0, 1, 301)
    for place, (legend, rates) in enumerate(values.items()):
        dash, colour = divmod(place, len(_COLOURS))
        pen = {"stroke": _COLOURS[colour], "stroke_dasharray": _DASHES[dash], "stroke_width": 2}
        quantiles = np.quantile(rates, shares, method="inverted_cdf")
        xs = _LEFT + (_RIGHT - _LEFT) * quantiles / ticks[-1]
        ys = _BOTTOM + (_TOP - _BOTTOM) * shares
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
        _add(svg, "polyline", points=points, fill="none", **pen)
        row = _TOP + 10 + 18 * place
        _add(svg, "line", x1=_RIGHT + 16, x2=_RIGHT + 44, y1=row, y2=row, **pen)
        _add(svg, "text", x=_RIGHT + 52, y=row + 4).text = legend
    if not values:
        _label(svg, "No sample is solved", (_LEFT + _RIGHT) / 2, (_TOP + _BOTTOM) / 2)
    return tostring(svg, encoding="unicode") + "\n"


def _ticks(largest: float) -> FloatArray:
    """Round values from 0 to `largest` or just past it."""
    largest = largest or 1.0
    decade = 10.0 ** math.floor(math.log10(largest / 8))
    step = next(decade * size for size in (1, 2, 5, 10, 20) if 8 * decade * size >= largest)
    return step * np.arange(math.ceil(largest / step) + 1.0)


def _draw_axes(svg: Element, ticks: FloatArray, title: str) -> None:
    for tick, x in zip(ticks, np.linspace(_LEFT, _RIGHT, len(ticks)).round(1), strict=True):
        _add(svg, "line", x1=x, x2=x, y1=_TOP, y2=_BOTTOM, stroke="#ddd")
        _label(svg, f"{tick:g}", x, _BOTTOM + 20)
    for share, y in zip(np.linspace(0, 1, 5), np.linspace(_BOTTOM, _TOP, 5), strict=True):
        _add(svg, "line", x1=_LEFT, x2=_RIGHT, y1=y, y2=y, stroke="#ddd")
        _add(svg, "text", x=_LEFT - 8, y=y + 4, text_anchor="end").text = f"{share:g}"
    _label(svg, title, (_LEFT + _RIGHT) / 2, _HEIGHT - 14)
    upright = _label(svg, "Share of solved samples at or below", -(_TOP + _BOTTOM) / 2, 20)
    upright.set("transform", "rotate(-90)")


def _label(svg: Element, text: str, x: float, y: float) -> Element:
    label = _add(svg, "text", x=x, y=y, text_anchor="middle")
    label.text = text
    return label


def _add(svg: Element, tag: str, **attributes: object) -> Element:
    return _set(SubElement(svg, tag), **attributes)


def _set(element: Element, **attributes: object) -> Element:
    element.attrib.update({name.replace("_", "-"): str(v) for name, v in attributes.items()})
    return element
