"""What each column of a matrix holds: gains, labels of the rows, or remarks."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from string import ascii_lowercase

from jaspd.channel_files.csv.text import (
    Row,
    is_complex,
    is_imaginary,
    is_number,
    means_number,
    not_cartesian,
)
from jaspd.channel_files.parts import find_pairs, is_polar
from jaspd.errors import InputError

_SUFFIX = "(s|id|idx|index|no|number)?"
SAMPLE = re.compile(f"(sample|snapshot|reali[sz]ation|trial|drop){_SUFFIX}")
USER = re.compile(f"(user|ue|rx){_SUFFIX}")
_LABEL = re.compile(
    f"{SAMPLE.pattern}|{USER.pattern}|unnamed0|"
    f"(antenna|ant|tx|row|id|idx|index|no|name|label|date|time|timestamp|){_SUFFIX}"
)
_REMARK = re.compile("(remark|note|comment|description)s?")


def word(name: str) -> str:
    """A name without its case and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def is_label(name: str) -> bool:
    """Whether a column of this name labels the rows. So does a first one with no name."""
    return _LABEL.fullmatch(word(name)) is not None


def is_whole(cell: str) -> bool:
    """Whether a cell is written as an index would be: digits alone."""
    return cell.isdecimal() and len(cell) < 19


def counts(cells: list[str]) -> bool:
    """Whether these are 0, 1, 2... or 1, 2, 3..."""
    return any(cells == [str(n + base) for n in range(len(cells))] for base in (0, 1))


@dataclass(frozen=True)
class Columns:
    """Labels come first, then gains, then remarks.

    Attributes:
        gains: The columns of numbers.
        real: For each column of the result, in order, its place among `gains`.
        imaginary: The same for its imaginary part, if those have columns of their own.
        names: The header's cells; none without one.
        counted: Whether the first column was taken for labels only because it counts the rows.
    """

    gains: range
    real: list[int]
    imaginary: list[int] | None
    names: list[str]
    counted: bool = False

    def is_remark(self, column: int, cell: str) -> bool:
        """Whether a cell to the right of the gains can be left out."""
        named = column < len(self.names) and _REMARK.fullmatch(word(self.names[column]))
        return bool(named) or not (means_number(cell) or cell in ("i", "j"))


def number_columns(rows: list[Row]) -> range:
    """From the first column that has a number, or a mistyped one, to the last."""
    having = {n for row in rows for n, cell in enumerate(row.cells) if means_number(cell)}
    return range(min(having), max(having) + 1)


def account(path: Path, header: Row | None, rows: list[Row]) -> Columns:
    """Give every column a meaning, by its name and the first rows, or refuse the table."""
    span = number_columns(rows)
    if header is None:
        return _unnamed(path, rows, span)
    names, start, stop = header.cells, span.start, span.stop
    while start < min(stop - 1, len(names)) and is_label(names[start]):
        if any(map(is_complex, _column(rows, start))):
            break
        start += 1
    while start < stop - 1 < len(names) and _REMARK.fullmatch(word(names[stop - 1])):
        stop -= 1
    gains, where = range(start, stop), f"{path}, line {header.line}"
    if stop > len(names):
        row = next(row for row in rows if len(row.cells) >= stop)
        raise InputError(
            f"{path}, line {row.line}: column {stop} has a number, but the header on line "
            f"{header.line} has only {len(names)} names."
        )
    own = names[start:stop]
    for name in filter(is_polar, own):
        raise not_cartesian(path, header, name)
    stems, pairs = {_stem(name) for name in own} - {""}, find_pairs(names)
    parts = {*pairs, *(other for other, _ in pairs.values())}
    for column, name in enumerate(names):
        if column not in gains and (name in parts or (_stem(name) in stems and _numbers(name))):
            raise InputError(f"{where}: column {column + 1}, '{name[:40]}', has no numbers below.")
    if pairs:
        return _paired(where, gains, names, pairs)
    _require_no_split_parts(path, rows, gains)
    lettered = "".join(own).lower() == ascii_lowercase[: len(own)]
    if len({_stem(name) for name in own}) > 1 and not lettered:
        for column in gains:
            if not any(map(is_complex, _column(rows, column))):
                raise InputError(
                    f"{where}: column {column + 1}, '{names[column][:40]}', may not hold gains, "
                    "since it is real and the columns are not named alike, as h1,h2 are. Remove "
                    "it, or rename them."
                )
    if len(stems) == 1 and not any(map(_numbers, own)) and len(own) > 1:
        return _unnamed(path, rows, gains, names)  # One name over them all tells nothing.
    return Columns(gains, _order(where, own), None, names)


