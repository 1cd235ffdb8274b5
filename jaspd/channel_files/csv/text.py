"""The rows and numbers of a text table, as spreadsheets, MATLAB and NumPy save them."""

import cmath
import codecs
import csv
import re
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

from jaspd.errors import InputError

MAX_BYTES = 2**28
#: How many lines decide the separator and the layout.
HEAD_LINES = 200

#: Undoes what word processors and input methods do to signs, digits and spaces.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{IDEOGRAPHIC SPACE}", " ")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
    | dict.fromkeys("\ufeff\u200b\x1a")
)
#: No number is longer, and the limit keeps every pattern here quick.
_LONGEST_NUMBER = 120
_REAL = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}[+-]|[+-]?){_REAL}?j")
#: What a spreadsheet shows in place of a number: #####, #N/A, #DIV/0! and the like.
_FAILED = re.compile(r"#{2,}|#N/A|#[^\W\d_][^\s!?]{0,20}[!?]", re.IGNORECASE)
_MISTYPED = re.compile(
    r"""[-+(\[{<>~='" ]{0,6}[.,]?\d|(nan|inf)\b|(n/?a|null|none)$""", re.IGNORECASE
)
_WORDS = re.compile(r"(?!nan|inf)[a-z]{3}|^%|^# ", re.IGNORECASE)


class Row(NamedTuple):
    """A line's number, and its cells without the empty ones at its end, or a comment's mark.

    Attributes:
        hashes: Whether it is a comment that starts with ###, as a number too wide to show does.
    """

    line: int
    cells: list[str]
    comment: bool = False
    hashes: bool = False


def read_rows(path: Path, head: bytes) -> Iterator[Row]:
    """The rows that are not blank."""
    encoding = _encoding(path, head)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is past the limit of {MAX_BYTES // 2**20} MiB for text. Save it as .npy or "
            "HDF5, which stream."
        )
    with path.open(encoding=encoding, errors="replace") as file:
        lines = (line if line.isascii() else line.translate(_TYPOGRAPHY) for line in file)
        first = list(islice(lines, HEAD_LINES))
        separator = _separator(path, first)
        for number, line in enumerate(chain(first, lines), 1):
            line = line.rstrip("\n\x1a")
            if separator != ";":
                line = line.rstrip().removesuffix(";")  # As MATLAB ends a row.
            if separator == " ":
                line = re.sub(r" ?([+-]) ", r"\1", " ".join(line.split()))
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            except csv.Error as error:
                raise InputError(f"{path}, line {number}: {error}.") from None
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if not cells or cells[0].startswith("```"):
                continue
            if _is_comment(cells):
                first_cell = cells[0].lstrip("#% ")
                kept = first_cell or separator != " " or len(cells) == 1
                hashes = len(cells[0]) > 2 and not first_cell
                yield Row(number, [first_cell] * bool(kept) + cells[1:], True, hashes)
                continue
            if separator == " ":
                _require_whole_numbers(path, number, cells)
            yield Row(number, cells)


def _is_comment(cells: list[str]) -> bool:
    """Whether a line starts with # or %, and that is not a spreadsheet's mark for a number."""
    if not _FAILED.fullmatch(cells[0]):
        return cells[0].startswith(("#", "%"))
    if cells[0].strip("#"):
        return False
    # A heading, as in "## run 3", has a word next.
    return not any(map(means_number, cells[1:] if len(cells[0]) > 3 else cells[1:2]))


def _require_whole_numbers(path: Path, line: int, cells: list[str]) -> None:
    for before, cell in pairwise(cells):
        if cell[:1] in "+-" and is_imaginary(cell) and is_number(before) and not is_complex(before):
            raise InputError(
                f"{path}, line {line}: '{before} {cell}' may be one number or two. Remove that "
                "space, or separate the cells by commas."
            )


