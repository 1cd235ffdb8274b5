"""Models and baselines side by side, on a dataset's test split."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jaspd.arrays import IntArray
from jaspd.errors import InputError, require_library, require_whole, unknown
from jaspd.learn.card import Card
from jaspd.learn.evaluation import Evaluation, stream
from jaspd.learn.kinds import KINDS
from jaspd.learn.model import require_problem, require_sizes
from jaspd.learn.model_files import PathLike, read_card, require_selector
from jaspd.learn.observation import ESTIMATORS, baseline_names, selector_for
from jaspd.learn.seen import seen_rows
from jaspd.precoding.solvers import DEFAULT, first_to_solve
from jaspd.problem.subsets import MAX_KEPT_SUBSETS
from jaspd.progress import Progress
from jaspd.recipe.keys import Recipe
from jaspd.scoring.comparison.selector_run import SelectorRun, timed_rows
from jaspd.scoring.comparison.timing import SDR_USERS, Timing, time_exhaustive
from jaspd.selection.selectors.baselines import BASELINES
from jaspd.store.dataset import Dataset, load
from jaspd.store.rows import Rows
from jaspd.user_code.function import names_code

SIZES = (1, 2, 3, 5, 7, 10, 15, 20)
ALWAYS = ("random", "mmse")


@dataclass(frozen=True)
class Entry:
    """One selector's results. `kind` is a model's, or `baseline`."""

    name: str
    kind: str
    evaluation: Evaluation
    timing: Timing | None


@dataclass(frozen=True)
class Comparison:
    """What `compare` found.

    Attributes:
        shortlist: The size, one of `sizes`, at which selectors were timed.
        entries: The models, then the baselines.
        exhaustive: The time of exhaustive search, by solver.
        notes: What a reader must know of the figures.
    """

    dataset: str
    recipe: Recipe
    fingerprint: str
    sizes: tuple[int, ...]
    shortlist: int
    entries: list[Entry]
    exhaustive: dict[str, Timing]
    notes: list[str]

    @property
    def quantity(self) -> str:
        """What the percents are of."""
        goal = self.recipe.goal
        return goal.quantity if goal.maximised else f"1 / {goal.quantity}"

    def __repr__(self) -> str:
        at, width = self.sizes.index(self.shortlist), max(len(e.name) for e in self.entries)
        lines = "".join(
            f"\n  {e.name:{width}} {e.evaluation.percent[at]:6.2f} +- {e.evaluation.margin[at]:.2f}"
            for e in self.entries
        )
        title = (
            f"{self.dataset}: % of the labels' {self.quantity} at a shortlist of {self.shortlist}"
        )
        return f"<jaspd.Comparison on {title}{lines}>"


def compare(
    dataset: PathLike,
    models: Sequence[PathLike] = (),
    *,
    baselines: Sequence[str] | None = None,
    shortlist: int = 3,
    sizes: Sequence[int] = SIZES,
    samples: int | None = None,
    seed: int = 0,
    timing: bool = True,
    quiet: bool = False,
    allow_code: bool = False,
) -> Comparison:
    """Score and time selectors on the test split.

    Args:
        dataset: A dataset, its folder or its URI.
        models: Model files. One that was trained on any of the test rows is refused.
        baselines: Their names; all by default. `random` and `mmse` are always added.
        shortlist: The K_S at which selectors are timed.
        sizes: The other K_S at which they are scored.
        samples: Use only so many test rows, the first.
        seed: For the baselines that draw.
        timing: False measures no time, and so solves only picks whose rates are not stored.
        quiet: Show no progress.
        allow_code: Solve picks with the dataset's solver even if that is someone's own code.

    Returns:
        A `Comparison`, with an entry for each model and baseline. An entry has its `name`, its
        `evaluation` as `jaspd.evaluate` gives it, and its CPU time for one sample, in seconds.

    >>> found = jaspd.compare(
    ...     "datasets/paper", ["models/paper-svm"], baselines=["norm"], timing=False, quiet=True
    ... )
    >>> sorted(entry.name for entry in found.entries)
    ['mmse', 'norm', 'paper-svm', 'random']
    """
    models = [models] if isinstance(models, str | os.PathLike) else models
    for size in (shortlist, *sizes):
        require_whole("a shortlist size", size)
    require_whole("seed", seed, least=0)
    rows = load(str(dataset.storage) if isinstance(dataset, Dataset) else dataset, "test")
    recipe, count = rows.recipe, rows.recipe.subset_count
    if not len(rows):
        raise InputError(
            f"{rows.storage} has no test rows among its {recipe.samples:,} samples. Generate 100 "
            "or more, with a share for each split in split_percent."
        )
    shortlist = min(int(shortlist), count)
    sizes = tuple(sorted({min(int(size), count) for size in (shortlist, *sizes)}))
    ids = np.concatenate([batch.sample_ids for batch in stream(rows, ["sample_id"], samples)])
    notes = notes_on_labels(recipe)
    if recipe.solver != DEFAULT.name:
        notes.append(f"Rates are {recipe.solver}'s, but shortlists are timed with dual.")
    chosen = serving_baselines(baselines, rows, notes, ALWAYS)
    true_rates = gives_true_rates(recipe, allow_code, notes)

    paths = [os.fspath(path) for path in dict.fromkeys(models)]
    names = [Path(path).name for path in paths]
    plan: list[tuple[str, str, str, str | None]] = []
    for path, name in zip(paths, names, strict=True):
        if names.count(name) > 1 or name in (*BASELINES, *ESTIMATORS):
            name = path if path != name else os.path.join(".", path)
        card = read_card(path)
        require_selector(card, path)
        require_library(KINDS[card.kind].library, path)
        notes += _require_fair(name, card, rows, ids, samples)
        plan.append((name, card.kind, path, KINDS[card.kind].library))
    plan += [(name, "baseline", name, None) for name in chosen]

    solvers = _timed_solvers(recipe, notes) if timing else []
    entries: list[Entry] = []
    exhaustive: dict[str, Timing] = {}
    with Progress("comparing", len(plan) + len(solvers), "selectors", quiet=quiet) as progress:
        for name, kind, source, library in plan:
            progress.update(len(entries), name)
            timed = shortlist if timing else None
            scoring = SelectorRun(
                source,
                library,
                str(rows.storage),
                sizes,
                samples,
                seed,
                timed,
                allow_code,
                true_rates,
            )
            entries.append(Entry(name, kind, *scoring.run()))
        for solver in solvers:
            progress.update(len(entries) + len(exhaustive), f"exhaustive {solver}")
            exhaustive[solver] = time_exhaustive(timed_rows(rows, samples), solver)
        progress.update(len(entries) + len(exhaustive))
    fingerprint = rows.manifest.fingerprint
    return Comparison(
        str(rows.storage), recipe, fingerprint, sizes, shortlist, entries, exhaustive, notes
    )


def _timed_solvers(recipe: Recipe, notes: list[str]) -> list[str]:
    """The default solver; and its auditor, where that is quick enough."""
    auditor = first_to_solve(DEFAULT.auditors, recipe.setting)
    if auditor is None:
        return [DEFAULT.name]
    if recipe.user_span.high > SDR_USERS:
        reason = f"past {SDR_USERS} users, even one subset takes too long"
    elif recipe.subset_count > MAX_KEPT_SUBSETS:
        reason = f"it cannot search {recipe.subset_count:,} subsets"
    else:
        return [DEFAULT.name, auditor.name]
    notes.append(f"{auditor.name} is not timed: {reason}.")
    return [DEFAULT.name]


def serving_baselines(
    wanted: Sequence[str] | None, rows: Rows, notes: list[str], always: Sequence[str] = ()
) -> list[str]:
    """Those asked for that serve the dataset's problem. One that was named must serve it."""
    count, usual = rows.recipe.subset_count, baseline_names(rows.recipe)
    known = list(dict.fromkeys([*BASELINES, *usual]))
    for name in wanted or ():
        if name not in known:
            raise unknown("baseline", name, known)
    chosen = usual if wanted is None else [*wanted, *(name for name in always if name in usual)]
    names = [name for name in known if name in chosen]
    if count > MAX_KEPT_SUBSETS and "mmse" in names:
        names.remove("mmse")
        notes.append(f"mmse is left out: it scores every subset, and there are {count:,}.")
    first = timed_rows(rows, 1).problem()
    for name in list(names):
        try:
            selector_for(name, rows).shortlist(first, rows.recipe.rf_chains, 1)
        except InputError as error:
            if name in (wanted or ()):
                raise
            names.remove(name)
            notes.append(f"{name} is left out: {error}")
    return names


