"""A text table of gains, perhaps with titles, a header, row labels and remarks."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain, pairwise, product
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaspd.channel_files.axes import AXES
from jaspd.channel_files.csv.cells import (
    Row,
    is_complex,
    is_number,
    like_number,
    meaning,
    read_number,
    require_cartesian,
)
from jaspd.channel_files.parts import find_pairs, is_polar
from jaspd.channel_files.tree import Array, join_parts
from jaspd.errors import InputError

_LABELS = (*AXES, "label")
_TOTAL = re.compile(r"(grand |sub)?totals?|sum|mean|average|avg|std|min|max", re.IGNORECASE)


def read_matrix(path: Path, head: list[Row], rest: Iterator[Row]) -> Array:
    """The first rows decide what each column holds, and every row must then agree."""
    header, rows = _find_header(path, head)
    gains, values, labels = _gain_columns(header, rows), array("d"), []
    marks: set[str] = set()
    notes = [f"the numbers start on line {rows[0].line}"] if rows[0] is not head[0] else []
    width = gains.stop
    for row in chain(rows, (row for row in rest if not row.comment)):
        for column in gains:
            value = read_number(row, column, marks)
            values.extend((value.real, value.imag))
        for column in range(gains.stop, len(row.cells)):
            if like_number(row.cells[column]) and meaning(header.cell(column)) != "remark":
                raise row.error(f"line {rows[0].line} has no number in this column", column)
        width = max(width, len(row.cells))
        labels.append(Row(path, row.line, row.cells[: gains.start]))
    if gains.start:
        notes.append(f"the row labels before column {gains.start + 1} are left out")
    if width > gains.stop:
        notes.append(f"the remarks after column {gains.stop} are left out")

    matrix: NDArray[Any] = np.frombuffer(values, np.complex128).reshape(len(labels), len(gains))
    names = header.cells[gains.start : gains.stop]
    if pairs := find_pairs(names):
        if 2 * len(pairs) != len(names) or matrix.imag.any():
            raise header.error("each real part needs one imaginary part, and no other numbers")
        places = {name: place for place, name in enumerate(names)}
        names = [name for name in names if name in pairs]
        real, imaginary = [places[n] for n in names], [places[pairs[n][0]] for n in names]
        matrix = join_parts(matrix.real[:, real], matrix.real[:, imaginary])
        notes.append(f"the imaginary parts are in columns such as {pairs[names[0]][0]}")
    if (order := _column_order(header, names)) != sorted(order):
        matrix = matrix[:, order]
        notes.append("the columns are put in the order of their numbers")
    _require_no_totals(labels, matrix)
    matrix = matrix if pairs or matrix.imag.any() else matrix.real
    matrix = matrix.reshape(*_row_axes(header, labels), -1)
    axes, notes = AXES if matrix.ndim == 3 else None, [f"{path}: {note}" for note in notes]
    return Array(matrix.shape, np.iscomplexobj(matrix), matrix.__getitem__, axes, notes=(*notes,))


def _find_header(path: Path, head: list[Row]) -> tuple[Row, list[Row]]:
    """The header, which has no cells if there is none, and the rows of numbers below it."""
    rows = [row for row in head if not row.comment and any(map(like_number, row.cells))]
    if not any(is_number(cell) for row in rows for cell in row.cells):
        raise InputError(f"{path} has no rows of numbers, with cells such as 0.5 or 0.5-1.2i.")
    usual = rows[len(rows) // 2]
    while _is_title(rows[0], usual):
        del rows[0]
    numbering = [rows.pop(0)] if len(rows) > 1 and _numbers_columns(rows[0], rows[1:]) else []
    span, headers = _number_columns(rows), []
    for row in head[: head.index(rows[0])]:
        names = row.cells[span.start : span.stop]
        if len(row.cells) == span.stop or (not row.comment and len(row.cells) >= len(span)):
            require_cartesian(row, (n for n in span if not is_complex(usual.cell(n))))
        if row.comment:  # As np.savetxt writes a header.
            labelled = meaning(row.cell(0)) in _LABELS and len(row.cells) > 1
            fits = len(row.cells) == span.stop and (labelled or bool(find_pairs(names)))
        else:
            wide = len(row.cells) >= len(span) or _alike(row.cells) or bool(find_pairs(names))
            fits = wide and len(row.cells) > 1
        if fits:
            headers.append(row)

    def rank(row: Row) -> tuple[bool, bool, bool, int]:
        """A header, more than a title or a row of units, has these marks."""
        labelled = bool(_stem(row.cells[0])) and meaning(row.cells[0]) in _LABELS
        alike = _alike(row.cells[span.start : span.stop])
        return bool(find_pairs(row.cells)), labelled, alike, len({*map(_stem, row.cells)} - {""})

    header = max(numbering or headers, key=rank, default=Row(path, rows[0].line, []))
    if 0 < len(header.cells) < span.stop:
        raise header.error(f"this header has {len(header.cells)} names for {span.stop} columns")
    return header, [row for row in head[head.index(rows[0]) :] if not row.comment]


def _is_title(row: Row, usual: Row) -> bool:
    """Whether a row with a number in it is a title: words that no row of the table could be."""
    own, expected = (sum(map(like_number, some.cells)) for some in (row, usual))
    if like_number(row.cells[0]) or not row.cells[0] or any(map(is_complex, row.cells)):
        return False
    if row.cells[0].endswith(":") and own < expected:
        return True
    unlike = len(row.cells) != len(usual.cells) and (own < expected - 1 or len(row.cells) > own + 1)
    return unlike and like_number(usual.cells[0])  # Among labelled rows, it may be a short one.


def _numbers_columns(row: Row, below: list[Row]) -> bool:
    """Whether a row is the header that pandas writes for unnamed columns: 0, 1, 2..."""
    span = _number_columns([row])
    if not _counts(row.cells[span.start : span.stop]):
        return False
    if span.start and all(meaning(name) in _LABELS for name in row.cells[: span.start]):
        return row.cells[0] != below[0].cells[0]
    cells = [other.cell(column) for other in below for column in span]
    whole = [_is_whole(cell) or not is_number(cell) for cell in cells]
    if not any(whole) and len(span) > (1 if any(map(is_complex, cells)) else 2):
        return True
    if row.cells[span.start] == "1" and (all(whole) or len(span) == 1):
        return False
    raise row.error("this row may be gains, or number the columns. Remove it, or write 1 as 1.0")


def _gain_columns(header: Row, rows: list[Row]) -> range:
    """The columns of numbers, less labels and remarks. Refuse one that may not hold gains."""
    span, names, pairs = _number_columns(rows), header.cells, find_pairs(header.cells)
    cells = {column: [row.cell(column) for row in rows] for column in span}
    real = {column for column in span if not any(map(is_complex, cells[column]))}
    whole = {column for column in span if all(map(str.isdecimal, cells[column]))}
    parts = {*pairs, *(imaginary for imaginary, _ in pairs.values())}
    start, stop = span.start, span.stop
    while names and start < stop - 1 and start in real and names[start] not in parts:
        if meaning(names[start]) not in _LABELS and not (len(pairs) > 1 and start in whole):
            break
        start += 1
    while start < stop - 1 and stop - 1 in real and meaning(header.cell(stop - 1)) == "remark":
        stop -= 1
    own, stems = names[start:stop], {_stem(name) for name in names[start:stop]}
    for column, name in enumerate(names):
        like_gains = name in parts or (_stem(name) in stems - {""} and re.search(r"\d", name))
        if like_gains and not start <= column < stop:
            raise header.error(f"'{name[:40]}' has no numbers below", column)
        if pairs and not like_gains and start <= column < stop:
            raise header.error(f"'{name[:40]}' is among real and imaginary parts", column)
    if pairs or _alike(own):
        return range(start, stop)

    others = [cell for column in range(start + 1, stop) for cell in cells[column]]
    if start in whole and len(rows) > 1 and not all(map(_is_whole, filter(is_number, others))):
        enough = len(rows) > 2 or all(map(is_complex, others))
        if enough and _counts(cells[start]) and not any(map(_is_whole, others)):
            start += 1
        elif cells[start] == sorted(cells[start], key=lambda cell: (len(cell), cell)):
            raise rows[0].error("this may be an index. Head it id, or write 1 as 1.0", start)
    suspects = [n for n in range(start, stop) if n in real and all(map(is_number, cells[n]))]
    if suspects and (len(stems) > 1 or not real.issuperset(range(start, stop))):
        raise rows[0].error(
            "this column may not hold gains: it is real, and others are complex or named unlike "
            "it. Remove it, or head the gains h1,h2,h3",
            suspects[0],
        )
    return range(start, stop)


def _column_order(header: Row, names: list[str]) -> list[int]:
    """Columns that are numbered, as h2,h1, go in the order of their numbers."""
    found = [re.findall(r"\d{1,18}", name) for name in names]
    if not _alike(names) or any(len(digits) != 1 for digits in found):
        return []
    numbers = [int(digits) for (digits,) in found]
    if (np.diff(numbers) <= 0).any() and (np.diff(sorted(numbers)) != 1).any():
        raise header.error("the numbers in the columns' names repeat, or are unsorted with gaps")
    return sorted(range(len(names)), key=numbers.__getitem__)


def _require_no_totals(labels: list[Row], matrix: NDArray[Any]) -> None:
    """Know a row of totals by its label, or in any language by an odd label and its values."""
    totals = [row for row in labels if any(map(_TOTAL.fullmatch, row.cells))]
    if len(labels) > 2 and len({re.sub(r"\d+", "0", str(row.cells)) for row in labels[-2:]}) > 1:
        total, rounding = matrix[:-1].sum(axis=0), 0.01 * np.abs(matrix[-1]).max()
        if any(np.abs(total / n - matrix[-1]).max() < rounding for n in (1, len(labels) - 1)):
            totals.append(labels[-1])
    if totals:
        raise totals[0].error(f"the row '{totals[0].cell(0)[:40]}' sums up the others. Remove it")


def _row_axes(header: Row, labels: list[Row]) -> tuple[int, ...]:
    """(rows,), or (samples, users) if the labels number both. Labels must tell the rows apart."""
    columns = {n: [row.cells[n] for row in labels] for n in range(len(labels[0].cells))}
    columns = {n: cells for n, cells in columns.items() if len(set(cells)) > 1}
    for column, cells in columns.items():
        if not header.cells and any(map(like_number, cells)) and not _counts(cells):
            raise header.error("these are neither row labels nor gains throughout", column)
        if find_pairs(cells[:1000]) or any(map(is_polar, cells[:1000])):
            raise labels[0].error("by their labels, these rows are parts of complex gains")
    seen: dict[tuple[str, ...], int] = {}
    for row, key in zip(labels, zip(*columns.values(), strict=True), strict=False):
        if seen.setdefault(key, row.line) != row.line:
            raise row.error(f"the label '{','.join(key)[:40]}' is already on line {seen[key]}")
    numbered = [n for n, cells in columns.items() if all(map(_is_whole, cells))]
    for before, row in pairwise(labels):
        if [int(row.cells[n]) for n in numbered] < [int(before.cells[n]) for n in numbered]:
            raise row.error("the rows' labels are out of order. Sort them")
    repeating = [n for n, cells in columns.items() if len(set(cells)) < len(cells)]
    names = [meaning(header.cell(n)) for n in repeating]
    unknown = any(n in numbered and meaning(header.cell(n)) is None for n in repeating)
    if "sample" not in names and "user" not in names and not unknown:
        return (len(labels),)
    if names == ["sample", "user"]:
        samples, users = (dict.fromkeys(columns[n]) for n in repeating)
        grid = list(zip(*(columns[n] for n in repeating), strict=True))
        if len(grid) == len(samples) * len(users) and grid == list(product(samples, users)):
            return len(samples), len(users)
    raise header.error(
        "the labels must be sample and then user, with the same users in each sample"
    )


def _number_columns(rows: list[Row]) -> range:
    columns = {n for row in rows for n, cell in enumerate(row.cells) if like_number(cell)}
    return range(min(columns), max(columns) + 1)


def _stem(name: str) -> str:
    return re.sub(r"[^\w\ufffd]|[\d_]", "", name.lower())


def _alike(names: list[str]) -> bool:
    """Whether names differ only in their numbers, or run a, b, c."""
    numbered = len(set(map(_stem, names))) == 1 and all(re.search(r"\d", name) for name in names)
    return numbered or (
        bool(names) and [*map(str.lower, names)] == [*ascii_lowercase[: len(names)]]
    )


def _is_whole(cell: str) -> bool:
    return re.fullmatch(r"[+-]?\d{1,18}", cell) is not None


def _counts(cells: list[str]) -> bool:
    """Whether these are 0, 1, 2... or 1, 2, 3..."""
    return any(all(cell == str(n) for n, cell in enumerate(cells, base)) for base in (0, 1))
