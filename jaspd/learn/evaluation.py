"""What a selector is worth on stored rows. Needs nothing from the `train` extra."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaspd.arrays import BoolArray, FloatArray, IntArray, chunks, groups
from jaspd.errors import InputError, require_whole
from jaspd.precoding.solver import Solver
from jaspd.problem.problem import Problem
from jaspd.recipe.keys import Recipe
from jaspd.recipe.reading import load_solver
from jaspd.selection.searches.listed import Listed
from jaspd.selection.searches.shortlist import checked_shortlist
from jaspd.selection.selectors.baselines import Selector, selector_named
from jaspd.store.columns import input_columns, label_column, rate_columns
from jaspd.store.dataset import Dataset
from jaspd.store.rows import Batch, Rows

CONFIDENCE = 0.95
#: About the most stored numbers in hand at once.
_ENTRIES = 2**22


@dataclass(frozen=True)
class Evaluation:
    """A selector's results, sample by sample. Each summary has a value for each shortlist size.

    Attributes:
        sizes: The shortlist sizes, K_S.
        rates: (samples, sizes), the best rate on the shortlist, in bit/s/Hz; NaN if it has none.
        hits: (samples, sizes), whether the shortlist holds the sample's label.
        best: (samples,), the rate of the label, in bit/s/Hz; NaN if there is none.
        users: (samples,), K.
    """

    sizes: tuple[int, ...]
    rates: FloatArray
    hits: BoolArray
    best: FloatArray
    users: IntArray

    def __repr__(self) -> str:
        figures = zip(
            self.sizes, self.percent, self.margin, self.accuracy, self.outage, strict=True
        )
        line = "shortlist {:>2}: {:6.2f} +- {:.2f}% of the labels, accuracy {:.1f}%, outage {:.1f}%"
        lines = "".join(f"\n  {line.format(*row)}" for row in figures)
        return f"<jaspd.Evaluation on {len(self.best):,} samples{lines}>"

    @property
    def percent(self) -> FloatArray:
        """The sum of the rates over that of the labels' rates; an infeasible pick counts 0."""
        total = np.nansum(self.best)
        return 100 * np.nansum(self.rates, axis=0) / (total if total > 0 else np.nan)

    @property
    def margin(self) -> FloatArray:
        """Half the width of the 95% confidence interval of `percent`, by the delta method."""
        rates, best = np.nan_to_num(self.rates), np.nan_to_num(self.best)
        if np.count_nonzero(best) < 2:
            return np.full(len(self.sizes), np.nan)
        residuals = 100 * rates - self.percent * best[:, None]
        error = residuals.std(axis=0, ddof=1) / (np.sqrt(len(best)) * best.mean())
        return NormalDist().inv_cdf((1 + CONFIDENCE) / 2) * error

    @property
    def accuracy(self) -> FloatArray:
        """Of the samples that have a label, the percent whose shortlist holds it."""
        return self._percent_of_labelled(self.hits)

    @property
    def outage(self) -> FloatArray:
        """Of the samples that have a label, the percent with nothing feasible on the shortlist."""
        return self._percent_of_labelled(np.isnan(self.rates))

    def by_users(self) -> dict[int, "Evaluation"]:
        """The same results, split by the number of users."""
        return {
            users: Evaluation(
                self.sizes, self.rates[at], self.hits[at], self.best[at], self.users[at]
            )
            for users, at in groups(self.users)
        }

    def _percent_of_labelled(self, events: BoolArray) -> FloatArray:
        labelled = ~np.isnan(self.best)
        return 100 * events[labelled].sum(axis=0) / (labelled.sum() or np.nan)


