"""What the readers of files give, and what is made of it before the cells are typed."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from clsc import limits
from clsc.case.places import Place, column_letter
from clsc.errors import BadInput

Grid = list[Sequence[Any]]
_WIDEST_TABLE = 40  # values in a row
_NUMBER = re.compile(r"\W{0,3}(?!000)\d[\d.,' ]*\W{0,2}")


@dataclass(frozen=True)
class Unreadable:
    """Stands for a cell that holds neither text nor a number."""

    reason: str
    may_be_text: bool = False  # as a formula with no saved value may, which could then be a heading or a unit


class Formatted(float):
    """A number whose format shows a unit, or hides thousands: 30 as `30 k€`, or 30000 as `30`."""

    unit: str
    hidden: float  # by commas in the format
    false_point: str  # a character that the format puts among the digits, with a 0 for each digit after it: `.0`


class StruckCell(NamedTuple):
    """A cell that is struck through, and is read."""

    row: int
    position: int
    text: str
    how: str
    is_data: bool  # or else a heading or a unit


class Merged(str):
    """Text that reaches over from a cell to the left."""


class Page(NamedTuple):
    """A file or a sheet."""

    label: str
    grid: Grid
    delimiter: str = ""  # of a CSV file: a clue to its decimal mark
    struck: Mapping[tuple[int, int], str] = {}  # how cells are struck through, by row and position


class Remark(NamedTuple):
    """A cell of text around a header."""

    text: str
    row: int
    position: int
    start: int  # where its merged cell does


class Block(NamedTuple):
    """A header, and the rows under it."""

    label: str
    header: int  # its row; 0 for a DataFrame
    headings: list[Any]
    columns: list[np.ndarray]
    rows: np.ndarray
    remarks: Sequence[Remark] = ()
    delimiter: str = ""

    def cell(self, row: int, position: int) -> str:
        letter = column_letter(position)
        return f"{self.label}, cell {letter}{row}" if row else f"{self.label}, column {letter}"


class Mark(NamedTuple):
    """A unit that is stated for a column, or for some of its rows."""

    column: str  # none, if it is in a title
    text: str
    where: str
    rows: np.ndarray
    in_cells: bool = False
    hidden: float = 1.0  # by the cells' number format
    false_point: str = ""  # likewise; see `Formatted`


@dataclass(frozen=True)
class Sheet:
    """Rows of a table, by declared column, not yet typed."""

    rows: np.ndarray  # their numbers, which `place` understands
    cells: dict[str, np.ndarray]
    delimiter: str = ""
    place: Place | None = None
    marks: tuple[Mark, ...] = ()
    only: str = ""  # the one column that it gives, if it adds to the rows of other sheets
    usual_names: tuple[str, ...] = ()
    struck: tuple[StruckCell, ...] = ()


Sheets = Mapping[str, Sequence[Sheet | None]]  # by table. None stands for one that could not be read


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip()) or (isinstance(cell, float) and cell != cell)


def is_number(cell: Any) -> bool:
    """Or anything else that is not text. `'000` is a unit."""
    return bool(_NUMBER.fullmatch(cell)) if isinstance(cell, str) else not is_blank(cell)


def as_name(cell: Any) -> str:
    """A spreadsheet stores the name 7 as a number, and pandas may make it 7.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def lines_of(cells: np.ndarray) -> str:
    """The cells that hold text, one to a line."""
    try:
        return "\n".join(cells.tolist())
    except TypeError:
        return "\n".join([cell for cell in cells.tolist() if isinstance(cell, str)])


def unreadable_in(label: str, rows: Iterable[tuple[int, Sequence[Any]]]) -> list[tuple[Unreadable, str]]:
    """The unreadable cells of these numbered rows, each with a message that names it."""
    return [
        (cell, f"{label}, cell {column_letter(at)}{row}: {cell.reason}")
        for row, cells in rows
        for at, cell in enumerate(cells)
        if isinstance(cell, Unreadable)
    ]


def too_large(label: str) -> str:
    return (
        f"{label} has more than {limits.COLUMNS} columns or {limits.CELLS:,} cells. Delete the columns and rows that "
        "are not needed."
    )


def check_grid_size(label: str, values: int, rows: int) -> None:
    """From a rough count, ahead of the slow part. No table in long form is this wide."""
    if values > max(limits.ROWS + rows + limits.COLUMNS, _WIDEST_TABLE * rows):
        raise BadInput(too_many_values(label))


def too_many_values(label: str) -> str:
    return (
        f"{label} has more than {limits.ROWS:,} values, and in a grid each is a row. Leave blank the pairs or periods "
        "that do not matter, or group places that are close together."
    )
