"""What a job needs before it can label: its channels, and its solver."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from jaspd.errors import InputError
from jaspd.precoding.solver import Solver
from jaspd.problem.subsets import MAX_KEPT_SUBSETS
from jaspd.recipe.keys import Recipe
from jaspd.recipe.reading import RecipeLike, load_solver, read_recipe
from jaspd.recipe.yaml_file import built_in, find_recipe, read_entries
from jaspd.selection.proof import reaches_gap, require_provable
from jaspd.selection.searches.exhaustive import require_searchable
from jaspd.sources.opening import open_given
from jaspd.sources.source import ChannelSource
from jaspd.store.io.storage import Storage
from jaspd.store.manifest import read_manifest
from jaspd.store.writing.writer import starting_manifest
from jaspd.user_code.sources import forget_modules

#: The work of a proof grows about sevenfold with each user.
_CHEAPLY_PROVEN_USERS = 4


def open_job(
    recipe: RecipeLike, keys: Mapping[str, Any], allow_code: bool
) -> tuple[ChannelSource, Solver]:
    """Settle a recipe. The channels come first, since a dataset of them may bring its solver."""
    forget_modules()
    source, function = open_given(recipe, keys, allow_code)
    try:
        settled, solver = load_solver(source.recipe, allow_code, function)
        settled = _with_proof(settled, recipe, keys)
        if settled.search.exhaustive:
            require_searchable(settled.subsets)
    except BaseException:
        source.close()
        raise
    return replace(source, recipe=settled), solver


def as_begun(
    source: ChannelSource, storage: Storage, recipe: RecipeLike, keys: Mapping[str, Any]
) -> ChannelSource:
    """The source to label into `storage`, which may hold a dataset that was begun with no proofs.

    The command that began it must go on working, though its built-in recipe now has `prove`.
    """
    if not source.recipe.prove or _asks_for_proof(recipe, keys):
        return source
    for candidate in (source.recipe, source.recipe.model_copy(update={"prove": None})):
        with suppress(InputError):
            starting_manifest(storage, candidate, candidate.samples)
            return replace(source, recipe=candidate)
    stored = read_manifest(storage)  # It will be refused. Let the reason be the true one.
    return replace(source, recipe=candidate) if stored and not stored.recipe.prove else source


def _with_proof(settled: Recipe, recipe: RecipeLike, keys: Mapping[str, Any]) -> Recipe:
    """A `prove` that the user did not ask for holds only where it is supported, and cheap."""
    if _asks_for_proof(recipe, keys):
        if settled.prove:
            require_provable(settled.labeller, settled.setting)
        return settled
    gap = (read_recipe(built_in("paper")) if recipe is None else settled).prove
    solver, users = settled.labeller, settled.user_span.high
    quick = solver.optimises and solver.scan and settled.search.exhaustive
    quick = quick and reaches_gap(settled.setting) and not settled.goal.counts_circuits
    small = users <= _CHEAPLY_PROVEN_USERS and settled.subset_count <= MAX_KEPT_SUBSETS
    as_shipped = isinstance(recipe, str | Path) and _sizes(read_recipe(recipe)) == _sizes(settled)
    return settled.model_copy(update={"prove": gap if quick and (small or as_shipped) else None})


def _sizes(recipe: Recipe) -> tuple[Any, ...]:
    """The keys on which the cost of a proof turns."""
    budget = recipe.power_dbm, recipe.noise_w, recipe.noise_spread_db
    demands = recipe.qos_mbps, recipe.min_rate, recipe.weights
    return (
        recipe.subsets,
        recipe.user_span,
        recipe.channels,
        recipe.fading,
        recipe.setting,
        *budget,
        *demands,
    )


def _asks_for_proof(recipe: RecipeLike, keys: Mapping[str, Any]) -> bool:
    """Whether the user set `prove`, and not a built-in recipe or a dataset of channels."""
    if keys.get("prove") is not None:
        return True
    if isinstance(recipe, str | Path):
        file = find_recipe(recipe)
        with suppress(OSError):  # By content, since a cluster has copies of the built-in ones.
            if built_in(file.stem).read_bytes() == file.read_bytes():
                return False
        return "prove" in read_entries(file)
    return "prove" in (recipe.model_fields_set if isinstance(recipe, Recipe) else recipe or {})