def evaluate(
    selector: Selector | str,
    rows: Rows,
    sizes: Sequence[int] = (1, 3),
    *,
    samples: int | None = None,
    seed: int = 0,
    allow_code: bool = False,
) -> Evaluation:
    """Score a selector against stored labels, streaming the rows.

    Rates come from the dataset. Picks whose rates it does not keep are solved, by its solver.

    Args:
        selector: A model, or the name of a baseline.
        rows: Such as `jaspd.load(path, "test")`.
        sizes: The shortlist sizes, K_S.
        samples: Use only so many rows, the first; all by default.
        seed: For a baseline that draws.
        allow_code: Run the dataset's solver for that, even if it is someone's own code.
    """
    if isinstance(selector, str):
        selector = selector_named(selector, seed)
    for size in sizes:
        require_whole("a shortlist size", size)
    if not len(rows) or not len(sizes):
        raise InputError("scoring a selector takes at least one sample and one shortlist size.")
    columns = [*input_columns(rows.recipe), *rate_columns(rows.recipe), label_column(rows.recipe)]
    solver = rows.recipe.labeller
    if allow_code and rows.recipe.kept_rates is not None:
        solver = load_solver(rows.recipe, allow_code)[1]
    parts = [_score(selector, batch, sizes, solver) for batch in stream(rows, columns, samples)]
    fields = (np.concatenate(field) for field in zip(*parts, strict=True))
    return Evaluation(tuple(map(int, sizes)), *fields)


def batch_rows(recipe: Recipe) -> int:
    """How many rows to hold at once, allowing for features that grow as the antennas squared."""
    width = (recipe.kept_rates or recipe.subset_count) + 2 * recipe.antennas**2
    return max(1, _ENTRIES // width)


def stream(rows: Rows, columns: list[str], samples: int | None = None) -> Iterator[Batch]:
    """The first `samples` rows, or all of them, in batches of bounded size."""
    if samples is not None:
        require_whole("samples", samples)
    recipe = rows.recipe
    step, left = batch_rows(recipe), min(len(rows), samples or len(rows))
    if isinstance(rows, Dataset):
        batches = rows.batches(min(step, max(left, 1)), columns=columns)
    else:
        table = rows.to_arrow(columns)
        batches = (Batch(recipe, table[run]) for run in chunks(left, step))
    for batch in batches:
        yield batch if len(batch) <= left else batch.take(slice(left))
        if (left := left - len(batch)) <= 0:
            return


def _score(
    selector: Selector, rows: Rows, sizes: Sequence[int], solver: Solver
) -> tuple[FloatArray, BoolArray, FloatArray, IntArray]:
    problems = rows.problem()
    utility, (labels, stored) = problems.objective.utility, rows.stored_rates()
    rates = np.empty((len(rows), len(sizes)))
    hits = np.empty(rates.shape, dtype=bool)
    nested, asked = getattr(selector, "nested", False), None
    for column, size in enumerate(sizes):
        if asked != (wanted := max(sizes) if nested else size):
            picks = checked_shortlist(selector, problems, rows.recipe.subsets, asked := wanted)
            picked = utility(_rates_of(picks, problems, rows.recipe, solver, labels, stored))
        rates[:, column] = np.fmax.reduce(picked[:, :size], axis=1)
        hits[:, column] = (picks[:, :size] == rows.labels[:, None]).any(axis=1)
    best = np.fmax.reduce(utility(stored), axis=1).astype(float)
    return rates, hits & (rows.labels >= 0)[:, None], best, rows.users


def _rates_of(
    picks: IntArray,
    problems: Problem,
    recipe: Recipe,
    solver: Solver,
    labels: IntArray,
    stored: NDArray[Any],
) -> FloatArray:
    """The (batch, size) rates of the picks; NaN where there is none."""
    if recipe.kept_rates is None:
        return np.where(picks >= 0, np.take_along_axis(stored, picks, axis=1), np.nan)
    rates = np.full(picks.shape, np.nan)
    for column, pick in enumerate(picks.T):
        row, place = np.nonzero((labels == pick[:, None]) & (labels >= 0))
        rates[row, column] = stored[row, place]
    unknown = np.where(np.isnan(rates), picks, -1)
    if (unknown >= 0).any():
        found = Listed(problems, recipe.subsets, replace(solver, restarts="all"), unknown)
        rates = np.fmax(rates, found.values)
    return rates
