"""What a selector is worth on stored rows. Needs nothing from the `train` extra."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaspd.arrays import BoolArray, FloatArray, IntArray, chunks, groups
from jaspd.errors import InputError, require_whole
from jaspd.learn.observation import selector_for
from jaspd.precoding.solver import Solver
from jaspd.problem.objectives import OBJECTIVES
from jaspd.problem.objectives.sum_rate import SUM_RATE
from jaspd.problem.problem import Problem
from jaspd.recipe.keys import Recipe
from jaspd.recipe.reading import load_solver
from jaspd.selection.searches.listed import Listed
from jaspd.selection.searches.shortlist import checked_shortlist
from jaspd.selection.selectors.baselines import Selector
from jaspd.selection.selectors.observation import sounded
from jaspd.store.columns import input_columns, label_column, rate_columns
from jaspd.store.columns import true_rates as true_rates_of
from jaspd.store.dataset import Dataset
from jaspd.store.rows import Batch, Rows

CONFIDENCE = 0.95
#: About the most stored numbers in hand at once.
_ENTRIES = 2**22
_ERRORS = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)

#: From a batch of problems and a shortlist size, to (batch, size) labels.
Picks = Callable[[Problem, int], IntArray]


@dataclass(frozen=True)
class Evaluation:
    """A selector's results, sample by sample. Each summary has a value for each shortlist size.

    Attributes:
        sizes: The shortlist sizes, K_S.
        rates: (samples, sizes), the best value on the shortlist, in the objective's unit; NaN if
            nothing on it is feasible.
        hits: (samples, sizes), whether the shortlist holds the sample's label.
        best: (samples,), the value of the label; NaN if there is none.
        users: (samples,), K.
        objective: Its name.
        true_rates: (samples, sizes), the weighted sum rate that the best pick's precoder gives on
            the true channel, in bit/s/Hz; NaN likewise. None unless asked for.
        true_best: (samples,), the same for the label.
        mbps: (samples, sizes), with `observed_antennas`: the rate in Mbit/s after the pilots for
            those antennas and the shortlist's; NaN likewise. None if the objective is no rate.
        best_mbps: (samples,), the same for the label, with every antenna sounded.
    """

    sizes: tuple[int, ...]
    rates: FloatArray
    hits: BoolArray
    best: FloatArray
    users: IntArray
    objective: str = SUM_RATE.name
    true_rates: FloatArray | None = None
    true_best: FloatArray | None = None
    mbps: FloatArray | None = None
    best_mbps: FloatArray | None = None

    def __repr__(self) -> str:
        figures = zip(
            self.sizes, self.percent, self.margin, self.accuracy, self.outage, strict=True
        )
        line = "shortlist {:>2}: {:6.2f} +- {:.2f}% of the labels, accuracy {:.1f}%, outage {:.1f}%"
        lines = "".join(f"\n  {line.format(*row)}" for row in figures)
        return f"<jaspd.Evaluation on {len(self.best):,} samples{lines}>"

    @property
    def percent(self) -> FloatArray:
        """The sum of the values over that of the labels' values; an infeasible pick counts 0.

        For `min-power` it is the mean of the label's power over the pick's, so that more is better.
        """
        rates, best = self._scores()
        return 100 * rates.sum(axis=0) / (best.sum() or np.nan)

    @property
    def mean(self) -> FloatArray:
        """The mean value in the objective's unit, over the samples that have a label or a pick.

        An infeasible pick counts 0. For `min-power` that would reward it, so it is left out.
        """
        return mean_of_known(self._counted(self.rates))

    @property
    def mean_margin(self) -> FloatArray:
        """Half the width of the 95% confidence interval of `mean`."""
        return _margin_of_known(self._counted(self.rates))

    @property
    def effective_mbps(self) -> FloatArray | None:
        """The mean of `mbps`, over the same samples."""
        return None if self.mbps is None else mean_of_known(self._counted(self.mbps))

    @property
    def effective_margin(self) -> FloatArray | None:
        """Half the width of its 95% confidence interval."""
        return None if self.mbps is None else _margin_of_known(self._counted(self.mbps))

    @property
    def true_rate(self) -> FloatArray | None:
        """The mean of `true_rates`, over the same samples."""
        return None if self.true_rates is None else mean_of_known(self._counted(self.true_rates))

    @property
    def margin(self) -> FloatArray:
        """Half the width of the 95% confidence interval of `percent`, by the delta method."""
        rates, best = self._scores()
        if np.count_nonzero(best) < 2:
            return np.full(len(self.sizes), np.nan)
        residuals = 100 * rates - self.percent * best[:, None]
        error = residuals.std(axis=0, ddof=1) / (np.sqrt(len(best)) * best.mean())
        return _ERRORS * error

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
        arrays: dict[str, Any] = {n: v for n, v in vars(self).items() if isinstance(v, np.ndarray)}
        return {
            users: replace(self, **{name: values[at] for name, values in arrays.items()})
            for users, at in groups(self.users)
        }

    def _counted(self, values: FloatArray) -> FloatArray:
        missed = np.isnan(values) & ~np.isnan(self.best)[:, None]
        return np.where(missed & OBJECTIVES[self.objective].maximised, 0.0, values)

    def _scores(self) -> tuple[FloatArray, FloatArray]:
        """What `percent` adds up, for the picks and for the labels."""
        if OBJECTIVES[self.objective].maximised:
            return np.nan_to_num(self.rates), np.nan_to_num(self.best)
        # Powers span decades, so a sum of them, or of their inverses, would describe a few samples.
        return np.nan_to_num(self.best[:, None] / self.rates), 1.0 - np.isnan(self.best)

    def _percent_of_labelled(self, events: BoolArray) -> FloatArray:
        labelled = ~np.isnan(self.best)
        return 100 * events[labelled].sum(axis=0) / (labelled.sum() or np.nan)


def mean_of_known(values: FloatArray) -> FloatArray:
    """The mean over the first axis of what is not NaN; NaN if all is."""
    count = (~np.isnan(values)).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)


def _margin_of_known(values: FloatArray) -> FloatArray:
    count = (~np.isnan(values)).sum(axis=0)
    variance = mean_of_known((values - mean_of_known(values)) ** 2)
    return _ERRORS * np.sqrt(variance / np.where(count > 1, count - 1, np.nan))


def evaluate(
    selector: Selector | str,
    rows: Rows,
    sizes: Sequence[int] = (1, 3),
    *,
    samples: int | None = None,
    seed: int = 0,
    allow_code: bool = False,
    true_rates: bool = False,
) -> Evaluation:
    """Score a selector against stored labels, streaming the rows.

    Values come from the dataset. Picks whose values it does not keep are solved, by its solver.
    With `observed_antennas`, the selector is given zeros for the other antennas' channels.

    Args:
        selector: A model, or the name of a baseline.
        rows: Such as `jaspd.load(path, "test")`.
        sizes: The shortlist sizes, K_S.
        samples: Use only so many rows, the first; all by default.
        seed: For a baseline that draws.
        allow_code: Run the dataset's solver for that, even if it is someone's own code.
        true_rates: For a dataset of estimated channels, also solve each best pick, and measure its
            precoder on the true channel. The selector and the solver see only the estimate.

    Returns:
        An `Evaluation`. Its `percent`, `margin`, `accuracy` and `outage` are in percent, and its
        `mean` is in the objective's unit. Each has one entry for each of `sizes`.

    A shortlist of all 70 subsets always holds the label, and a shorter one does not:

    >>> found = jaspd.evaluate("norm", jaspd.load("datasets/paper", "test"), sizes=[1, 70])
    >>> print(found.percent[0] < 100, found.percent[1].round(2), found.accuracy[1])
    True 100.0 100.0
    """
    selector = selector_for(selector, rows, seed)
    for size in sizes:
        require_whole("a shortlist size", size)
    if not len(rows) or not len(sizes):
        raise InputError("scoring a selector takes at least one sample and one shortlist size.")
    recipe = rows.recipe
    if true_rates and recipe.csi_nmse_db is None:
        raise InputError("true_rates needs a dataset of estimated channels: see csi_nmse_db.")
    solver, pick = solver_to_score(recipe, allow_code, true_rates), picks_of(selector, recipe)
    nested = getattr(selector, "nested", False)
    batches = stream(rows, columns_to_score(recipe, true_rates), samples)
    parts = [score_picks(pick, batch, sizes, solver, true_rates, nested) for batch in batches]
    fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Evaluation(tuple(map(int, sizes)), objective=recipe.objective, **fields)


def columns_to_score(recipe: Recipe, true_rates: bool) -> list[str]:
    """The columns that `score_picks` reads."""
    true = ["true_channel_re", "true_channel_im", "true_user_rates"] * true_rates
    return [*input_columns(recipe), *rate_columns(recipe), label_column(recipe), *true]


def solver_to_score(recipe: Recipe, allow_code: bool, true_rates: bool) -> Solver:
    """The dataset's solver. If that is someone's code, it is loaded only if allowed and needed."""
    if allow_code and (true_rates or recipe.kept_rates is not None):
        return load_solver(recipe, allow_code)[1]
    return recipe.labeller


def picks_of(selector: Selector, recipe: Recipe) -> Picks:
    """A selector's shortlists, checked."""
    return lambda problems, size: checked_shortlist(selector, problems, recipe.subsets, size)