def gives_true_rates(recipe: Recipe, allow_code: bool, notes: list[str]) -> bool:
    """Whether picks are measured on the true channels too, which takes the dataset's solver."""
    estimated = recipe.csi_nmse_db is not None
    if estimated and names_code(recipe.solver) and not allow_code:
        notes.append(f"Rates on the true channels need {recipe.solver} to run: add --allow-code.")
        return False
    return estimated


def notes_on_labels(recipe: Recipe) -> list[str]:
    """What a reader must know of a percent of this recipe's labels."""
    notes = []
    if not recipe.goal.maximised:
        notes.append(
            f"A percent is the mean of the label's {recipe.goal.quantity} over the pick's, so more "
            "is better, and an infeasible pick counts 0. A mean leaves such picks out: see outage."
        )
    if not recipe.search.exhaustive:
        notes.append(
            f"The labels are {recipe.selector}'s, and not exhaustive. Rates are in percent of "
            "theirs, and may pass 100."
        )
    if recipe.kept_rates is not None:
        notes.append(
            f"The dataset keeps {recipe.kept_rates} rates of each sample. Other picks were solved "
            f"here, by {recipe.solver}."
        )
    if recipe.observed is not None:
        notes.append(
            f"Selectors see antennas {recipe.observed.nonzero()[0].tolist()}, and the labels all "
            f"{recipe.antennas}. A longer shortlist sounds more antennas, which only Mbit/s counts."
        )
    return notes


