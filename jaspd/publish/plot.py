"""The card's plot: how the labels' values are distributed, for each number of users."""

import math

import numpy as np

from jaspd.arrays import FloatArray, chunks
from jaspd.recipe.keys import Recipe
from jaspd.scoring.reports.figures import cdf_files
from jaspd.store.columns import best_column
from jaspd.store.dataset import Dataset

_MOST_SAMPLES = 200_000
_MOST_LINES = 18


def plot_name(recipe: Recipe) -> str:
    """The plot's file."""
    return f"{best_column(recipe)}s.svg"


def values_by_users(dataset: Dataset) -> dict[str, FloatArray]:
    """The values of the solved samples, by legend; of a random share of them, in a large dataset.

    Where there are more numbers of users than lines, neighbouring ones share a line.
    """
    random, parts = np.random.default_rng(0), []
    for batch in dataset.batches(65_536, columns=["users", best_column(dataset.recipe)]):
        drawn = random.random(len(batch)) < _MOST_SAMPLES / len(dataset)
        kept = drawn & ~np.isnan(batch.values)
        parts.append((batch.users[kept], batch.values[kept]))
    users, values = map(np.concatenate, zip(*parts, strict=True))
    counts, lines = np.unique(users), {}
    for run in chunks(len(counts), math.ceil(len(counts) / _MOST_LINES)):
        low, high = counts[run][[0, -1]]
        legend = f"{low}-{high} users" if low < high else f"{low} user{'s' if low > 1 else ''}"
        lines[legend] = values[(users >= low) & (users <= high)]
    return lines


def plot_file(dataset: Dataset) -> bytes:
    """An SVG image of one cumulative distribution for each number of users."""
    objective, values = dataset.recipe.named_objective, values_by_users(dataset)
    label = f"{objective.quantity.capitalize()} of the labelled subset ({objective.unit})"
    title = "Samples that have a label" if values else "No sample is solved"
    return cdf_files("plot", values, label, title, ["svg"])["plot.svg"]
