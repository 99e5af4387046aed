"""Blocks in which each cell is a row of the table: with periods across, or as a matrix of sources and targets."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clsc import limits
from clsc.case.columns import Table, keyword, plain_spelling
from clsc.case.formats.headings import (
    Heading,
    bare,
    bracketed,
    columns_named,
    heading_of,
    is_remark,
    matched,
    unbracketed,
)
from clsc.case.formats.long_form import column_marks, marks_at, named_columns, row_marks, title_marks, usual_names
from clsc.case.formats.sheets import Block, Remark, Sheet, Unreadable, as_name, is_blank, lines_of, too_many_values
from clsc.case.places import Findings, Place, Spread, column_letter
from clsc.case.spans import names_a_period
from clsc.case.units import stated_in
from clsc.errors import BadInput

Spellings = Mapping[str, set[str]]  # names, by their plain spelling
_BESIDE_A_MATRIX = ("component", "mode", "period", "scenario")
_SUMMARY = re.compile(r"((grand_)?totals?|sum|average|avg)(_|$)")
_TARGETS_DOWN = re.compile(r"(?i)\W*(to|target|destination)\W+(from|source|origin)\b")
_NO_ROUTE = re.compile(r"(?i)\W*-\W*|x|n/?a|[–—]")


class _Plan(NamedTuple):
    """What a block's columns are."""

    found: list[Heading | None]
    left: list[int]  # those that are not across
    across: list[int]
    column: str  # that the cells fill
    heading: str  # the column that the headings across fill
    unit: str  # from the sheet's name


def is_period(heading: Any) -> bool:
    return not is_blank(heading) and names_a_period(unbracketed(heading) if isinstance(heading, str) else heading)


def is_among(cell: Any, names: Spellings) -> bool:
    return not is_blank(cell) and plain_spelling(as_name(cell)) in names


def by_period(block: Block, table: Table, column: str, unit: str, only: str, findings: Findings) -> Sheet:
    across = [at for at, heading in enumerate(block.headings) if is_period(heading)]
    found = matched([None if at in across else heading for at, heading in enumerate(block.headings)], table)
    key = [name for name in table.key if table[name].required and name != "period"]
    corner = next((at for at in range(across[0]) if not all(map(is_blank, block.columns[at]))), across[0])
    naming = [at for at, own in enumerate(found) if own and own.column in (*table.key, "scenario")]
    for at in naming:
        block = _with_corner(block, at, bracketed(block.headings[at]))
    if (
        corner < across[0]
        and corner not in naming
        and len(key) == 1
        and key[0] not in columns_named(block.headings, table)
    ):
        found[corner], block = Heading(key[0]), _with_corner(block, corner, block.headings[corner])
    left = []
    for at, heading in enumerate(block.headings):
        where, own = block.cell(block.header, at), found[at]
        if own and own.column in (column, "period") and all(map(is_blank, block.columns[at])):
            found[at] = None
        elif own and own.column in (column, "period"):
            raise BadInput(f"{where}: '{heading}' stands beside periods as headings. Keep one or the other.")
        elif _SUMMARY.match(bare(heading)):
            findings.skip(f"{block.label}, column {column_letter(at)} '{heading}'", "columns")
        elif at not in across and not own and not is_remark(heading) and re.search(r"\d", bare(heading)):
            findings.faults.append(
                f"{where}: '{heading}' is not a period. Write a whole number, such as 2027, or a span, such as "
                "2030-2034 or 2035+. Months and quarters are numbered 1, 2, 3 and so on."
            )
        elif at not in across:
            left.append(at)
    return replace(_spread_out(block, table, _Plan(found, left, across, column, "period", unit), findings), only=only)


def _with_corner(block: Block, at: int, text: Any) -> Block:
    """The cell over a grid's names often gives its unit, as a title would."""
    is_text = isinstance(text, str) and text.strip()
    return block._replace(remarks=[*block.remarks, Remark(text.strip(), block.header, at, at)]) if is_text else block


def source_position(header: Sequence[Any], table: Table, names: Spellings) -> int | None:
    """Of the column of sources, if this row may be a matrix's header: the targets are to the right of it."""
    targets = [at for at, cell in enumerate(header) if at and is_among(cell, names)]
    if not targets or 2 * len(targets) < sum(not is_blank(cell) for cell in header[targets[0] :]):
        return None
    left = [heading_of(cell, table) for cell in header[: targets[0]]]
    free = [at for at, own in enumerate(left) if not own or own.column not in _BESIDE_A_MATRIX]
    headed = [at for at in free if (own := left[at]) and own.column == "source"]
    return next(iter(headed or [at for at in free if not is_blank(header[at])] or free[-1:]), None)


