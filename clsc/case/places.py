"""Where each cell came from, so that a fault can name its file, row and column."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from clsc.errors import BadInput, listing

Tables = Mapping[str, pd.DataFrame]  # typed, with every declared column, indexed by the row's number in its source
RENUMBERED = 10**7  # rows that can't keep their source's numbers are numbered from here
_MOST_ALIKE = 50
_MOST_NAMED = 8


class Spread(NamedTuple):
    """Of a grid, in which each row of the table is one cell."""

    column: str  # that the cells fill
    heading: str  # the column that the headings fill
    header: int  # their row
    position: np.ndarray  # of each cell's column


@dataclass(frozen=True, eq=False)
class Place:
    """A table's rows have their source's numbers, unless it has several sources or is a grid."""

    label: str  # "lanes.csv", or "plan.xlsx, sheet Lanes"
    letters: Mapping[str, str] = field(default_factory=dict)  # a column's letter in a spreadsheet
    start: int = 0  # the number of its first row, if it has `lines`
    lines: np.ndarray | None = None  # each row's number in its source
    spread: Spread | None = None
    others: tuple["Place", ...] = ()  # the table's further sources

    def _find(self, row: int) -> tuple["Place", int, str]:
        """The source, the row there and, in a grid, the column's letter."""
        for own in (self, *self.others):
            if own.lines is not None and 0 <= (at := row - own.start) < len(own.lines):
                return own, own.lines[at], column_letter(own.spread.position[at]) if own.spread else ""
        return self, row % RENUMBERED, ""

    def cell(self, row: int, column: str) -> str:
        own, line, across = self._find(row)
        letter = own.letters.get(column)
        if own.spread and across and column in own.spread[:2]:
            letter, line = across, own.spread.header if column == own.spread.heading else line
        return f"{own.label}, row {line}, column {column}" + (f" (cell {letter}{line})" if letter else "")

    def row(self, row: int, beside: int) -> str:
        """As it is named in a message about another."""
        own, line, across = self._find(row)
        name = f"cell {across}{line}" if across else f"row {line}"
        return name if own.label == self._find(beside)[0].label else f"{name} of {own.label}"

    def rows(self, rows: Sequence[int] | pd.Index) -> str:
        found: dict[str, list[str]] = {}
        for own, line, across in map(self._find, rows[:_MOST_NAMED]):
            found.setdefault(f"{own.label}, {'cell' if across else 'row'}", []).append(f"{across}{line}")
        more = f" and {len(rows) - _MOST_NAMED} more" * (len(rows) > _MOST_NAMED)
        return "; ".join(f"{source} {', '.join(names)}" for source, names in found.items()) + more

    def changed(self) -> "Place":
        label = f"{self.label} as changed by set, edit or scale"
        return replace(self, label=label, others=tuple(other.changed() for other in self.others))


def column_letter(position: int) -> str:
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def column_position(letters: str) -> int:
    return (column_position(letters[:-1]) + 1 if letters[:-1] else 0) * 26 + ord(letters[-1]) - ord("A")


@dataclass
class Findings:
    """Faults and warnings, gathered so that all can be shown at once."""

    places: dict[str, Place] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unreadable: set[tuple[str, str]] = field(default_factory=set)  # (table, column) with a cell that gave no value
    notes: list[str] = field(default_factory=list)  # what was not read as it stands: conversions, and totals left out
    read: list[str] = field(default_factory=list)  # each source, and what it became
    skipped: dict[str, list[str]] = field(default_factory=dict)  # by the reason
    found: list[str] = field(default_factory=list)  # all files or sheets, by name
    mass_unit: str = ""  # that weights in headings were converted to
    guessed: list[str] = field(default_factory=list)  # files whose encoding was assumed
    look_alikes: dict[str, tuple[frozenset[str], ...]] = field(default_factory=dict)  # already reported, by spelling

    def place(self, table: str) -> Place:
        table = "processes" if table == "process_costs" else table
        return self.places.get(table, Place(f"table {table}"))

    def rows(
        self, table: str, rows: pd.DataFrame, where: Any, column: str, message: Callable[[Any], str] | str
    ) -> None:
        """A fault for each of the rows where a condition holds. `message` may be a function of the row."""
        positions = np.flatnonzero(where)
        if not len(positions):
            return
        for row in rows.iloc[positions[:_MOST_ALIKE]].itertuples():
            text = message if isinstance(message, str) else message(row)
            self.faults.append(f"{self.place(table).cell(row.Index, column)}: {text}")
        if len(positions) > _MOST_ALIKE:
            more = len(positions) - _MOST_ALIKE
            self.faults.append(f"{self.place(table).label}, column {column}: {more:,} more rows have this fault.")

    def skip(self, what: str, reason: str) -> None:
        self.skipped.setdefault(reason, []).append(what)

    def sound(self, table: str, *columns: str) -> bool:
        """Whether these columns were read in full. A check on one that was not would only echo that fault."""
        return not any((table, column) in self.unreadable for column in columns)

    def raise_faults(self) -> None:
        if self.faults:
            self.stop()

    def stop(self, *last: str) -> NoReturn:
        """Raises the faults so far, with any that leave nothing more to check."""
        faults = list(dict.fromkeys([*self.faults, *last]))
        if self.guessed and (garbled := [at for at, fault in enumerate(faults) if not fault.isascii()]):
            faults[garbled[0]] += f" Note that {guessed_encoding(self.guessed)}"
        raise BadInput(*faults)


def guessed_encoding(files: list[str]) -> str:
    return (
        f"{listing(files)} {'is not UTF-8, and was' if len(files) == 1 else 'are not UTF-8, and were'} read as "
        "Windows-1252. If names look wrong, give the code page in the setting `encoding`, such as encoding=cp1256."
    )
