"""An .xlsx workbook, one table to a sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import coordinate_to_tuple, range_boundaries

from clsc import limits
from clsc.case.formats.number_formats import as_shown
from clsc.case.formats.reading import read_sheets
from clsc.case.formats.sheets import Merged, Page, Sheets, Unreadable, check_grid_size, too_large
from clsc.case.formats.struck import Strikes
from clsc.case.formats.titles import titles_of
from clsc.case.places import Findings, column_letter
from clsc.errors import BadInput, listing

_RECALCULATE = "Open the workbook in Excel, or recalculate it in LibreOffice (Ctrl+Shift+F9), and save it."
_UNSAVED = f"its formula has no saved value. {_RECALCULATE}"
_NEVER_CALCULATED = f"its formula was never calculated, and is saved as 0. {_RECALCULATE}"
_GIVES_A_NUMBER = re.compile(r"(?i)=(SUM|SUBTOTAL|COUNTA?|AVERAGE|MIN|MAX|TODAY|NOW)\([^()]*\)")
# A formula that is marked as giving text, but has no value at all. One whose value is empty text has been calculated.
_TEXT_WITHOUT_VALUE = re.compile(rb'<c r="([A-Z]+\d+)"[^>]* t="str"[^>]*>\s*<f(?:[^>]*/>|[^>]*>[^<]*</f>)\s*</c>')
_STRICT = b"http://purl.oclc.org/ooxml/"
_TRANSITIONAL = rb"http://schemas.openxmlformats.org/\1/2006/"


def read_workbook(path: Path, findings: Findings) -> Sheets:
    try:
        _check_size(path)
        source = _transitional(path)
        with zipfile.ZipFile(source) as archive, _opened(source, saved=True) as book:
            titles = titles_of([sheet.title for sheet in book.worksheets], "sheet", path.name, findings)
            strikes = Strikes(book, archive)
            pages = {
                name: _page(f"{path.name}, sheet {name}", book[name], source, archive, strikes, findings)
                for name in (title.name for title in titles)
            }
    except BadInput:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip, XML and workbook readers
        raise BadInput(
            f"{path} cannot be read as a workbook ({error}). If it is damaged or has a password, open it and save "
            "a plain .xlsx copy."
        ) from None
    return read_sheets(titles, lambda title, _: pages[title.name], findings)


@contextmanager
def _opened(source: Path | io.BytesIO, *, saved: bool) -> Iterator[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not bear on the values
        with closing(openpyxl.load_workbook(source, read_only=True, data_only=saved, keep_links=False)) as book:
            yield book


def _check_size(path: Path) -> None:
    remedy = "Delete the sheets and rows that are not needed, or use a folder of CSV files."
    if path.stat().st_size > limits.FILE_BYTES:
        raise BadInput(f"{path.name} is larger than {limits.FILE_BYTES // 10**6} MB. {remedy}")
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
            raise BadInput(f"{path.name} unpacks to more than {limits.UNPACKED_BYTES // 10**6} MB. {remedy}")


def _transitional(path: Path) -> Path | io.BytesIO:
    """For cells, Strict Open XML differs only in its namespaces, and openpyxl finds no sheet under those."""
    with zipfile.ZipFile(path) as archive:
        if "_rels/.rels" not in archive.namelist() or _STRICT not in archive.read("_rels/.rels"):
            return path
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as usual:
            for name in archive.namelist():
                usual.writestr(name, re.sub(re.escape(_STRICT) + rb"(\w+)/", _TRANSITIONAL, archive.read(name)))
    return copy


def _page(
    label: str, sheet: Any, source: Path | io.BytesIO, archive: zipfile.ZipFile, strikes: Strikes, findings: Findings
) -> Page:
    xml = archive.read(sheet._worksheet_path)
    check_grid_size(label, xml.count(b"</v>"), xml.count(b"</row>"))
    grid = _grid(label, sheet)
    # A formula that was never calculated and the other cells of a merged block all read as blank, which would pass
    # for "unlimited" or 0.
    if re.search(rb"<(\w+:)?f[ >/]", xml):
        with _opened(source, saved=False) as book:
            book[sheet.title].reset_dimensions()
            cells = (cell for row in book[sheet.title].iter_rows() for cell in row if cell.data_type == "f")
            formulas = {(cell.row, cell.column): str(cell.value) for cell in cells}
        for name in _TEXT_WITHOUT_VALUE.findall(xml):
            row, column = coordinate_to_tuple(name.decode())
            grid[row - 1][column - 1] = None
        _check_formulas(label, grid, formulas, archive, findings)
    struck = strikes.cells(xml, [*grid])
    if ranges := strikes.conditional_ranges(xml):
        findings.warnings.append(
            f"{label}, cell {listing(ranges)}: a conditional format may show these cells struck through, but they are "
            "all read. Delete the rows that no longer hold."
        )
    for block in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        _spread(grid, *range_boundaries(block.decode()))
    while grid and not grid[-1]:
        grid.pop()
    if hidden := re.findall(rb'<row r="(\d+)"[^>]* hidden="(?:1|true)"', xml):
        findings.notes.append(f"{label}, row {listing(map(int, hidden))}: hidden, and read like the rest.")
    return Page(label, [*grid], struck=struck)


def _grid(label: str, sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    grid, count = [], 0
    for row in sheet.iter_rows():
        cells = [_value(cell) for cell in row]
        while cells and cells[-1] is None:
            cells.pop()
        grid.append(cells)
        count += len(cells)
        if len(grid) > limits.ROWS:
            raise BadInput(f"{label} has more than {limits.ROWS:,} rows. Delete those that are not needed.")
        if len(cells) > limits.COLUMNS or count > limits.CELLS:
            raise BadInput(too_large(label))
    return grid


def _check_formulas(
    label: str,
    grid: list[list[Any]],
    formulas: dict[tuple[int, int], str],
    archive: zipfile.ZipFile,
    findings: Findings,
) -> None:
    """A program that can't calculate saves nothing for a formula, or 0, and asks for a calculation on loading."""

    def uncalculated(row: int, column: int, reason: str) -> Unreadable:
        return Unreadable(reason, may_be_text=not _GIVES_A_NUMBER.fullmatch(formulas[row, column]))

    for row, column in formulas:
        if column > len(grid[row - 1]) or grid[row - 1][column - 1] is None:
            _fill(grid, row, column, uncalculated(row, column, _UNSAVED))
    zeros = [(row, column) for row, column in formulas if grid[row - 1][column - 1] == 0]
    head = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    is_asked = re.search(rb'fullCalcOnLoad="(1|true)"', head)
    if is_asked and len(zeros) == len(formulas):
        for row, column in zeros:
            grid[row - 1][column - 1] = uncalculated(row, column, _NEVER_CALCULATED)
    elif zeros and (is_asked or len(zeros) == len(formulas) > 1):
        cells = listing(f"{column_letter(column - 1)}{row}" for row, column in zeros)
        findings.warnings.append(
            f"{label}, cell {cells}: its formula is saved as 0, and may never have been calculated. {_RECALCULATE}"
        )
    elif re.search(rb'calcMode="manual"', head) and re.search(rb'calcOnSave="(0|false)"', head):
        findings.warnings.append(f"{label}: calculation is set to manual, so its formulas may be stale. {_RECALCULATE}")


def _spread(grid: list[list[Any]], left: int, top: int, right: int, bottom: int) -> None:
    """A merged cell counts in each cell that it covers."""
    if top <= len(grid) and left <= len(grid[top - 1]):
        value, right = grid[top - 1][left - 1], min(right, limits.COLUMNS)
        for row in range(top, min(bottom, len(grid)) + 1):
            for column in range(left, right + 1):
                _fill(grid, row, column, Merged(value) if isinstance(value, str) and column > left else value)


def _fill(grid: list[list[Any]], row: int, column: int, value: Any) -> None:
    cells = grid[row - 1]
    cells += [None] * (column - len(cells))
    if cells[column - 1] is None:
        cells[column - 1] = value


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return Unreadable(f"it shows the error {cell.value}. Mend its formula.")
    if cell.value is None:
        return "" if cell.data_type == "str" else None  # a formula whose saved value is empty text
    if cell.data_type != "n":
        return cell.value
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # 7 shown as 007
    return as_shown(cell.value, cell.number_format or "")
