"""A text table as one array: a matrix of numbers, or one row an entry under a header."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from jaspd.channel_files.csv.entries import entry_columns, read_entries
from jaspd.channel_files.csv.matrix import read_matrix
from jaspd.channel_files.csv.text import (
    HEAD_LINES,
    Row,
    is_number,
    means_number,
    not_cartesian,
    read_rows,
)
from jaspd.channel_files.parts import is_polar
from jaspd.channel_files.tree import Array
from jaspd.errors import InputError


def open_csv(path: Path, head: bytes) -> Array:
    """The table, read whole."""
    rows = read_rows(path, head)
    first = list(islice(rows, HEAD_LINES))
    for place, row in enumerate(first):
        if columns := entry_columns(path, row):
            _require_no_data(path, first[:place], len(row.cells))
            below = _below(chain(first[place + 1 :], rows), row)
            return read_entries(path, row, columns, _without_units(path, below, columns))
    return read_matrix(path, first, rows)


def _below(rows: Iterator[Row], header: Row) -> Iterator[Row]:
    """Leave out comments, and the header where files were joined end to end."""
    return (row for row in rows if not row.comment and row.cells != header.cells)


def _without_units(path: Path, rows: Iterator[Row], columns: dict[str, int]) -> Iterator[Row]:
    for row in islice(rows, 1):
        if any(map(means_number, row.cells)):
            yield row
            continue
        for column in columns.values():
            if is_polar(unit := "".join(row.cells[column : column + 1])):
                raise not_cartesian(path, row, unit)
    yield from rows


def _require_no_data(path: Path, rows: list[Row], width: int) -> None:
    for row in rows:
        if not row.comment and len(row.cells) >= min(width, 3) and all(map(is_number, row.cells)):
            raise InputError(f"{path}, line {row.line}: move this row to below the header.")
