"""Tables for a terminal, a spreadsheet and a paper."""

import csv
import io
import math
import re
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


@dataclass(frozen=True)
class Figures:
    """Some figures for each method.

    Attributes:
        columns: For each figure's name, its heading, and the name of its margin if it has one.
        rows: Each method's name, and its figures and margins by name; None where there is none.
    """

    columns: dict[str, tuple[str, str | None]]
    rows: list[tuple[str, dict[str, float | None]]]

    def __str__(self) -> str:
        table = terminal_table("method", *(heading for heading, _ in self.columns.values()))
        for name, figures in self.rows:
            table.add_row(name, *self._cells(figures, " +-"))
        return rendered(table)

    def csv(self) -> str:
        """Every figure at full precision, under its attribute's name."""
        names = [n for name, (_, margin) in self.columns.items() for n in (name, margin) if n]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["method", *names])
        writer.writerows([as_text(name), *map(row.get, names)] for name, row in self.rows)
        return text.getvalue()

    def latex(self) -> str:
        """A `tabular`, which needs the package booktabs."""
        head = ["method", *(heading for heading, _ in self.columns.values())]
        body = [[_escaped(name), *self._cells(row, r" $\pm$ ")] for name, row in self.rows]
        lines = [" & ".join(cells) + r" \\" for cells in (map(_escaped, head), *body)]
        begin = rf"\begin{{tabular}}{{l{'r' * len(self.columns)}}}"
        parts = [begin, r"\toprule", lines[0], r"\midrule", *lines[1:], r"\bottomrule"]
        return "\n".join([*parts, r"\end{tabular}", ""])

    def _cells(self, figures: dict[str, float | None], plus_minus: str) -> list[str]:
        cells = []
        for name, (heading, margin) in self.columns.items():
            value, spread = figures[name], figures.get(margin or "")
            if value is None or isinstance(value, int):
                cells.append("-" if value is None else f"{value:,}")
                continue
            cells.append(with_margin(value, spread, plus_minus, percent="%" in heading))
        return cells


def with_margin(
    value: float, margin: float | None, plus_minus: str = " +- ", *, percent: bool = False
) -> str:
    """A value to four figures, or a percent to two decimals, and its margin to the same place."""
    digits = 2 if percent or not value else max(3 - math.floor(math.log10(abs(value))), 0)
    return plus_minus.join(f"{v:.{digits}f}" for v in (value, margin) if v is not None)


def terminal_table(first: str, *headers: str) -> Table:
    """An empty table with a column of names, and then columns of figures."""
    table = Table(first, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for header in headers:
        table.add_column(header, justify="right")
    return table


def rendered(table: Table) -> str:
    """The table as text that standard output can encode."""
    # Wider than any terminal, since a figure that is cut short would mislead.
    console = Console(width=1000, markup=False, highlight=False, emoji=False, color_system=None)
    with console.capture() as captured:
        console.print(table)
    return captured.get().rstrip("\n")


def as_text(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula. Quotes alone do not stop that."""
    cell = " ".join(cell.splitlines())  # Some readers begin a new row at a bare carriage return.
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _escaped(text: str) -> str:
    return re.sub(r"[\\~^&%$#_{}]", lambda found: _LATEX.get(found[0], "\\" + found[0]), text)
