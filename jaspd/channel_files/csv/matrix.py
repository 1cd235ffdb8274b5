"""A text table with a row for each user, antenna or sample, below any titles and header."""

from array import array
from collections.abc import Iterator
from itertools import chain, pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaspd.channel_files.axes import AXES
from jaspd.channel_files.csv.columns import (
    SAMPLE,
    USER,
    Columns,
    account,
    counts,
    is_label,
    is_whole,
    number_columns,
    word,
)
from jaspd.channel_files.csv.text import (
    Numbers,
    Row,
    is_complex,
    is_number,
    means_number,
    not_cartesian,
)
from jaspd.channel_files.parts import find_pairs, is_polar
from jaspd.channel_files.tree import Array, join_parts
from jaspd.errors import InputError


def read_matrix(path: Path, first: list[Row], rest: Iterator[Row]) -> Array:
    """The first rows decide what each column is, and every row is then held to that."""
    start, numbering = _first_data(path, first)
    above, known = first[:start], {tuple(row.cells) for row in first[:start]}

    def is_data(row: Row) -> bool:
        """Not a comment, nor the header where files were joined end to end."""
        repeated = tuple(row.cells) in known and not all(map(is_number, row.cells))
        return not row.comment and not repeated

    head = [row for row in first[start:] if is_data(row)]
    if not head:
        raise InputError(f"{path}, line {first[start].line}: this row repeats the one above.")
    header = numbering or _header(path, above, number_columns(head))
    columns = account(path, header, head)

    number, values, labels = Numbers(path), array("d"), []
    gains, remarks = columns.gains, False
    for row in chain(first, rest):
        if row.hashes and len(gains) == 1:
            raise InputError(f"{path}, line {row.line}: this may be a number too wide to show.")
        if row.line < head[0].line or not is_data(row):
            continue
        _require_width(path, row, columns, head[0])
        remarks |= len(row.cells) > gains.stop
        labels.append(Row(row.line, row.cells[: gains.start]))
        for column in gains:
            value = number(row, column)
            if value.imag and columns.imaginary:
                raise InputError(
                    f"{path}, line {row.line}, column {column + 1}: the header makes this one "
                    "part of a gain, but it is complex."
                )
            values.extend((value.real, value.imag))
    cells = np.frombuffer(values, np.complex128).reshape(len(labels), len(gains))
    matrix: NDArray[Any] = cells[:, columns.real]
    if columns.imaginary:
        matrix = join_parts(matrix.real, cells.real[:, columns.imaginary])
    elif not matrix.imag.any():
        matrix = matrix.real

    notes = _notes(columns, first[start].line if above else None, remarks)
    outer = _row_axes(path, columns, labels)
    matrix = matrix.reshape(*outer, -1)
    return Array(
        matrix.shape,
        np.iscomplexobj(matrix),
        matrix.__getitem__,
        axes=AXES if len(outer) == 2 else None,
        notes=tuple(f"{path}: {note}" for note in notes),
    )


