"""What a job needs before it can label: its channels, and its solver."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from jaspd.precoding.solver import Solver
from jaspd.recipe.reading import RecipeLike, load_solver
from jaspd.selection.proof import require_provable
from jaspd.selection.searches.exhaustive import require_searchable
from jaspd.sources.opening import open_given
from jaspd.sources.source import ChannelSource
from jaspd.user_code.sources import forget_modules


def open_job(
    recipe: RecipeLike, keys: Mapping[str, Any], allow_code: bool
) -> tuple[ChannelSource, Solver]:
    """Settle a recipe. The channels come first, since a dataset of them may bring its solver."""
    forget_modules()
    source, function = open_given(recipe, keys, allow_code)
    try:
        settled, solver = load_solver(source.recipe, allow_code, function)
        if settled.prove:
            require_provable(settled.labeller, settled.setting)
        if settled.search.exhaustive:
            require_searchable(settled.subsets)
    except BaseException:
        source.close()
        raise
    return replace(source, recipe=settled), solver
