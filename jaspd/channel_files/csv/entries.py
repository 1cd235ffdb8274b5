"""A text table with one row for each entry: sample, user, antenna, real, imag."""

from array import array
from collections.abc import Iterator

import numpy as np

from jaspd.arrays import IntArray
from jaspd.channel_files.axes import AXES
from jaspd.channel_files.csv.cells import Row, like_number, meaning, read_number, require_cartesian
from jaspd.channel_files.tree import Array, require_loadable


def entry_columns(row: Row) -> dict[str, int] | None:
    """Which column holds what, if this row is such a table's header."""
    names = [meaning(cell) for cell in row.cells[:256]]
    if "antenna" not in names or not {"real", "imag", "value"} & set(names):
        return None
    parts = ("real", "imag") if "real" in names or "imag" in names else ("value",)
    for name in (*AXES, *parts):
        if names.count(name) > 1:
            raise row.error(f"{names.count(name)} columns name the {name}. Keep one")
        if name in parts and name not in names:
            raise row.error(f"the header has no column named {name}")
    if parts == ("value",):
        require_cartesian(row, range(len(names)))
    return {name: names.index(name) for name in (*AXES, *parts) if name in names}


def read_entries(header: Row, columns: dict[str, int], rows: Iterator[Row]) -> Array:
    """The entries, in any order. Each index counts from 0 or from 1."""
    path, lines, indices, values = header.path, array("q"), array("q"), array("d")
    marks: set[str] = set()

    def index(row: Row, axis: str) -> int:
        cell = row.cell(columns[axis]) if axis in columns else "0"
        if cell.isdecimal() and len(cell) < 16:
            return int(cell)
        value = read_number(row, columns[axis], marks)
        if value.imag or not 0 <= value.real < 2**53 or value.real % 1:
            raise row.error(f"{axis} '{cell[:40]}' is not a whole number")
        return int(value.real)

    for place, row in enumerate(row for row in rows if not row.comment):
        if place == 0 and not any(map(like_number, row.cells)):  # A row of units.
            require_cartesian(row, columns.values())
            continue
        if len(row.cells) > len(header.cells):
            raise row.error("this row is longer than the header. Decimal commas need semicolons")
        lines.append(row.line)
        indices.extend([index(row, axis) for axis in AXES])
        if "value" in columns:
            value = read_number(row, columns["value"], marks)
            values.extend((value.real, value.imag))
        else:
            real, imaginary = (read_number(row, columns[part], marks) for part in ("real", "imag"))
            if real.imag or imaginary.imag:
                raise row.error("real and imag must be real numbers")
            values.extend((real.real, imaginary.real))
    if not lines:
        raise header.error("this header has no rows below it")

    at = np.frombuffer(indices, np.int64).reshape(-1, 3)
    order = np.lexsort(at.T[::-1])
    base = _first_indices(header, at[order], np.frombuffer(lines, np.int64)[order])
    shape = tuple((at.max(axis=0) - base + 1).tolist())
    require_loadable(str(path), 16 * shape[0] * shape[1] * shape[2], "Check its indices.")
    channels = np.zeros(shape, np.complex128)
    channels[tuple((at - base).T)] = np.frombuffer(values, np.complex128)
    unused = [name for n, name in enumerate(header.cells) if name and n not in columns.values()]
    notes = (f"{path}: these columns are left out: {', '.join(unused)}",) if unused else ()
    padding = f"some samples in {path} list fewer than {shape[1]} users."
    warnings = (padding,) if len(at) < channels.size else ()
    return Array(shape, True, channels.__getitem__, axes=AXES, notes=notes, warnings=warnings)


def _first_indices(header: Row, at: IntArray, lines: IntArray) -> IntArray:
    """Refuse sorted entries that repeat or leave a gap. A sample may lack its last users."""
    entry = "sample {}, user {}, antenna {}".format
    if (same := np.flatnonzero((at[1:] == at[:-1]).all(axis=1))).size:
        row = header._replace(line=lines[same[0] + 1])
        raise row.error(f"{entry(*at[same[0]])} is already on line {lines[same[0]]}")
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
        raise header._replace(line=lines[min(gaps[0], len(at) - 1)]).error(
            f"there is no row for {entry(*expected[gaps[0]])}. List every entry, zeros too: the "
            f"antennas run to {at[:, 2].max()}, on line {lines[at[:, 2].argmax()]}"
        )
    return base
