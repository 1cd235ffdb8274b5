"""Samples from a file of channels, or from the files that a pattern matches."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from jaspd.channel_files import ChannelFile, open_channels
from jaspd.channel_files.contents import counted
from jaspd.channel_files.patterns import changed, is_pattern, stamp
from jaspd.errors import InputError
from jaspd.problem.samples import Samples
from jaspd.recipe.channel_keys import DRAWN_KEYS
from jaspd.recipe.keys import SNR_POWER_DBM, Recipe
from jaspd.sources.imported import fit, fit_sizes, given_keys, refuse_drawn_keys
from jaspd.sources.source import ChannelSource


def open_file(recipe: Recipe) -> ChannelSource:
    """Read a file's channels as the recipe says."""
    file = open_channels(
        str(recipe.channels), variable=recipe.variable, axes=recipe.axes, conjugate=recipe.conjugate
    )
    path = Path(os.path.abspath(file.path))
    several, first = is_pattern(path), stamp(path)
    name = path.stem.translate(dict.fromkeys(b"*?")).strip("_-. ") if several else path.stem
    keys = {"name": name or "channels", "channels": str(path)}
    try:
        source = fit_file(recipe, file, keys, partial(_digest, file.paths, several))
    except BaseException:
        file.close()  # A notebook keeps the traceback, and HDF5 cannot rewrite an open file.
        raise

    def read(ids: range) -> Samples:
        try:
            return source.read(ids)
        finally:
            if stamp(path) not in (first, None):  # Moving the file leaves the open one intact.
                raise changed(path)

    return replace(source, read=read)


def _digest(paths: list[str], several: bool) -> str:
    """A file's SHA-256; for several, that of their digests end to end."""
    joined = hashlib.sha256()
    for path in paths:
        with open(path, "rb") as content:
            own = hashlib.file_digest(content, "sha256")
        joined.update(own.digest())
    return (joined if several else own).hexdigest()


def fit_file(
    recipe: Recipe, file: ChannelFile, place: dict[str, str], sha256: Callable[[], str]
) -> ChannelSource:
    """Settle a recipe for open channels.

    Args:
        place: Its `channels`, and its `name` unless it has one.
        sha256: Hashes the channels, once the quicker checks have passed.
    """
    # A manifest's recipe spells out every default.
    defaults = {key: Recipe.model_fields[key].default for key in DRAWN_KEYS}
    refuse_drawn_keys(recipe, defaults if recipe.channels_sha256 else {})
    given = given_keys(recipe)
    notes = (
        f"channels: {file} has {counted(file.samples, file.users, file.antennas)}",
        *file.notes,
    )
    recipe = fit_sizes(recipe, file)
    if recipe.snr_db is None and not {"power_dbm", "noise_dbm_per_hz"} <= given.keys():
        raise InputError(
            f"the scale of the channels in {file.path} is unknown. Give their mean SNR, as in "
            "--snr-db 20, or both --power-dbm and --noise-dbm-per-hz."
        )
    recipe = recipe.model_copy(update={"power_dbm": given.get("power_dbm", SNR_POWER_DBM)})

    digest = sha256()
    if (recipe.channels_sha256 or digest).lower() != digest:
        raise InputError(
            f"{file.path} has changed, or is another file: its SHA-256 is {digest}, but the "
            f"recipe's channels_sha256 is {recipe.channels_sha256}. Name the original, or remove "
            "that key."
        )
    keys = {
        "name": given.get("name", place["name"]),
        "channels": place["channels"],
        "channels_sha256": digest,
        "variable": file.variable,
        "axes": file.axes,
    }
    imported = fit(recipe, file, keys)
    notes += file.doubts()
    if file.is_real:
        notes += (
            f"warning: {file} is real. If the imaginary parts are elsewhere, name an axis `part`, "
            "or give --variable REAL,IMAG.",
        )
    return ChannelSource(imported.recipe, imported.read, notes + imported.notes, file.close)