def batch_rows(recipe: Recipe) -> int:
    """How many rows to hold at once, allowing for features that grow as the antennas squared."""
    side = max(recipe.antennas, recipe.user_slots)
    width = (recipe.kept_rates or recipe.subset_count) + 2 * side**2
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


def score_picks(
    pick: Picks,
    rows: Rows,
    sizes: Sequence[int],
    solver: Solver,
    on_true_channels: bool,
    nested: bool = False,
) -> dict[str, Any]:
    """The arrays of an `Evaluation`, for rows in memory. For `nested`, see `Selector`."""
    problems = rows.problem()
    utility, (labels, stored) = problems.objective.utility, rows.stored_rates()
    stored = stored.astype(float)
    rates = np.empty((len(rows), len(sizes)))
    hits = np.empty(rates.shape, dtype=bool)
    winners: IntArray = np.empty(rates.shape, dtype=rows.recipe.subsets.dtype)
    asked, shortlists = None, []
    for column, size in enumerate(sizes):
        if asked != (wanted := max(sizes) if nested else size):
            picks = pick(problems, asked := wanted)
            picked = utility(_rates_of(picks, problems, rows.recipe, solver, labels, stored))
        shortlists.append(picks[:, :size])
        rates[:, column] = np.fmax.reduce(picked[:, :size], axis=1)
        top = np.nan_to_num(picked[:, :size], nan=-1.0).argmax(axis=1)
        winners[:, column] = np.where(
            np.isnan(rates[:, column]), -1, picks[np.arange(len(rows)), top]
        )
        hits[:, column] = (picks[:, :size] == rows.labels[:, None]).any(axis=1)
    found = {
        "rates": utility(rates),
        "hits": hits & (rows.labels >= 0)[:, None],
        "best": utility(np.fmax.reduce(utility(stored), axis=1)),
        "users": rows.users,
    }
    found |= effective_mbps(rows, found["rates"], found["best"], shortlists)
    return found | _true_rates(rows, problems, winners, solver) if on_true_channels else found