def _first_data(path: Path, rows: list[Row]) -> tuple[int, Row | None]:
    """Where the numbers start; and the row before, if it only numbers the columns."""
    places = [n for n, r in enumerate(rows) if not r.comment and any(map(means_number, r.cells))]
    if not any(any(map(is_number, rows[place].cells)) for place in places):
        raise InputError(
            f"{path} has no rows of numbers. A CSV file of channels has cells such as 0.5-1.2i, "
            "or the header sample,user,antenna,real,imag."
        )
    usual = rows[places[len(places) // 2]]
    while len(places) > 1 and _is_title(rows[places[0]], usual):
        del places[0]
    if len(places) > 1 and _numbers_columns(path, rows[places[0]], [rows[n] for n in places[1:]]):
        return places[1], rows[places[0]]
    return places[0], None


def _is_title(row: Row, usual: Row) -> bool:
    """Whether a row with a number in it is a title: words that no row of the table could be."""
    numbers = [sum(map(means_number, some.cells)) for some in (row, usual)]
    if means_number(row.cells[0]) or not row.cells[0] or any(map(is_complex, row.cells)):
        return False
    if not means_number(usual.cells[0]):  # The rows have labels, so this may be a short one.
        return row.cells[0].endswith(":") and numbers[0] < numbers[1]
    return len(row.cells) != len(usual.cells) and (
        numbers[0] < numbers[1] - 1 or len(row.cells) - numbers[0] > 1 or row.cells[0][-1] == ":"
    )


def _numbers_columns(path: Path, row: Row, below: list[Row]) -> bool:
    """Whether a row is the header that pandas writes for unnamed columns: 0, 1, 2..."""
    lead = next(n for n, cell in enumerate(row.cells) if means_number(cell))
    names = row.cells[lead : number_columns([row]).stop]
    if not counts(names):
        return False
    cells = [cell for other in below for cell in other.cells[lead : lead + len(names)]]
    if lead and all(map(is_label, row.cells[:lead])) and all(other.cells[0] for other in below):
        return row.cells[0] != below[0].cells[0]
    whole = [cell.lstrip("+-").isdecimal() or not is_number(cell) for cell in cells]
    if not any(whole) and len(names) > (1 if any(map(is_complex, cells)) else 2):
        return True
    if names[0] == "1" and (all(whole) or len(names) == 1):
        return False
    raise InputError(
        f"{path}, line {row.line}: this row may be gains, or the numbers of the columns. Remove "
        "it, or write its gains as 1.0."
    )


def _header(path: Path, above: list[Row], span: range) -> Row | None:
    """The row above the numbers that names their columns. The others are titles or units."""
    fitting = [row for row in above if len(row.cells) >= span.stop]
    for row in above:
        wide = len(row.cells) >= max(len(span), 1 + row.comment)
        for name in filter(is_polar, row.cells[span.start : span.stop] if wide else ()):
            if not is_label(name) and (not row.comment or len(row.cells) == span.stop):
                raise not_cartesian(path, row, name)
    for row in reversed(above):
        if find_pairs(row.cells) and (not row.comment or len(row.cells) == span.stop):
            return _aligned(row, span)
    # A comment is a header only if it has a name for each column, and some of them are labels.
    named = [row for row in fitting if not row.comment or len(row.cells) == span.stop]
    for row in named:
        if is_label(row.cells[0]) and len(row.cells) > 1 and row.cells[0] not in ("-", "--"):
            return row
    written = [row for row in above if not row.comment and len(row.cells) >= max(2, len(span))]
    for row in written[-1:]:
        if len(written) == 1 and not any(map(word, row.cells)):
            raise InputError(f"{path}, line {row.line}: this row has neither names nor numbers.")
    numbered = [row for row in written if all(map(_has_digit, row.cells[span.start : span.stop]))]
    return _aligned((numbered or written)[-1], span) if written else None


def _has_digit(name: str) -> bool:
    return any(map(str.isdigit, name))


def _aligned(header: Row, span: range) -> Row:
    """R names no column of labels, so its header is one cell short."""
    short = span.start and len(header.cells) == len(span)
    return Row(header.line, [""] * span.start + header.cells) if short else header


def _require_width(path: Path, row: Row, columns: Columns, first: Row) -> None:
    stop = columns.gains.stop
    if len(row.cells) < stop and row is not first:
        raise InputError(
            f"{path}, line {row.line}: this row has {len(row.cells)} cells, but the table has "
            f"{stop} columns. Each row needs a number in every column."
        )
    for column, cell in enumerate(row.cells[stop:], stop):
        if not columns.is_remark(column, cell):
            raise InputError(
                f"{path}, line {row.line}, column {column + 1}: '{cell[:40]}' is to the right of "
                f"the numbers, which end at column {stop} on line {first.line}."
            )


def _row_axes(path: Path, columns: Columns, labels: list[Row]) -> tuple[int, ...]:
    """(rows,), or (samples, users) if the labels number both. Labels must tell the rows apart."""
    varying = [
        column
        for column in range(columns.gains.start)
        if any(row.cells[column] != labels[0].cells[column] for row in labels)
    ]
    if not varying:
        return (len(labels),)
    keys = [tuple(row.cells[column] for column in varying) for row in labels]
    seen: dict[tuple[str, ...], int] = {}
    for key, row in zip(keys, labels, strict=True):
        if seen.setdefault(key, row.line) != row.line:
            raise InputError(
                f"{path}, line {row.line}: the label '{','.join(key)[:40]}' is already on line "
                f"{seen[key]}. For several samples, start with columns headed sample and user."
            )
    for column in varying:
        cells = [row.cells[column] for row in labels]
        named = column < len(columns.names) and is_label(columns.names[column])
        if columns.counted and not counts(cells):
            raise InputError(f"{path}: column 1 stops counting the rows. Remove it, or head it id.")
        for row in labels if not named and not columns.counted else ():
            if means_number(row.cells[column]):
                raise InputError(f"{path}, line {row.line}: column {column + 1} is of labels.")
        if find_pairs(cells[:1000]) or any(map(is_polar, cells[:1000])):
            raise InputError(
                f"{path}, line {labels[0].line}: by their labels, these rows are parts of complex "
                "gains. Write each gain in one cell, or remove the labels and name an axis part."
            )
    numbered = [n for n, _ in enumerate(varying) if all(is_whole(key[n]) for key in keys)]
    indices = [tuple(int(key[n]) for n in numbered) for key in keys]
    for (before, after), row in zip(pairwise(indices), labels[1:], strict=True):
        if after < before:
            raise InputError(
                f"{path}, line {row.line}: the rows' labels are out of order. Sort them."
            )
    repeating = [n for n, _ in enumerate(varying) if len({key[n] for key in keys}) < len(keys)]
    names = [word("".join(columns.names[varying[n] : varying[n] + 1])) for n in repeating]
    if not any(SAMPLE.fullmatch(name) or USER.fullmatch(name) for name in names):
        return (len(labels),)
    if len(names) == 2 and SAMPLE.fullmatch(names[0]) and USER.fullmatch(names[1]):
        samples, users = (list(dict.fromkeys(key[n] for key in keys)) for n in repeating)
        grid = [tuple(key[n] for n in repeating) for key in keys]
        if len(grid) == len(samples) * len(users) and grid == list(product(samples, users)):
            return len(samples), len(users)
    raise InputError(
        f"{path}, line {labels[0].line}: the labels must be sample and then user, with the same "
        "users in each sample. Otherwise, write one row an entry: sample,user,antenna,real,imag."
    )


def _notes(columns: Columns, line: int | None, remarks: bool) -> list[str]:
    notes = [f"the numbers start on line {line}"] * bool(line)
    if (start := columns.gains.start) > 0:
        which = "the first column labels" if start == 1 else f"the first {start} columns label"
        notes.append(f"{which} the rows, and {'is' if start == 1 else 'are'} left out")
    if remarks:
        notes.append(f"the remarks after column {columns.gains.stop} are left out")
    if columns.real != sorted(columns.real):
        notes.append("the columns are put in the order of their numbers")
    if columns.imaginary:
        names = [columns.names[columns.gains[place]] for place in columns.imaginary]
        notes.append(f"the imaginary parts are {', '.join(names[:3])}{'...' * (len(names) > 3)}")
    return notes
