"""What is refused before any work: a method that cannot serve a case, or has learned from it."""

from jaspd.errors import InputError, require_library
from jaspd.learn.files.seen import CHANNEL_COLUMNS, seen_channels
from jaspd.learn.model import require_problem, require_sizes
from jaspd.learn.processes import needs_own_process
from jaspd.scoring.evaluator.cases import Case, StoredCase
from jaspd.scoring.evaluator.method import Method, Part
from jaspd.selection.searches.exhaustive import require_searchable
from jaspd.store.dataset import Dataset


def require_serving(method: Method, case: Case, first: Part | None = None) -> None:
    """Refuse a method that cannot be run on a case. A selector is tried on `first`, if given."""
    recipe = case.recipe
    if not method.looks_up(case):
        method.solver_on(case).require(recipe.setting)
    if method.precoder:
        method.precoder.require(recipe.setting)
    if card := method.card:
        require_library(str(method.library), method.name)
        require_sizes(card, recipe.antennas, recipe.rf_chains, method.name)
        require_problem(card, recipe.setting, int(recipe.user_span.high), method.name)
    if method.selector == "exhaustive":
        require_searchable(recipe.subsets)
    if first and not needs_own_process(method.library):
        ready = method.on(case)
        if not isinstance(ready.selector, str):
            ready.decide(first, 1)


def require_unseen(method: Method, case: Case) -> list[str]:
    """Refuse a model that learned from any of a case's channels. Says what may have been missed."""
    cards, doubts = (method.card, getattr(method.precoder, "card", None)), []
    rows = case.rows if isinstance(case, StoredCase) else None
    for source in (source for card in cards if card for source in card.datasets):
        own = isinstance(rows, Dataset) and rows.manifest.fingerprint == source.fingerprint
        if own and case.split == "test" and case.recipe.identity() == source.recipe:
            continue
        batches = (batch.channels for batch in case.batches(CHANNEL_COLUMNS))
        seen, doubt = seen_channels(source, case.drawn_as, case.sample_ids, batches)
        if seen.any():
            way = "those of another seed" if case.recipe.channels is None else "another file"
            if source.shares_ids(case.drawn_as):
                seed, shares = source.recipe["seed"], source.recipe["split_percent"]
                way += f", or the test split with seed {seed} and split_percent {shares}"
            raise InputError(
                f"{method.name} was trained on {seen.sum():,} of these {len(seen):,} samples, in "
                f"the dataset {source.name}. Test it on other channels, such as {way}."
            )
        if doubt:
            doubts.append(f"{method.name} may have been trained on these channels: {doubt}.")
    return doubts
