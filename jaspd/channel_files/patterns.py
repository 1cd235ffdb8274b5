"""The files that a pattern such as `drop*.npy` matches, as the first axis of one array."""

import glob
import os
import re
from collections import OrderedDict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from jaspd.channel_files.formats import reading
from jaspd.channel_files.parts import find_pairs
from jaspd.channel_files.stacks import stack
from jaspd.channel_files.tree import Array, Index
from jaspd.errors import InputError, RunError

#: The files last read stay open: at most this many, with at most this many numbers in all.
_OPEN_FILES, _OPEN_ENTRIES = 32, 2**24


def is_pattern(path: str | os.PathLike[str]) -> bool:
    """Whether a path has a * or a ?, and is not the name of a file as it stands."""
    return bool({"*", "?"} & set(os.fspath(path))) and not os.path.exists(path)


def matching_files(pattern: Path) -> list[str]:
    """In numeric order, so that 2 comes before 10; and a real part before its imaginary one."""
    text = str(pattern).replace("[", "[[]")
    paths = [] if "\0" in text else sorted(filter(os.path.isfile, glob.iglob(text)))
    if not paths:
        raise InputError(f"no file matches {pattern}.")
    if len(paths) == 2 and paths[1] in find_pairs(paths):
        return paths[::-1]
    return sorted(paths, key=_numeric_order)


def _numeric_order(path: str) -> list[Any]:
    words = re.split(r"([0-9]+)", path)
    return [int(word) if place % 2 else word for place, word in enumerate(words)]


def stamp(path: str | os.PathLike[str]) -> tuple[int, int] | None:
    """What a write would alter; None if the file is not there."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def changed(path: object) -> RunError:
    """The error for a file whose stamp has moved."""
    return RunError(
        f"{path} changed during the run. Put the original back and run the same command again, or "
        "choose another --out."
    )


def stack_files(
    paths: list[str], choose: Callable[[Path, ExitStack], Array], files: ExitStack
) -> Array:
    """The array that `choose` takes from each file. `files` closes those that are left open."""
    stamps = [stamp(path) for path in paths]
    opened: OrderedDict[int, tuple[ExitStack, Array]] = OrderedDict()

    def keep(count: int) -> None:
        while len(opened) > count:
            opened.popitem(last=False)[1][0].close()

    def item(at: int) -> tuple[str, Array]:
        if stamp(paths[at]) != stamps[at]:
            raise changed(paths[at])
        if at not in opened:
            path = Path(paths[at])
            with ExitStack() as own, reading(path):
                array = choose(path, own)

                def read(index: Index) -> NDArray[Any]:
                    with reading(path):
                        return array.read(index)

                keep(min(_OPEN_FILES - 1, _OPEN_ENTRIES // max(1, prod(array.shape))))
                opened[at] = own.pop_all(), replace(array, read=read)
        return paths[at], opened[at][1]

    files.callback(keep, 0)
    stacked = stack((len(paths),), item, item(0)[1], "Narrow the pattern, or join the files.")
    labels = tuple(os.path.basename(path) for path in paths[:2])
    if len(set(labels)) < len(labels):
        labels = tuple(paths[:2])
    last = os.path.basename(paths[-1])
    note = f"{len(paths):,} files are the first axis, from {labels[0]} to {last}"
    return replace(stacked, labels=labels, notes=(note, *stacked.notes))
