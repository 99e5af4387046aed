"""Knows a header when it sees one: of a table in long form, with periods across, or as a matrix."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import Any

from clsc.case.columns import Table, keyword
from clsc.case.formats.grids import Spellings, is_among, is_period, source_position
from clsc.case.formats.headings import columns_named, heading_of
from clsc.case.formats.sheets import Grid, Merged, Unreadable, is_blank, is_number
from clsc.case.formats.titles import Title

HEADER_WITHIN = 50  # rows
Row = Sequence[Any]
_YEAR = re.compile(r"(?i)(?<![\d.,])(19|20)\d\d(?![\d.,])|fy ?\d\d")


def find_header(grid: Iterable[Row], table: Table) -> tuple[int, int]:
    """How many declared columns a header in long form names, and its position.

    It is the first row that names all the required ones; or else the one that names the most, and the widest of those.
    """
    rows, required = list(islice(grid, HEADER_WITHIN)), {column.name for column in table.columns if column.required}
    named = [columns_named(row, table) for row in rows]
    whole = [at for at, own in enumerate(named) if len(own) > 1 and required <= own]
    merit = [(len(own), sum(not is_blank(cell) for cell in row[:3])) for own, row in zip(named, rows, strict=True)]
    at = whole[0] if whole else merit.index(max(merit)) if rows else 0
    return len(named[at]) if rows else 0, at


@dataclass(frozen=True)
class Form:
    title: Title
    names: Spellings  # of facilities, their sets, and components

    @property
    def of_periods(self) -> str:
        """The column that cells under periods would fill."""
        names = self.title.table.names
        return (self.title.column or "mean" * ("mean" in names)) * ("period" in names)

    @property
    def of_matrix(self) -> str:
        return {"lanes": self.title.column or "unit_cost", "distances": "distance_km"}.get(self.title.table.name, "")

    @property
    def _key(self) -> set[str]:
        table = self.title.table
        return {name for name in table.key if table[name].required and name != "period"}

    def _named(self, row: Row) -> set[str]:
        return columns_named(row, self.title.table)

    def _count_names(self, row: Row) -> int:
        """A number, or a column's name, may be a facility's too, but is not counted."""
        return sum(
            is_among(cell, self.names) and not is_number(cell) and not heading_of(cell, self.title.table)
            for cell in row
        )

    def score(self, rows: Iterable[Row]) -> int:
        """How much of a header these rows show. It tells a CSV file's delimiter."""
        first = list(islice(rows, HEADER_WITHIN))
        named = find_header(first, self.title.table)[0]
        others = (sum(is_among(cell, self.names) or is_period(cell) for cell in row[:20]) for row in first)
        return 100 * named if named > 1 else named + max(others, default=0)

    def has_periods(self, header: Row) -> bool:
        return bool(self.of_periods) and any(map(is_period, header))

    def is_matrix(self, header: Row) -> bool:
        if not self.of_matrix or {"source", "target"} <= self._named(header):
            return False
        is_long = "target" in self._named([cell for cell in header if not is_among(cell, self.names)])
        return not is_long and source_position(header, self.title.table, self.names) is not None

    def is_whole(self, header: Row) -> bool:
        """Whether it has enough of the table's form not to be someone's notes under the same name."""
        table, column, named = self.title.table, self.title.column, self._named(header)
        if self.is_matrix(header) or (column and self.has_periods(header)):
            return True
        if column:
            return {*self._key, column} <= named and bool({"period", "scenario"} & named)
        lacking = {own.name for own in table.columns if own.required} - named - {"mean" * self.has_periods(header)}
        exact = {own.column for cell in header if (own := heading_of(cell, table)) and not own.rank}
        return not lacking or (table.recent and len(exact) > 1 and table.name != "distances")

    def first_header(self, grid: Grid) -> int | None:
        rows = grid[:HEADER_WITHIN]
        count, first = find_header(rows, self.title.table)
        is_keyed = bool(count) and self._key <= self._named(rows[first])
        for at, row in enumerate(rows[: first if is_keyed else None]):
            below = [self._count_names(own) for own in rows[at + 1 :]]
            if self.is_matrix(row) and not is_keyed and self._has_sources(row, rows[at + 1 :]):
                return at
            if self.has_periods(row) and not self._count_names(row):
                is_headless = not is_keyed and self.title.column and len(self._key) == 1 and any(below)
                if self._key <= self._named(row) or (is_headless and not self._is_title(row, rows[at + 1 :])):
                    return at
        return first if count else None

    def _is_title(self, row: Row, below: Grid) -> bool:
        """Whether a row is a lone text such as `Budget 2027`, with the periods further down."""
        cells = [cell for cell in row if not is_blank(cell) and not isinstance(cell, Merged)]
        above_names = takewhile(lambda other: not self._count_names(other), below)
        return len(cells) == 1 and not is_number(cells[0]) and any(map(self.has_periods, above_names))

    def looks_like_data(self, grid: Grid) -> bool:
        """Whether a page that lacks the table's form seems meant as the table, and not as notes under its name.

        It does if it has numbers under a grid's headings, or beside the case's own names with little else. It may, if
        formulas hide what it holds.
        """
        choices = {word for column in self.title.table.columns for word in column.choices}
        is_under_headings = False
        for row in grid[:HEADER_WITHIN]:
            cells = [cell for cell in row if not is_blank(cell)]
            numbers = sum(map(is_number, cells))
            texts = [cell for cell in cells if not is_number(cell) and not is_period(cell)]
            names = sum(is_among(text, self.names) or keyword(text) in choices for text in texts)
            if any(isinstance(cell, Unreadable) and cell.may_be_text for cell in cells):
                return True
            if numbers and (is_under_headings or (names and (numbers > 1 or names > 1 or names == len(texts)))):
                return True
            years = sum(bool(_YEAR.search(str(cell))) for cell in cells[1:] if not isinstance(cell, Merged))
            is_under_headings |= bool((years > 1 and self.of_periods) or (names > 1 and self.of_matrix))
        return False

    def _has_sources(self, header: Row, below: Grid) -> bool:
        """Under a matrix's targets are numbers, where a long table with no header has more names."""
        beside = len(self._named(header) & {"component"})
        named = [row for row in below if any(is_among(cell, self.names) for cell in row)]
        return bool(named) and self._count_names(named[0]) <= 1 + beside

    def is_later_header(self, first: Row) -> Callable[[Row, bool], bool]:
        """A test of a row, given whether a break comes before it."""
        keys = {cell for cell in first if self._named([cell]) & self._key}

        def test(row: Row, after_break: bool) -> bool:
            if self.is_matrix(first) and self.is_matrix(row) and not any(map(is_number, row)):
                return self._count_names(row[1:]) > (not after_break or self._count_names(row[:1]))
            if any(is_number(cell) and not self.has_periods([cell]) for cell in row):
                return False
            if not self._key <= (named := self._named(row)) or len(named) + self.has_periods(row) < 2:
                return False
            all_names = all(is_blank(cell) or is_number(cell) or is_among(cell, self.names) for cell in row)
            return list(row) == list(first) or (not all_names and (after_break or keys <= set(row)))

        return test