def _encoding(path: Path, head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head:
        raise InputError(
            f"{path} is not a .npy, .npz, HDF5, CSV or MATLAB file (v5 to v7.3), or its start is "
            "damaged. In MATLAB or Octave, save with -v7."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def _separator(path: Path, lines: list[str]) -> str:
    """The first that most lines of numbers have. A comma comes last, since it may be a decimal."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    numeric = [line for line in bare if re.search(r"\d", line) and not _WORDS.search(line)]
    if numeric and all(re.fullmatch(r"[+-]?\d+,\d+;", line) for line in numeric):
        raise InputError(
            f"{path}, line {bare.index(numeric[0]) + 1}: '{numeric[0][:40]}' may be two numbers, "
            "or one with a decimal comma. Remove the semicolons, or write decimal points."
        )
    voters = numeric or [line for line in bare if line]
    for separator in ";\t|,":
        if 2 * sum(separator in line.removesuffix(";") for line in voters) > len(voters):
            return separator
    return " "


def _plain(cell: str) -> str:
    """In Python's spelling, but for a decimal comma; empty if it is too long for a number."""
    if len(cell) > _LONGEST_NUMBER:
        return ""
    text = cell.lower().removeprefix("'").removeprefix("=").strip('"() ')
    if " " in text:
        text = re.sub(r" ?([+*-]) ?| (?=[ij]$)", r"\1", " ".join(text.split()))
    text = text.replace("+-", "-")
    return text[:-1].removesuffix("*") + "j" if text.endswith(("i", "j")) else text


def is_number(cell: str) -> bool:
    """Whether a cell is a real or complex number. A lone i or j is a column's name."""
    text = _plain(cell).replace(",", ".")
    return cell.lower() not in ("i", "j") and _NUMBER.fullmatch(text) is not None


def means_number(cell: str) -> bool:
    """Whether a cell is a number, a mistyped one, or what a spreadsheet puts in one's place."""
    return bool(_MISTYPED.match(cell) or _FAILED.fullmatch(cell) or is_number(cell))


def is_complex(cell: str) -> bool:
    """Whether a cell is a number with an imaginary part."""
    return _plain(cell).endswith("j") and is_number(cell)


def is_imaginary(cell: str) -> bool:
    """Whether a cell is such a number, with no real part written."""
    return is_complex(cell) and not re.search(r"[^e][+-]", _plain(cell))


def not_cartesian(path: Path, row: Row, name: str) -> InputError:
    """The error for a column's name or unit that says it holds no real or imaginary part."""
    return InputError(
        f"{path}, line {row.line}: '{name[:40]}' heads an amplitude, a phase or decibels. A CSV "
        "file takes complex gains: as 0.5-1.2i, or in columns headed re1,im1,re2,im2."
    )


class Numbers:
    """Reads one file's cells, which must agree on their decimal mark."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._marks: dict[str, int] = {}

    def __call__(self, row: Row, column: int) -> complex:
        cell = row.cells[column] if column < len(row.cells) else ""
        text = _plain(cell)
        for mark in ".,":
            if mark in text:
                self._marks.setdefault(mark, row.line)
        text = text.replace(",", ".")
        if not cell:
            problem = "the cell is empty. Write 0 where a gain is zero"
        elif not _NUMBER.fullmatch(text):
            problem = f"'{cell[:40]}' is not a number such as 0.5 or 0.5-1.2i"
        elif "n" in text:
            problem = f"'{cell}' is NaN or infinity. Repair or remove that sample"
        elif ("(" in cell or ")" in cell) and not text.endswith("j"):
            problem = f"'{cell}' is ambiguous, since brackets may mean a minus sign. Remove them"
        elif len(self._marks) == 2:
            problem = (
                f"'{cell}' is ambiguous, since line {self._marks['.']} has a decimal point and "
                f"line {self._marks[',']} a comma. Use one mark, and no thousands separator"
            )
        elif cmath.isinf(value := complex(text)):
            problem = f"'{cell}' is too large a number"
        else:
            return value
        raise InputError(f"{self._path}, line {row.line}, column {column + 1}: {problem}.")
