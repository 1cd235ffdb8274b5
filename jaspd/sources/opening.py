"""The sources of channels, and samples from them with no labels."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from jaspd.errors import InputError
from jaspd.problem.samples import Samples
from jaspd.progress import say
from jaspd.recipe.channel_keys import IN_MEMORY
from jaspd.recipe.keys import SNR_POWER_DBM, Recipe
from jaspd.recipe.reading import (
    RecipeLike,
    given_value,
    read_with_callable,
    without_none,
    written_keys,
)
from jaspd.sources.array import open_array
from jaspd.sources.dataset import open_dataset
from jaspd.sources.drawn import open_drawn
from jaspd.sources.file import open_file
from jaspd.sources.source import ChannelSource
from jaspd.store.dataset import Dataset
from jaspd.user_code.function import UserFunction, names_code, user_function

#: For each source: whether a recipe's `channels` is for it, and how to open it. The first counts.
SOURCES: dict[str, tuple[Callable[[Any], bool], Callable[[Recipe], ChannelSource]]] = {
    "drawn": (lambda place: place is None, open_drawn),
    "array": (lambda place: place == IN_MEMORY, open_array),
    "dataset": (
        lambda place: "://" in place or os.path.isdir(os.path.expanduser(place)),
        open_dataset,
    ),
    "file": (lambda place: True, open_file),
}


def open_source(recipe: Recipe) -> ChannelSource:
    """Settle the keys that a file or a dataset decides, and check it against the others."""
    return next(opener for takes, opener in SOURCES.values() if takes(recipe.channels))(recipe)


def open_given(
    recipe: RecipeLike, keys: Mapping[str, Any], allow_code: bool = False
) -> tuple[ChannelSource, UserFunction | None]:
    """Open a recipe as Python gives it: `channels` may be an array, and `fading` a callable.

    Returns:
        The source; and the solver, if that was a callable too.
    """
    channels, fading = (given_value(recipe, keys, key) for key in ("channels", "fading"))
    keys, array, function = dict(keys), None, None
    if isinstance(channels, Dataset):
        if channels.split is not None:
            raise InputError("channels takes a whole dataset. For one split, pass its .channels.")
        keys["channels"] = str(channels.storage)
    elif not isinstance(channels, str | os.PathLike | None):
        array, keys["channels"] = channels, IN_MEMORY
    if callable(fading):
        function = user_function(fading)
        keys["fading"] = function.name
    given, solver = read_with_callable(recipe, keys)
    if array is not None:
        source = open_array(given, array)
    elif given.channels is None and names_code(given.fading):
        source = open_drawn(given, allow_code, function)
    else:
        source = open_source(given)
    return replace(source, notes=(*source.notes, *_power_notes(recipe, given, keys))), solver


def _power_notes(written: RecipeLike, recipe: Recipe, keys: Mapping[str, Any]) -> list[str]:
    """Warn those who set only the power or only the noise of a recipe that has an SNR."""
    flags = without_none(keys)
    if "power_dbm" in flags and "snr_db" not in flags and recipe.snr_db is not None:
        return [
            f"warning: the recipe has snr_db {recipe.snr_span}, so the noise rises and falls with "
            "power_dbm, and the SNR stays the same. Give --noise-dbm-per-hz to fix the noise, or "
            "--snr-db to choose the SNR."
        ]
    noise_alone = "noise_dbm_per_hz" in flags and "power_dbm" not in recipe.model_fields_set
    if noise_alone and written_keys(written).get("snr_db") is not None:
        return [
            "warning: noise_dbm_per_hz replaces the recipe's snr_db, so power_dbm is no longer "
            f"{SNR_POWER_DBM}, but is drawn from {recipe.power_dbm}. Give --power-dbm to fix it."
        ]
    return []


def draw(recipe: RecipeLike = None, *, allow_code: bool = False, **keys: Any) -> Samples:
    """The samples that `generate` would label, in memory, with no labels, Ray or disk.

    Args:
        recipe: A YAML file, a built-in name, a mapping or a `Recipe`; the paper's by default.
        allow_code: Run a model of fading that a dataset's recipe names.
        **keys: Recipe keys, laid over the recipe, such as `samples=1000`.

    Returns:
        `Samples`, with `channels` (samples, users, antennas) in amplitude gains, and each
        sample's `power` and `noise` in W.

    >>> samples = jaspd.draw("rayleigh", samples=5, antennas=6, snr_db=20)
    >>> print(samples.channels.shape, (samples.power / samples.noise).round(3))
    (5, 4, 6) [100. 100. 100. 100. 100.]
    """
    # No rates are stored, so the limit on storing them does not apply.
    source, _ = open_given(recipe, {"keep_rates": 1} | without_none(keys), allow_code)
    try:
        for note in source.notes:
            if note.startswith("warning"):
                say(note)
        return source.read(range(source.recipe.samples))
    finally:
        source.close()