def _require_fair(
    name: str, card: Card, rows: Dataset, ids: IntArray, samples: int | None
) -> list[str]:
    """Refuse a model that cannot be tested fairly on these rows; note how its data differs."""
    recipe, notes = rows.recipe, []
    require_sizes(card, recipe.antennas, recipe.rf_chains, name)
    require_problem(card, recipe.setting, int(recipe.user_span.high), name)
    for source in card.datasets:
        mask, doubt = seen_rows(source, rows, ids, samples)
        if doubt:
            notes.append(f"{name} may have been trained on some of these test channels: {doubt}.")
        if seen := mask.sum():
            same_split = (
                f", or with seed {source.recipe['seed']} and split_percent "
                f"{source.recipe['split_percent']}"
            )
            raise InputError(
                f"{name} was trained on {seen:,} of these {len(ids):,} test samples: its dataset, "
                f"{source.name}, has the same channels, split another way. Compare it on a dataset "
                f"of other channels{same_split * source.shares_ids(recipe)}."
            )
    for source in card.datasets:
        if source.fingerprint != rows.manifest.fingerprint:
            differences = [
                f"{key} {theirs}, not {ours}"
                for key, ours in recipe.identity().items()
                if (theirs := source.recipe.get(key, ours)) != ours
            ]
            how = "; ".join(differences) or "the same recipe, at another size or in another format"
            notes.append(f"{name} was trained on another dataset, {source.name}: {how}.")
    return notes
