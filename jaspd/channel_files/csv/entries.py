"""A text table with one row for each entry: sample, user, antenna, real, imag."""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaspd.arrays import IntArray
from jaspd.channel_files.axes import AXES
from jaspd.channel_files.csv.text import Numbers, Row, not_cartesian
from jaspd.channel_files.parts import is_polar
from jaspd.channel_files.tree import Array, require_loadable
from jaspd.errors import InputError

_NAMES = {
    "sample": "sample|snapshot|reali[sz]ation|trial|drop",
    "user": "user|ue|rx",
    "antenna": "antenna|ant|tx|txantenna|bsantenna",
    "real": "(h|channel)?(re|real)(part|h)?",
    "imag": "(h|channel)?(im|imag|imaginary)(part|h)?",
    "value": "h|value|channel|coefficient",
}


_MOST_COLUMNS = 256


def entry_columns(path: Path, row: Row) -> dict[str, int] | None:
    """Which column holds what, if this row is such a table's header."""
    cells = row.cells
    found: dict[str, list[int]] = {}
    for column, cell in enumerate(cells[:_MOST_COLUMNS]):
        word = re.sub(r"[\W_]", "", cell.lower())
        for name, pattern in _NAMES.items():
            if re.fullmatch(f"({pattern})(s|id|idx|index|no|number)?", word):
                found.setdefault(name, []).append(column)
    if "antenna" not in found or not found.keys() & {"real", "imag", "value"}:
        return None
    for name, columns in found.items():
        if len(columns) > 1:
            both = " and ".join(f"'{cells[column]}'" for column in columns[:2])
            raise InputError(f"{path}, line {row.line}: {both} both name the {name}. Keep one.")
    if ("real" in found) != ("imag" in found):
        lacking = "imag" if "real" in found else "real"
        raise InputError(f"{path}, line {row.line}: the header has no column named {lacking}.")
    if "real" in found:
        found.pop("value", None)
    elif polar := list(filter(is_polar, cells)):
        raise not_cartesian(path, row, polar[0])
    return {name: columns[0] for name, columns in found.items()}


def read_entries(path: Path, header: Row, columns: dict[str, int], rows: Iterator[Row]) -> Array:
    """The entries, in any order. Each index counts from 0 or from 1."""
    number, lines, indices, values = Numbers(path), array("q"), array("q"), array("d")
    width = len(header.cells)

    def index(row: Row, axis: str) -> int:
        if axis not in columns:
            return 0
        cell = "".join(row.cells[columns[axis] : columns[axis] + 1])
        value = int(cell) if cell.isdecimal() and len(cell) < 20 else number(row, columns[axis])
        if value.imag or not 0 <= value.real < 2**53 or value.real % 1:
            raise InputError(f"{path}, line {row.line}: {axis} '{cell}' is not a whole number.")
        return int(value.real)

    for row in rows:
        if len(row.cells) > width:
            raise InputError(
                f"{path}, line {row.line}: this row has {len(row.cells)} cells, but the header has "
                f"{width}. With decimal commas, separate the cells by semicolons."
            )
        lines.append(row.line)
        indices.extend([index(row, axis) for axis in AXES])
        if "real" in columns:
            value = number(row, columns["real"])
            imaginary = number(row, columns["imag"])
            if value.imag or imaginary.imag:
                raise InputError(f"{path}, line {row.line}: real and imag must be real numbers.")
            values.extend((value.real, imaginary.real))
        else:
            value = number(row, columns["value"])
            values.extend((value.real, value.imag))
    if not lines:
        raise InputError(f"{path} has a header on line {header.line}, and no rows below it.")

    at = np.frombuffer(indices, np.int64).reshape(-1, 3)
    order = np.lexsort(at.T[::-1])
    spare = [c for n, c in enumerate(header.cells) if c and n not in columns.values()]
    base = _require_whole(path, at[order], np.frombuffer(lines, np.int64)[order], spare)
    shape = tuple((at.max(axis=0) - base + 1).tolist())
    require_loadable(str(path), 16 * shape[0] * shape[1] * shape[2], "Check its indices.")
    channels = np.zeros(shape, np.complex128)
    channels[tuple((at - base).T)] = np.frombuffer(values, np.complex128)
    notes = [f"{path}: these columns are left out: {', '.join(spare)}"] if spare else []
    if len(at) < channels.size:
        notes.append(f"warning: some samples in {path} list fewer than {shape[1]} users.")
    return Array(shape, True, channels.__getitem__, axes=AXES, notes=tuple(notes))


def _require_whole(path: Path, at: IntArray, lines: IntArray, spare: list[str]) -> IntArray:
    """Refuse sorted entries that repeat or leave a gap, and give each axis's first index.

    A sample may stop short of the last users, which is padding.
    """

    def entry(place: IntArray) -> str:
        return ", ".join(f"{axis} {index}" for axis, index in zip(AXES, place, strict=True))

    if (same := np.flatnonzero((at[1:] == at[:-1]).all(axis=1))).size:
        hint = f" If '{spare[0]}' tells them apart, keep one value of it." if spare else ""
        raise InputError(
            f"{path}, line {lines[same[0] + 1]}: {entry(at[same[0]])} is already on line "
            f"{lines[same[0]]}.{hint}"
        )
    base = np.minimum(at.min(axis=0), [at[0, 0], 1, 1])
    row_ends = at[:, 2] == at[:, 2].max()
    sample_ends = row_ends & np.append(at[1:, 0] != at[:-1, 0], True)
    following = at + np.array([0, 0, 1])
    following[row_ends, 1] += 1
    following[row_ends, 2] = base[2]
    following[sample_ends, 0] += 1
    following[sample_ends, 1] = base[1]
    expected = np.vstack([base, following])
    gaps = np.flatnonzero(np.append((expected[:-1] != at).any(axis=1), not row_ends[-1]))
    if gaps.size:
        raise InputError(
            f"{path}, near line {lines[min(gaps[0], len(at) - 1)]}: there is no row for "
            f"{entry(expected[gaps[0]])}. List every entry, zeros too, and number them without "
            f"gaps: the antennas run to {at[:, 2].max()}, on line {lines[at[:, 2].argmax()]}."
        )
    return base