def matrix(block: Block, table: Table, column: str, unit: str, names: Spellings, findings: Findings) -> Sheet:
    source = source_position(block.headings, table, names)
    assert source is not None
    if is_blank(block.headings[source]):  # the first target may be the unknown one
        naming = (at for at in range(source) if any(is_among(cell, names) for cell in block.columns[at][:50]))
        source = next((at for at in naming if is_blank(block.headings[at])), source)
    down, over = ("target", "source") if _TARGETS_DOWN.match(str(block.headings[source])) else ("source", "target")
    found: list[Heading | None] = [None] * len(block.headings)
    left, across = list[int](), list[int]()
    for at, heading in enumerate(block.headings):
        own = None if is_among(heading, names) else heading_of(heading, table)
        if at == source:
            found[at] = Heading(down)
        elif own and own.column in _BESIDE_A_MATRIX:
            found[at] = own
        is_target = at > source and not is_blank(heading) and not found[at]
        (across if is_target and (is_among(heading, names) or not is_remark(heading)) else left).append(at)
    headings = [_as_named(cell, names) if at in across else cell for at, cell in enumerate(block.headings)]
    block = _with_corner(block, source, block.headings[source])._replace(headings=headings)
    sheet = _spread_out(block, table, _Plan(found, left, across, column, over, unit), findings)
    cells = sheet.cells[column]
    if cells.dtype == object and re.search(r"[^\d.,\n]", lines_of(cells)):
        doubt = Unreadable("a dash or a cross may mean that there is no route. For none, leave it blank; else type 0.")
        cells[[isinstance(cell, str) and bool(_NO_ROUTE.fullmatch(cell.strip())) for cell in cells.tolist()]] = doubt
    return replace(sheet, only=column * (table.name == "lanes"))


def _as_named(heading: Any, names: Spellings) -> Any:
    """Like any heading, a target may be in another letter case, if only one name is spelt so."""
    if not isinstance(heading, str):
        return heading
    alike = [name for name in names.get(plain_spelling(heading), ()) if keyword(name) == keyword(heading)]
    return alike[0] if len(alike) == 1 else heading


def _spread_out(block: Block, table: Table, plan: _Plan, findings: Findings) -> Sheet:
    positions, of_rows = named_columns(block, plan.found, plan.left, table, plan.column, findings)
    values = np.column_stack([np.zeros((len(block.rows), 0)), *(block.columns[at] for at in plan.across)])
    row, step = np.nonzero(_filled(values))
    if len(row) > limits.ROWS:
        raise BadInput(too_many_values(block.label))
    position, are_periods = np.array(plan.across, int)[step], plan.heading == "period"
    headings = [unbracketed(cell) if are_periods and isinstance(cell, str) else cell for cell in block.headings]
    cells = {name: block.columns[at][row] for name, at in positions.items()}
    cells |= {plan.heading: np.fromiter(headings, object)[position], plan.column: values[row, step]}
    numeric = [at for name, at in positions.items() if table[name].numeric]
    # Unless each of the columns across has a unit over it, one that some have is for them all.
    own = plan.across if {r.position for r in block.remarks if stated_in(r.text)} >= set(plan.across) else []
    headed = [bool(stated_in(bracketed(block.headings[at]))) for at in plan.across] if are_periods else []
    if any(headed) and not all(headed):
        where = block.cell(block.header, plan.across[headed.index(False)])
        findings.faults.append(f"{where}: this period has no unit, but another has. Give it in each, or in the title.")
    by_line = [
        *column_marks(block, plan.found, positions, table, findings),
        *title_marks(block, [*own, *numeric], plan.column, plan.unit),
        *(mark for at in of_rows for mark in row_marks(block, at, table[plan.column], findings)),
    ]
    marks = [mark._replace(rows=np.flatnonzero(np.isin(block.rows, mark.rows)[row])) for mark in by_line]
    for at in plan.across:
        unit = bracketed(block.headings[at]) * are_periods
        stated = marks_at(block if own else block._replace(remarks=()), at, plan.column, unit, row[:0])
        marks += [mark._replace(rows=np.flatnonzero(position == at)) for mark in stated]
    letters = {name: column_letter(at) for name, at in positions.items()}
    place = Place(block.label, letters, 0, block.rows[row], Spread(plan.column, plan.heading, block.header, position))
    return Sheet(np.arange(len(row)), cells, block.delimiter, place, tuple(marks), "", usual_names(block, plan.found))


def _filled(values: np.ndarray) -> np.ndarray:
    return pd.notna(values) & (values != "") & (values != " ") if values.dtype == object else ~np.isnan(values)
