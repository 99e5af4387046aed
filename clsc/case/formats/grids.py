"""Blocks in which each cell is a row of the table: with periods across, or as a matrix of sources and targets."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from clsc.case.formats.long_form import (
    column_marks,
    marks_at,
    named_columns,
    row_marks,
    stated_for,
    title_marks,
    usual_names,
)
from clsc.case.formats.sheets import (
    Block,
    Mark,
    Remark,
    Sheet,
    Unreadable,
    as_name,
    is_blank,
    lines_of,
    too_many_values,
)
from clsc.case.formats.unread_titles import mark_among_rows, report_unread_titles
from clsc.case.places import Findings, Place, Spread, column_letter
from clsc.case.spans import names_a_period, period_in, span_in, span_text, without_qualifiers
from clsc.case.units import stated_in
from clsc.errors import BadInput, listing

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
    names: Spellings


def is_period(heading: Any) -> bool:
    return not is_blank(heading) and names_a_period(_period_of(heading))


def _period_of(heading: Any) -> Any:
    """The part of a heading that names its period: 2028, of `2028 Plan (kt)`."""
    return without_qualifiers(unbracketed(without_qualifiers(heading))) if isinstance(heading, str) else heading


def _unit_of_period(heading: Any) -> str:
    return bracketed(without_qualifiers(heading)).strip(" ,") if isinstance(heading, str) else ""


def is_among(cell: Any, names: Spellings) -> bool:
    return not is_blank(cell) and plain_spelling(as_name(cell)) in names


def by_period(
    block: Block, table: Table, column: str, unit: str, only: str, names: Spellings, findings: Findings
) -> Sheet:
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
        elif at not in across and not own and not is_remark(heading) and _has_digits(heading):
            findings.faults.append(
                f"{where}: '{heading}' is not a period. Write a whole number, such as 2027 or 2028 Plan, or a span, "
                "such as 2030-2034 or 2035+. Months and quarters are numbered 1, 2, 3 and so on."
            )
        elif at not in across:
            left.append(at)
    _check_periods(block, across, findings)
    plan = _Plan(found, left, across, column, "period", unit, names)
    return replace(_spread_out(block, table, plan, findings), only=only)


def _has_digits(heading: Any) -> bool:
    return bool(re.search(r"\d", bare(heading)) or re.search(r"\b(19|20)\d\d\b", bracketed(heading)))


def _check_periods(block: Block, across: list[int], findings: Findings) -> None:
    """Refuses two versions of one period, such as `2027 Plan` and `2027 Actual`, and notes the words passed over."""
    first_with: dict[str, int] = {}
    for at in (at for at in across if not all(map(is_blank, block.columns[at]))):
        heading, text = as_name(block.headings[at]).strip(), as_name(_period_of(block.headings[at])).strip()
        period = span_text(*span) if (span := span_in(text)) else str(period_in(text) or text)
        first = first_with.setdefault(period, at)
        if heading != (other := as_name(block.headings[first]).strip()):
            findings.faults.append(
                f"{block.cell(block.header, at)}: '{heading}' and '{other}' in column {column_letter(first)} are both "
                f"for period {period}. Keep one, or start the other's heading with #."
            )
    texts = (heading for at in across if isinstance(heading := block.headings[at], str))
    if qualified := [f"'{' '.join(text.split())}'" for text in texts if without_qualifiers(text) != text]:
        findings.notes.append(f"{block.label}: only the period is read from {listing(qualified, most=3)}.")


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
    sheet = _spread_out(block, table, _Plan(found, left, across, column, over, unit, names), findings)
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
    headings = [_period_of(cell) if are_periods else cell for cell in block.headings]
    cells = {name: block.columns[at][row] for name, at in positions.items()}
    cells |= {plan.heading: np.fromiter(headings, object)[position], plan.column: values[row, step]}
    numeric = [at for name, at in positions.items() if table[name].numeric]
    # Unless each of the columns across has a unit over it, one that some have is for them all.
    with_unit = {remark.position for remark in block.remarks if stated_for(plan.column, remark.text)}
    own = plan.across if with_unit >= set(plan.across) else []
    headed = [bool(stated_in(_unit_of_period(block.headings[at]))) for at in plan.across] if are_periods else []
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
        unit = _unit_of_period(block.headings[at]) if are_periods else ""
        stated = marks_at(block if own else block._replace(remarks=()), at, plan.column, unit, row[:0])
        marks += [mark._replace(rows=np.flatnonzero(position == at)) for mark in stated]
    empty = np.flatnonzero(np.bincount(row, minlength=len(block.rows)) == 0)
    marks += _marks_of_empty_rows(block, table, plan, empty, positions.values(), findings)
    report_unread_titles(block, table, table[plan.column], marks, findings)
    letters = {name: column_letter(at) for name, at in positions.items()}
    place = Place(block.label, letters, 0, block.rows[row], Spread(plan.column, plan.heading, block.header, position))
    return Sheet(np.arange(len(row)), cells, block.delimiter, place, tuple(marks), "", usual_names(block, plan.found))


def _marks_of_empty_rows(
    block: Block, table: Table, plan: _Plan, empty: np.ndarray, positions: Iterable[int], findings: Findings
) -> Iterator[Mark]:
    """A row with no numbers is passed over, but its label may be a caption that gives a unit."""
    for at in positions:
        for row, cell in zip(block.rows[empty], block.columns[at][empty], strict=True):
            if isinstance(cell, Unreadable) and cell.may_be_text:
                findings.faults.append(f"{block.cell(row, at)}: {cell.reason}")
            elif isinstance(cell, str) and cell.strip() and not is_among(cell, plan.names) and cell[0] != "#":
                yield mark_among_rows(block, row, at, cell.strip(), table[plan.column], findings)


def _filled(values: np.ndarray) -> np.ndarray:
    return pd.notna(values) & (values != "") & (values != " ") if values.dtype == object else ~np.isnan(values)
