"""Channels in delimited text. docs/reference/channel-files.md states the rules."""

from itertools import chain, islice
from pathlib import Path

from jaspd.channel_files.csv.cells import HEAD_LINES, is_number, read_rows
from jaspd.channel_files.csv.entries import entry_columns, read_entries
from jaspd.channel_files.csv.matrix import read_matrix
from jaspd.channel_files.tree import Array


def open_csv(path: Path) -> Array:
    """A table with one row for each entry, if a header says so, and otherwise a matrix."""
    rows = read_rows(path)
    head = list(islice(rows, HEAD_LINES))
    for place, row in enumerate(head):
        if columns := entry_columns(row):
            for above in head[:place]:
                if not above.comment and len(above.cells) > 1 and all(map(is_number, above.cells)):
                    raise above.error("move this row to below the header")
            return read_entries(row, columns, chain(head[place + 1 :], rows))
    return read_matrix(path, head, rows)
