"""Finds the headers on a page, and cuts it into a block of rows under each."""

import re
from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd

from clsc import limits
from clsc.case.columns import Table
from clsc.case.formats.headings import bare, columns_named, heading_of
from clsc.case.formats.sheets import (
    Block,
    Grid,
    Merged,
    Page,
    Remark,
    as_name,
    is_blank,
    is_number,
    too_large,
    unreadable_in,
)
from clsc.case.places import Findings
from clsc.case.spans import names_a_period
from clsc.case.units import stated_in, unit_of
from clsc.errors import BadInput, listing

_FOOTNOTE = re.compile(r"(?i)\s*(\*|(sources?|notes?|n\.?b\.?) ?:)")
_UNIT_LABEL = re.compile(r"(?i)[-–—()\[\]:# ]*(units?|text|name)?[()\[\]: ]*")


IsHeader = Callable[[Sequence[Any], bool], bool]  # of a row, and whether a break comes before it


def _padded(grid: Grid, label: str) -> np.ndarray:
    if max(map(len, grid)) > limits.COLUMNS:
        grid = [row if any(row[limits.COLUMNS :]) else row[: limits.COLUMNS] for row in grid]
    if (width := max(map(len, grid))) > limits.COLUMNS or width * len(grid) > limits.CELLS:
        raise BadInput(too_large(label))
    grid = list(grid)
    for at in np.flatnonzero(np.fromiter(map(len, grid), int) < width):
        grid[at] = [*grid[at], *[""] * (width - len(grid[at]))]
    return np.fromiter(chain.from_iterable(grid), object, width * len(grid)).reshape(-1, width)


def blocks_of(page: Page, table: Table, first: int, is_header: IsHeader, findings: Findings) -> list[Block]:
    cells = _padded(page.grid, page.label)
    headers = [first, *_later_headers(cells, first, is_header)]
    tops = [0, *(_top(cells, before, header) for before, header in pairwise(headers))]
    bottom = _above_footnotes(cells, headers[-1])
    blocks = []
    for top, header, end in zip(tops, headers, [*tops[1:], bottom], strict=True):
        start = header + 1 + (header + 1 < end and _gives_units(cells[header + 1], cells[header], table))
        around = [*range(top, header), *range(header + 1, start), *(range(bottom, len(cells)) if top == 0 else ())]
        _check_readable(cells, header, around, page.label, findings)
        remarks = _remarks(cells, around, page.label, findings)
        rows = np.arange(start, end) + 1
        blocks.append(
            Block(page.label, header + 1, list(cells[header]), list(cells[start:end].T), rows, remarks, page.delimiter)
        )
    return blocks


def _check_readable(cells: np.ndarray, header: int, around: list[int], label: str, findings: Findings) -> None:
    """Refuses a heading that can't be read, or a title that may hide a unit. The block's form depends on them."""
    faults = [message for _, message in unreadable_in(label, [(header + 1, cells[header].tolist())])]
    for cell, message in unreadable_in(label, ((row + 1, cells[row].tolist()) for row in around)):
        (faults if cell.may_be_text else findings.warnings).append(message)
    if faults:
        raise BadInput(*faults)


def _texts(row: np.ndarray) -> list[Any]:
    """A cell that is merged across counts once."""
    return [cell for cell in row.tolist() if not is_blank(cell) and not isinstance(cell, Merged)]


def _later_headers(cells: np.ndarray, first: int, is_header: IsHeader) -> list[int]:
    """Only those rows are tried that start as the first header does, or follow one that may be a break."""
    left = next(at for at, cell in enumerate(cells[first]) if not is_blank(cell))
    one, two = cells[first + 1 :, left], cells[first + 1 :, min(left + 1, cells.shape[1] - 1)]
    breaks = ~one.astype(bool) | ~two.astype(bool) | (one == two)
    likely = first + 1 + np.flatnonzero((one == cells[first, left]) | np.append(False, breaks)[:-1])
    return [int(at) for at in likely if is_header(cells[at].tolist(), _is_caption(cells[at - 1]))]


def _is_caption(row: np.ndarray) -> bool:
    """Or empty, or a row of units."""
    texts = _texts(row)
    return not any(map(is_number, texts)) and (len(texts) <= 1 or all(map(stated_in, texts)))


