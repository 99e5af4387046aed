"""A bundled case as rows of text, to be edited and saved the way that people and spreadsheets do."""

import csv
import io
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import clsc
from clsc.case.schema import TABLES
from clsc.diagnosis.suspects import warnings_of
from clsc.model.problem import case_and_settings, problem_of
from clsc.studies.check import understood

DATA = Path(__file__).parents[2] / "data"
SHEETS = Path(__file__).parents[1] / "fixtures" / "sheets"
PAPER_PROFIT = pytest.approx(1_287_539.2, abs=0.5)  # from two independent implementations of the paper's data
NAME_COLUMNS = ("facility", "component", "parent", "source", "target", "product", "branch", "scenario")
SHARES = ("probability", "recycling_ratio", "return_rate", "return_quality")
MONEY = ("unit_cost", "opening_cost", "price", "trade_in_price")


def grids(case="jordan_ac"):
    """By table, its rows, with the header first."""
    paths = sorted((DATA / case).glob("*.csv"))
    return {path.stem: list(csv.reader(path.read_text(encoding="utf-8").splitlines())) for path in paths}


def shredders(**changed):
    """The case of fixtures/sheets/clean, with some tables given anew as `rows_of` takes them, or left out by None."""
    tables = grids(SHEETS / "clean") | {name: text and rows_of(text) for name, text in changed.items()}
    return {name.replace("__", "."): rows for name, rows in tables.items() if rows is not None}


def rows_of(text):
    """From CSV text in which ` / ` ends a line."""
    return list(csv.reader(text.replace(" / ", "\n").splitlines()))


def each_cell(tables, change):
    """`change(column, text)` applied to each filled cell below the headers."""
    return {
        name: [
            header,
            *([cell and change(column, cell) for column, cell in zip(header, row, strict=True)] for row in rows),
        ]
        for name, (header, *rows) in tables.items()
    }


def each_number(tables, change):
    def number(column, cell):
        return change(column, cell) if column not in NAME_COLUMNS and re.fullmatch(r"[\d.]+", cell) else cell

    return each_cell(tables, number)


def renamed(tables, names):
    return each_cell(tables, lambda column, cell: names.get(cell, cell) if column in NAME_COLUMNS else cell)


def put(tables, table, row, column, text):
    """Sets a cell, adding its column if need be. Rows are numbered as in a spreadsheet, where the header is row 1."""
    header = tables[table][0]
    if column not in header:
        for cells in tables[table]:
            cells.append(column if cells is header else "")
    tables[table][row - 1][header.index(column)] = text
    return tables


def without(tables, table, *cells):
    """Drops the rows that hold any of these cells."""
    return tables | {table: [row for row in tables[table] if not set(cells) & set(row)]}


def save_folder(folder, tables, encoding="utf-8", first_line="", suffix=".csv", **dialect):
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        text = io.StringIO(newline="")
        csv.writer(text, **dialect).writerows(rows)
        (folder / f"{name}{suffix}").write_bytes((first_line + text.getvalue()).encode(encoding))
    return folder


def workbook(tables, numbers_as_text=False):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (tables if numbers_as_text else each_number(tables, lambda _, cell: float(cell))).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
        for cell in (cell for row in sheet for cell in row if isinstance(cell.value, str)):
            cell.data_type = "s"
    return book


def save_book(path, tables, **options):
    workbook(tables, **options).save(path)
    return path


def profit(case, settings=None):
    return float(clsc.solve(case, settings)["expected_profit"])


def faults(case, **options):
    with pytest.raises(clsc.BadInput) as caught:
        clsc.read_case(case, **options)
    return caught.value.faults


def said(case, settings=None):
    """What `clsc check` has to say, a line at a time."""
    try:
        problem = problem_of(*case_and_settings(case, settings))
    except clsc.BadInput as error:
        return "\n".join(f"Error: {fault}" for fault in error.faults)
    lines = [line for section in understood(problem).values() for line in section]
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in warnings_of(problem))])


def cells_of(name, rows):
    """Each value with its row's key, however the values are shared out among the rows."""
    key = list(dict.fromkeys([*TABLES[name].key, *(column for column in ("period", "scenario") if column in rows)]))
    found = set()
    for row in rows.to_dict("records"):
        cells = {k: f"{v:.8g}" if isinstance(v, float) else v for k, v in row.items() if v != "" and not pd.isna(v)}
        found |= {(*(cells.get(column) for column in key), *cell) for cell in cells.items()}
    return found


def assert_same(case, other, but=""):
    ours, theirs = (
        {name: cells_of(name, rows) for name, rows in clsc.read_case(own).tables.items() if name != but}
        for own in (case, other)
    )
    assert ours == theirs
