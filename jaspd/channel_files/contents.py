"""What a file holds, in words, with the flags that would read it."""

import re
import shlex
import textwrap
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from jaspd.channel_files.axes import AXES, BLANK, Axes, blanks, named_axes, places_of, plain, spell
from jaspd.channel_files.formats import open_tree, reading
from jaspd.channel_files.patterns import is_pattern, matching_files
from jaspd.channel_files.tree import Array
from jaspd.channel_files.variables import Listing, list_arrays

_SHOWN = 20
_POOL = "Its users are one pool: draw samples from it with, say, --users 4 --samples 1000."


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
    counts = zip(sizes, AXES, strict=True)
    return ", ".join(f"1 {axis}" if n == 1 else f"{n:,} {axis}s" for n, axis in counts)


def describe(listing: Listing) -> str:
    """Each array with its size, the likely ones first; then how to read those."""
    candidates = listing.candidates()
    kinds = {name: _kind(listing.arrays[name]) for name in (*candidates, *listing.arrays)}
    kinds |= listing.others
    names = list(kinds)[:_SHOWN]
    width = max(map(len, names), default=0)
    lines = [f"  {name:{width}}  {kinds[name]}" if width else f"  {kinds[name]}" for name in names]
    if len(kinds) > _SHOWN or not listing.whole:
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


class Proposal(NamedTuple):
    """Axes, with a blank for each that cannot be known; and what to tell the user of them."""

    axes: Axes
    hint: str = ""


def propose(name: str, array: Array, arrays: Mapping[str, Array]) -> Proposal:
    """How to read the array called `name`, among a file's `arrays`. Sizes alone decide nothing."""
    if axes := named_axes(array):
        return Proposal(axes)
    if re.search(r"(^|\.)user\{:\}\.channel$", name) and array.cell_axes in (1, 2):
        return _deepmimo(array)
    if array.is_complex and not array.cell_axes:
        delays = [other.shape for key, other in arrays.items() if re.search("tau|delay", key)]
        if len(array.shape) == 7:
            return _sionna(name, array, delays)
        if len(array.shape) == 6 and _has_delays(array.shape, delays):
            return _sionna(name, array, delays)
        if len(array.shape) == 4 and not array.matlab:
            return Proposal(
                blanks(array),
                "If DeepMIMO's Python package wrote it, as users x their antennas x the base "
                "station's antennas x subcarriers, the axes are user,0,antenna,0.",
            )
    return Proposal(blanks(array))


def _deepmimo(array: Array) -> Proposal:
    """Version 1 has base antennas x subcarriers. Later ones put the user's antennas in front."""
    outer: tuple[str | int, ...] = (0, "user") if array.cell_axes == 2 else ("user",)
    inner = array.shape[array.cell_axes :]
    if len(inner) == 3 or (len(inner) == 2 and inner[0] == 1):
        return Proposal(
            plain(*outer, 0, "antenna", 0)[: len(array.shape)],
            "DeepMIMO: users x their antennas x the base station's antennas x subcarriers. Each 0 "
            f"takes the first of its axis. {_POOL}",
        )
    if inner[1:] == (1,):
        return Proposal(plain(*outer, "antenna", 0), f"DeepMIMO, with one subcarrier. {_POOL}")
    return Proposal(
        plain(*outer, *[BLANK] * len(inner)),
        "DeepMIMO: the last two axes are antenna,0 from its version 1 (antennas x subcarriers), "
        f"and 0,antenna from later ones (the user's antennas x the base station's). {_POOL}",
    )


def _has_delays(shape: tuple[int, ...], delays: list[tuple[int, ...]]) -> bool:
    """Whether these could be path gains whose delays are beside them."""
    *batch, receivers, _, transmitters, _, paths, _ = shape
    return (*batch, receivers, transmitters, paths) in delays or shape[:-1] in delays


def _sionna(name: str, array: Array, delays: list[tuple[int, ...]]) -> Proposal:
    """[batch,] receivers, their antennas, transmitters, their antennas, and two more."""
    *batch, _, receiving, _, sending, _, _ = array.shape
    ends: tuple[str | int, ...] = (BLANK,) * 4
    hints = ["Sionna: batch x" if batch else "Sionna:"]
    hints.append("receivers x their antennas x transmitters x their")
    if _has_delays(array.shape, delays):
        last: tuple[str | int, ...] = ("sum", 0)
        hints.append("antennas x paths x times. The sum of the paths is the gain at the carrier.")
    elif re.search("freq|ofdm|cfr", name, re.IGNORECASE) or array.shape[-2] == 1:
        last = (0, 0)
        hints.append("antennas x symbols x subcarriers. This takes the first of both.")
    else:
        last = (BLANK, BLANK)
        hints.append(
            "antennas, if it is from there. The last two axes are sum,0 for an impulse response "
            "(paths x times), and 0,0 for a frequency response (symbols x subcarriers)."
        )
    if sending > receiving:
        ends = ("user", 0, 0, "antenna")
    elif sending < receiving:
        ends = (0, "antenna", "user", 0)
        hints.append("The receiver has the larger array, so it is taken as the base station.")
    else:
        hints.append("A downlink is user,0,0,antenna, and an uplink 0,antenna,user,0.")
    return Proposal(plain(*["sample"] * len(batch), *ends, *last), " ".join(hints))