def _top(cells: np.ndarray, before: int, header: int) -> int:
    """Where a later block starts: its captions and units go with it."""
    top = header
    while top - 1 > before and _is_caption(cells[top - 1]):
        top -= 1
    return next((row for row in range(top, header) if not _texts(cells[row])), top)


def _above_footnotes(cells: np.ndarray, header: int) -> int:
    end = len(cells)
    while end - 1 > header and len(texts := _texts(cells[end - 1])) <= 1:
        if not all(isinstance(text, str) and _FOOTNOTE.match(text) for text in texts):
            break
        end -= 1
    return end


def _gives_units(row: np.ndarray, headings: np.ndarray, table: Table) -> bool:
    """Whether the row under a header holds units, and no names or numbers."""
    pairs = [pair for pair in zip(row.tolist(), headings.tolist(), strict=True) if not is_blank(pair[0])]
    first = next(at for at, heading in enumerate(headings) if not is_blank(heading))
    stated = [(cell, heading) for cell, heading in pairs if not (isinstance(cell, str) and _UNIT_LABEL.fullmatch(cell))]
    if any(
        isinstance(cell, str) and not _UNIT_LABEL.fullmatch(cell) and not stated_in(cell) for cell in row[: first + 1]
    ):
        return False
    for cell, heading in stated:
        if is_number(cell) or ((own := heading_of(heading, table)) and not table[own.column].numeric):
            return False
    is_unnamed = is_blank(row[first]) and any(map(names_a_period, headings))  # such as Budget, under a year
    return bool(pairs) and (not stated or is_unnamed or any(unit_of(cell).says_something for cell, _ in stated))


def _is_data(texts: list[Any]) -> bool:
    """A lone 1000 may be a multiple."""
    return (
        any(map(is_number, texts))
        if len(texts) > 2
        else bool(re.fullmatch(r"1(\W?000)+", " ".join(map(as_name, texts))))
    )


def _remarks(cells: np.ndarray, rows: list[int], label: str, findings: Findings) -> list[Remark]:
    rows = [row for row in rows if _texts(cells[row])]
    if data := [row + 1 for row in rows if _is_data(_texts(cells[row]))]:
        findings.warnings.append(
            f"{label}, row {listing(data)}: it has numbers, but is above the header and so is not read. If it belongs "
            "to the table, move it down; a multiple goes in a heading."
        )
    if rows:
        findings.skip(
            f"{label}, row {listing(row + 1 for row in rows)}", "titles and footnotes, once searched for units"
        )
    found, start = [], 0
    for row in rows:
        if len(pair := _texts(cells[row])) == 2 and bare(pair[0]) in ("unit", "units", "scale") and is_number(pair[1]):
            found.append(Remark(f"x {as_name(pair[1])}", row + 1, 0, 0))
        for at, cell in enumerate(cells[row].tolist()):
            start = start if isinstance(cell, Merged) else at
            if isinstance(cell, str) and cell.strip() and not is_number(cell):
                found.append(Remark(cell.strip(), row + 1, at, start))
    return found


def block_of_frame(frame: pd.DataFrame, table: Table, label: str) -> Block:
    """An index counts as a column if it is named as one, or if it holds names that no column does."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise BadInput(f"{label}: its columns have several levels. Keep one, with droplevel.")
    if columns_named([frame.index.name], table) == {"target"} and "source" not in columns_named(
        list(frame.columns), table
    ):
        frame = frame.T
    over = frame.columns.name
    remarks = [Remark(over, 0, 0, 0)] if isinstance(over, str) else []
    named = any(heading_of(name, table) and name not in frame.columns for name in frame.index.names)
    if named or (frame.index.inferred_type == "string" and not columns_named(list(frame.columns), table)):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [
        column.to_numpy() if column.dtype.kind in "fi" else column.to_numpy(object, na_value=None)
        for _, column in frame.items()
    ]
    delimiter = "," * (table.name == "settings")  # `Case.tables` gives its numbers as text, with decimal points
    return Block(label, 0, list(frame.columns), columns, np.arange(1, len(frame) + 1), remarks, delimiter)
