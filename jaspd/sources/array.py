"""Samples from a NumPy array or a torch tensor."""

import hashlib
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from jaspd.arrays import as_numpy
from jaspd.channel_files import ChannelFile
from jaspd.channel_files.axes import AXES, parse_axes
from jaspd.channel_files.tree import Array
from jaspd.errors import InputError
from jaspd.recipe.channel_keys import IN_MEMORY
from jaspd.recipe.keys import Recipe
from jaspd.sources.file import fit_file
from jaspd.sources.source import ChannelSource


def open_array(recipe: Recipe, channels: Any = None) -> ChannelSource:
    """Read (samples, users, antennas) channels, or others by the recipe's `axes`."""
    if channels is None:
        raise InputError(
            "this recipe's channels were an array in Python. Pass it again as channels=, or save "
            "it with np.save and name that file."
        )
    if recipe.variable is not None:
        raise InputError("variable describes a file, but the channels are an array. Remove it.")
    if np.ma.is_masked(channels):
        raise InputError("the channels have masked entries. A missing user is a row of zeros.")
    try:
        values = np.ascontiguousarray(as_numpy(channels))
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"the channels are not one array of numbers: {error}. Pad missing users with zeros."
        ) from None
    if values.dtype.kind not in "iufc" or (recipe.axes is None and values.ndim != 3):
        raise InputError(
            "channels takes a path, or numbers of shape (samples, users, antennas), not "
            f"{type(channels).__name__} of shape {values.shape} and type {values.dtype}. For "
            "another layout, give axes= too."
        )
    array = Array(values.shape, values.dtype.kind == "c", values.__getitem__)
    file = ChannelFile(
        Path(IN_MEMORY), "", array, parse_axes(recipe.axes or AXES), recipe.conjugate
    )

    def digest() -> str:
        """That of the file which `np.save` writes, so that the file can stand in for the array."""
        hashed = hashlib.sha256()
        np.lib.format.write_array(SimpleNamespace(write=hashed.update), values)
        return hashed.hexdigest()

    return fit_file(recipe, file, {"name": "array", "channels": IN_MEMORY}, digest)
