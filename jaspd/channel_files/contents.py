"""What a file holds, in words, with the flags that would read it."""

import shlex
import textwrap
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

from jaspd.channel_files.axes import AXES, BLANK, named_axes, places_of, spell
from jaspd.channel_files.formats import open_tree, reading
from jaspd.channel_files.known_layouts import propose
from jaspd.channel_files.patterns import is_pattern, matching_files
from jaspd.channel_files.tree import Array
from jaspd.channel_files.variables import Listing, list_arrays

_SHOWN = 20


def list_file(path: Path) -> Listing:
    """The names and sizes of a file's arrays; for a pattern, of its files' together."""
    paths = matching_files(path) if is_pattern(path) else None
    first = Path(paths[0]) if paths else path
    with ExitStack() as files, reading(first):
        listing = list_arrays(open_tree(first, files))
    for name, array in listing.arrays.items() if paths else ():
        shape = (len(paths or ()), *array.shape)
        listing.arrays[name] = replace(array, shape=shape, axes=None, cell_axes=array.cell_axes + 1)
    return listing


def flags(name: str, array: Array, arrays: Mapping[str, Array]) -> str:
    """Flags that read one of a file's arrays, once any blank is filled in; quoted for a shell."""
    words = ["--variable", name] if name else []
    if named_axes(array) is None:
        words += ["--axes", spell(propose(name, array, arrays).axes)]
    return shlex.join(words)


def example(name: str, array: Array, arrays: Mapping[str, Array]) -> str:
    """Those flags, and what they would make of the array."""
    axes, hint = propose(name, array, arrays)
    if places_of(axes, BLANK):
        reads = f"with a name in place of each {BLANK}, for the sizes {array.size_text}"
    else:
        sizes = (prod(array.shape[place] for place in places_of(axes, axis)) for axis in AXES)
        reads = f"for {counted(*sizes)}"
    lines = textwrap.wrap(hint, 96, initial_indent="  ", subsequent_indent="  ")
    offer = flags(name, array, arrays) or "no flags are needed"
    return "\n".join([*lines, f"  {reads}:", f"    {offer}"])


def counted(*sizes: int) -> str:
    """Such as "12 samples, 1 user, 8 antennas"."""
    return ", ".join(f"{n:,} {axis}{'s' * (n != 1)}" for n, axis in zip(sizes, AXES, strict=True))


def describe(listing: Listing) -> str:
    """Each array with its size, the likely ones first; then how to read those."""
    candidates = listing.candidates()
    held = {name: _kind(listing.arrays[name]) for name in (*candidates, *listing.arrays)}
    held |= listing.others
    names = list(held)[:_SHOWN]
    width = max(map(len, names), default=0)
    lines = [f"  {name:{width}}  {held[name]}" if width else f"  {held[name]}" for name in names]
    if len(held) > _SHOWN or not listing.whole:
        lines.append("  and more")
    if not candidates:
        return "\n".join(lines or ["  nothing"])
    lines.append("Flags that would read it:")
    lines += [example(name, listing.arrays[name], listing.arrays) for name in candidates[:_SHOWN]]
    if any("{2}" in name for name in candidates):
        lines.append(_CELLS_HELP)
    if any(named_axes(listing.arrays[name]) is None for name in candidates):
        lines.append(AXES_HELP)
    return "\n".join(lines)


AXES_HELP = (
    "The file does not name its axes. Each is sample, user, antenna, part (real and imaginary),\n"
    "sum, or an index from 0. Add --conjugate if users receive h^H w."
)
_CELLS_HELP = "Cells that differ only in their number of users are read together as 'NAME{:}'."


def as_document(listing: Listing) -> dict[str, Any]:
    """The same, for JSON."""
    candidates = listing.candidates()
    arrays = [
        {
            "variable": name or None,
            "shape": list(array.shape),
            "complex": array.is_complex,
            "flags": flags(name, array, listing.arrays) if name in candidates else None,
        }
        for name, array in listing.arrays.items()
    ]
    return {"arrays": arrays, "others": listing.others}


def _kind(array: Array) -> str:
    cells = ", the cells' or files' own axes first" if array.cell_axes else ""
    return f"{array.size_text} {'complex' if array.is_complex else 'real'}{cells}"
