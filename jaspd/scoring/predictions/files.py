"""Predictions in a .npz or a .mat file."""

import os
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from jaspd.channel_files.formats import open_tree, reading
from jaspd.channel_files.tree import Array, Node, Struct, Unusable
from jaspd.errors import InputError

#: The argument of `score` that an array of each name is. `jaspd export` uses the same names.
ARGUMENTS = {
    **dict.fromkeys(("antennas", "antennas_1based"), "antennas"),
    **dict.fromkeys(("masks", "mask"), "masks"),
    "scores": "scores",
    **dict.fromkeys(("precoders", "precoder", "W"), "precoders"),
    **dict.fromkeys(("sample_id", "sample_ids"), "sample_ids"),
}


def read_file(name: str) -> dict[str, Any]:
    """The file's arrays, as keyword arguments of `score`."""
    path = Path(os.path.expanduser(name))
    names: dict[str, str] = {}
    how = "antennas, masks, scores or precoders, and sample_id"
    if not path.is_file() or path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"{name} is no .npz or .mat file. Save one with arrays named {how}.")
    arguments: dict[str, Any] = {}
    with ExitStack() as files, reading(path):
        tree = open_tree(path, files)
        members = tree.members if isinstance(tree, Struct) else {}
        for member in filter(ARGUMENTS.__contains__, members):
            if (argument := ARGUMENTS[member]) in names:
                raise InputError(f"{name} has both {names[argument]} and {member}: keep one.")
            names[argument], arguments[argument] = member, _values(path, member, members[member]())
    if not arguments.keys() - {"sample_ids"}:
        raise InputError(f"{name} has {', '.join(members) or 'no named arrays'}, but needs {how}.")
    in_doubt = path.suffix.lower() == ".mat" and names.get("antennas") == "antennas"
    if in_doubt and not (arguments["antennas"] == 0).any():
        raise InputError(
            f"antennas in {name} may be 1-based, since none is 0. Save them counted from 1, as "
            "MATLAB does, in a variable named antennas_1based."
        )
    return arguments | {"one_based": names.get("antennas") == "antennas_1based"}


def _values(path: Path, name: str, node: Node) -> Any:
    if isinstance(node, Array):
        return node.read((slice(None),) * len(node.shape))
    if node not in (Unusable("logical"), Unusable("not numeric")):
        raise InputError(f"{name} in {path} must be one array of numbers.")
    # Booleans are never channels, so the readers of channels pass over them.
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return file[name][()].T
    if zipfile.is_zipfile(path):
        with np.load(path) as archive:
            return archive[name]
    return loadmat(path, variable_names=[name])[name]