def _column(rows: list[Row], column: int) -> list[str]:
    return ["".join(row.cells[column : column + 1]) for row in rows]


def _stem(name: str) -> str:
    return re.sub(r"\d+", "", word(name))


def _numbers(name: str) -> list[str]:
    return re.findall(r"\d{1,18}", name)


def _paired(
    where: str, gains: range, names: list[str], pairs: dict[str, tuple[str, str]]
) -> Columns:
    places = {names[column]: place for place, column in enumerate(gains)}
    if 2 * len(pairs) != len(gains):
        parts = {*pairs, *(other for other, _ in pairs.values())}
        odd = next((f"'{name[:40]}' is" for name in places if name not in parts), "a name is twice")
        raise InputError(
            f"{where}: {odd} among real and imaginary parts, with no partner. Head the columns "
            "re1,im1,re2,im2; or sample,user,antenna,real,imag for one row an entry."
        )
    reals = sorted(pairs, key=places.__getitem__)
    reals = [reals[place] for place in _order(where, reals)]
    return Columns(gains, [places[n] for n in reals], [places[pairs[n][0]] for n in reals], names)


def _order(where: str, names: list[str]) -> list[int]:
    """Columns that are numbered, as h2,h1, go in the order of their numbers."""
    order, found = list(range(len(names))), [_numbers(name) for name in names]
    if len(set(map(_stem, names))) > 1 or any(len(numbers) != 1 for numbers in found):
        return order
    numbers = [int(digits) for (digits,) in found]
    if all(first < second for first, second in pairwise(numbers)):
        return order
    if all(first + 1 == second for first, second in pairwise(sorted(numbers))):
        return sorted(order, key=numbers.__getitem__)
    raise InputError(
        f"{where}: the numbers in the columns' names repeat, or are out of order and have gaps. "
        "Number the columns 1, 2, 3..."
    )


def _unnamed(path: Path, rows: list[Row], span: range, names: list[str] | None = None) -> Columns:
    """With no names, a column of whole numbers among others that are not may be an index."""
    cells = {column: _column(rows, column) for column in span}
    whole = [column for column in span if all(map(is_whole, cells[column]))]
    others = [cell for column in span if column not in whole for cell in cells[column]]
    enough = len(rows) > (1 if all(map(is_complex, others)) else 2)
    counting = whole == [span.start] and enough and counts(cells[span.start])
    if counting and others and not any(cell.lstrip("+-").isdecimal() for cell in others):
        span = span[1:]
        _require_no_split_parts(path, rows, span)
        return Columns(span, list(range(len(span))), None, names or [], counted=True)
    fractional = any(is_number(cell) and not cell.lstrip("+-").isdecimal() for cell in others)
    among_complex = any(map(is_complex, others))
    for column in whole if fractional else ():
        values = list(map(int, cells[column]))
        rising = len(rows) > 1 and values == sorted(values)
        if (column == span.start and (rising or among_complex)) or (
            among_complex and len(rows) > 1 and any(values)
        ):
            raise InputError(
                f"{path}, line {rows[0].line}: column {column + 1} has whole numbers alone, so it "
                "may be an index. If so, remove it, or head it id; if it holds gains, write them "
                "as 1.0, or head the columns h1,h2."
            )
    _require_no_split_parts(path, rows, span)
    return Columns(span, list(range(len(span))), None, names or [])


def _require_no_split_parts(path: Path, rows: list[Row], gains: range) -> None:
    if len(gains) % 2 == 0 and all(
        is_imaginary(cell) if place % 2 else not is_complex(cell)
        for place, column in enumerate(gains)
        for cell in _column(rows, column)
    ):
        raise InputError(
            f"{path}, line {rows[0].line}: real and imaginary numbers take turns, so each two "
            "cells may be one gain. Write each gain in one cell, as 0.5-1.2i."
        )