def effective_mbps(
    rows: Rows, values: FloatArray, best: FloatArray, shortlists: list[IntArray]
) -> dict[str, FloatArray]:
    """`mbps` and `best_mbps` of an `Evaluation`, where it has them."""
    recipe, observed = rows.recipe, rows.recipe.observed
    if observed is None or recipe.goal.unit != SUM_RATE.unit:
        return {}
    counts = np.stack([sounded(observed, recipe.subsets, labels) for labels in shortlists], axis=1)
    return {
        "mbps": values * recipe.mbps_per_bit(rows.users[:, None], counts),
        "best_mbps": best * recipe.mbps_per_bit(rows.users),
    }


def fully_sounded(found: Evaluation, recipe: Recipe) -> Evaluation:
    """With the pilots of every antenna in `mbps`, for subsets chosen from the whole channel."""
    if found.mbps is None:
        return found
    return replace(found, mbps=found.rates * recipe.mbps_per_bit(found.users)[:, None])


def _true_rates(
    rows: Rows, problems: Problem, winners: IntArray, solver: Solver
) -> dict[str, FloatArray]:
    """The weighted sum rates really got by the (batch, sizes) subsets, and by the labels."""
    recipe, solver = rows.recipe, replace(solver, restarts="all")
    best = np.where(rows.labels >= 0, (rows.weights * rows["true_user_rates"]).sum(axis=1), np.nan)
    rates = np.where(winners == rows.labels[:, None], best[:, None], np.nan)
    for column, winner in enumerate(winners.T):
        if (wanted := (winner >= 0) & np.isnan(rates[:, column])).any():
            listed = np.where(wanted, winner, -1)[:, None]
            found = Listed(problems, recipe.subsets, solver, listed).solution(1)
            got = true_rates_of(
                recipe.goal, rows, recipe.subsets.unrank(found.label), found.best.precoder
            )
            same = (winners == winner[:, None]) & found.best.feasible[:, None]
            rates = np.where(same, (rows.weights * got).sum(axis=1)[:, None], rates)
    return {"true_rates": rates, "true_best": best}


def _rates_of(
    picks: IntArray,
    problems: Problem,
    recipe: Recipe,
    solver: Solver,
    labels: IntArray,
    stored: NDArray[Any],
) -> FloatArray:
    """The (batch, size) values of the picks; NaN where there is none."""
    if recipe.kept_rates is None:
        return np.where(picks >= 0, np.take_along_axis(stored, picks, axis=1), np.nan)
    rates = np.full(picks.shape, np.nan)
    for column, pick in enumerate(picks.T):
        row, place = np.nonzero((labels == pick[:, None]) & (labels >= 0))
        rates[row, column] = stored[row, place]
    unknown = np.where(np.isnan(rates), picks, -1)
    if (unknown >= 0).any():
        found = Listed(problems, recipe.subsets, replace(solver, restarts="all"), unknown)
        rates = np.where(unknown >= 0, found.values, rates)
    return rates
