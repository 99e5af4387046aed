"""From a case's files, sheets or DataFrames to its tables' rows, in whichever form each is kept."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from clsc.case.columns import plain_spelling
from clsc.case.formats.asides import without_asides
from clsc.case.formats.blocks import block_of_frame, blocks_of
from clsc.case.formats.forms import HEADER_WITHIN, Form
from clsc.case.formats.grids import by_period, matrix
from clsc.case.formats.headings import columns_named
from clsc.case.formats.long_form import long_sheet
from clsc.case.formats.sheets import Block, Grid, Page, Sheet, as_name, is_blank, is_number, unreadable_in
from clsc.case.formats.struck import refuse_struck_cells, with_struck_cells
from clsc.case.formats.titles import Title
from clsc.case.places import RENUMBERED, Findings, Place
from clsc.case.schema import ROLES
from clsc.errors import BadInput, listing

Score = Callable[[Iterable[Sequence[Any]]], int]  # how much of a header a reading of a file's first rows shows
Load = Callable[[Title, Score], Page | pd.DataFrame]
_MOST_CELLS = 8
_NAMING = {"facilities": ("facility", "option_at", "role"), "components": ("component",), "groups": ("group",)}


def read_sheets(titles: list[Title], load: Load, findings: Findings) -> dict[str, list[Sheet | None]]:
    found: dict[str, list[Sheet | None]] = {}
    # The names that a grid's headings may be. The tables that give them are read first.
    names = {plain_spelling(role): {role} for role in ROLES}
    for title in sorted(titles, key=lambda title: title.table.name not in _NAMING):
        table, form = title.table, Form(title, names)
        try:
            source = load(title, form.score)
            label = source.label if isinstance(source, Page) else f"table {title.name}"
            findings.places.setdefault(table.name, Place(label))
            sheets = _sheets_of(source, label, form, findings)
        except BadInput as error:
            findings.faults += error.faults
            found.setdefault(table.name, []).append(None)
            continue
        if sheets is not None:
            found.setdefault(table.name, []).extend(sheets)
        for cells in (sheet.cells.get(column, ()) for sheet in sheets or () for column in _NAMING.get(table.name, ())):
            for name in {as_name(cell).strip() for cell in set(cells) if not is_blank(cell)}:
                names.setdefault(plain_spelling(name), set()).add(name)
    found = without_asides({name: _numbered(name, sheets, findings) for name, sheets in found.items()}, findings)
    refuse_struck_cells(found, findings)
    return found


def _sheets_of(source: Page | pd.DataFrame, label: str, form: Form, findings: Findings) -> list[Sheet] | None:
    """None if it is not the table after all."""
    title, table = form.title, form.title.table
    if isinstance(source, pd.DataFrame):
        blocks = [block_of_frame(source, table, label)]
        grid: Grid = [blocks[0].headings, *zip(*(column[:5] for column in blocks[0].columns), strict=True)]
    else:
        grid = source.grid
    if all(is_blank(cell) for row in grid for cell in row):
        findings.warnings += [f"{label} is empty, so the case has no {table.name} table."] * isinstance(source, Page)
        return []
    first = form.first_header(grid)
    required = listing(column.name for column in table.columns if column.required)
    if title.may_be_notes and (first is None or not form.is_whole(grid[first])):
        wanted = f"The {table.name} table has the columns {required}."
        if title.column:
            wanted = f"To give each {table.key[0]} a {title.column}, put the names on the left and periods across."
        elif table.name == "distances":
            wanted += " Or make it a matrix, with the names of facilities down and across."
        if form.looks_like_data(grid):
            wanted += " A period is written as 2027, 2028 Plan or 2030-2034." if form.of_periods else ""
            raise BadInput(*_unreadable_header(label, grid) or [_not_in_form(label, grid, wanted)])
        findings.warnings.append(f"{label} is not one of the tables, and is ignored. {wanted}")
        findings.skip(title.name, "not a table")
        return None
    if isinstance(source, Page):
        if first is None:
            missing = f"{label}: no header was found. Put a row with the column names ({required}) on top."
            raise BadInput(*_unreadable_header(label, grid) or [missing])
        blocks = blocks_of(source, table, first, form.is_later_header(grid[first]), findings)
    struck = source.struck if isinstance(source, Page) else {}
    return [with_struck_cells(_sheet_of(block, form, findings), block, grid, struck, findings) for block in blocks]


def _unreadable_header(label: str, grid: Grid) -> list[str]:
    """Faults for the first unreadable cells of a page, which may be why no header was found."""
    return [message for _, message in unreadable_in(label, enumerate(grid[:HEADER_WITHIN], 1))][:_MOST_CELLS]


def _not_in_form(label: str, grid: Grid, wanted: str) -> str:
    filled = ([f"'{as_name(cell)}'" for cell in row if not is_blank(cell)] for row in grid[:HEADER_WITHIN])
    headings = next((cells for cells in filled if len(cells) > 1), [])
    return (
        f"{label} has a table's name and seems to hold data, but its headings ({listing(headings)}) are not "
        f"understood. {wanted} To have it ignored, start its name with #."
    )


def _sheet_of(block: Block, form: Form, findings: Findings) -> Sheet:
    title, table = form.title, form.title.table
    if form.is_matrix(block.headings):
        return matrix(block, table, form.of_matrix, title.unit, form.names, findings)
    given = [at for at, cell in enumerate(block.headings) if form.of_periods in columns_named([cell], table)]
    if form.has_periods(block.headings) and not any(is_number(cell) for at in given for cell in block.columns[at]):
        only = title.column * (title.column != "mean")
        return by_period(block, table, form.of_periods, title.unit, only, form.names, findings)
    return long_sheet(block, table, title.unit, title.column * (title.column != "mean"), findings)


def _numbered(table: str, sheets: list[Sheet | None], findings: Findings) -> list[Sheet | None]:
    """So that no two rows of a table have one number. Those of its first sheet keep theirs, unless it is a grid."""
    start, found = RENUMBERED, list[Sheet | None]()
    for sheet in sheets:
        if sheet and sheet.place and (any(found) or sheet.place.spread):
            lines = sheet.rows if sheet.place.lines is None else sheet.place.lines
            marks = tuple(mark._replace(rows=start + np.searchsorted(sheet.rows, mark.rows)) for mark in sheet.marks)
            place = replace(sheet.place, start=start, lines=lines)
            sheet, start = (
                replace(sheet, rows=start + np.arange(len(lines)), marks=marks, place=place),
                start + len(lines),
            )
        found.append(sheet)
    if places := [sheet.place for sheet in found if sheet and sheet.place]:
        findings.places[table] = replace(places[0], others=tuple(places[1:]))
    return found
