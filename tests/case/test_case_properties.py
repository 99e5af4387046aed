"""Seeded properties of reading: a valid case survives being written, and a damaged one gives a message."""

import datetime
import tempfile
import unicodedata
from pathlib import Path

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import clsc
from clsc.case.columns import keyword
from clsc.case.formats.writing import write_case
from clsc.case.numbers import read_number
from clsc.case.schema import ROLES, TABLES
from clsc.model.problem import case_and_settings, problem_of
from clsc.studies.check import understood
from tests.helpers.sheets import NAME_COLUMNS, grids, put, save_folder, workbook
from tests.random_cases import mixed_features, random_case

AWKWARD = ["007", "NA", "1E5", "nan", "=1+1", "'=x", "-5", "#REF!", "a,b", 'say "no"', "a;b", "1,300", "75%", "sep=;"]
LETTERS = st.characters(categories=["L", "N", "P", "S"], include_characters=" ")
NAMES = (st.sampled_from(AWKWARD) | st.text(LETTERS, min_size=1, max_size=8)).filter(
    lambda name: name == name.strip() and keyword(name) not in (*ROLES, "waste")
)


@st.composite
def valid_tables(draw):
    """A random case under other names, with opening costs of any size and precision."""
    seed = draw(st.integers(0, 10**6))
    tables, _ = random_case(seed, mixed_features(seed))
    old = [*tables["facilities"].facility, *tables["components"].component]
    new = st.lists(NAMES, min_size=len(old), max_size=len(old), unique_by=lambda n: unicodedata.normalize("NFC", n))
    names = dict(zip(old, draw(new), strict=True))
    tables["facilities"]["opening_cost"] = tables["facilities"].opening_cost * draw(st.floats(1e-9, 1e6))
    return {
        table: rows.assign(**{c: rows[c].map(lambda n: names.get(n, n)) for c in rows if c in NAME_COLUMNS})
        for table, rows in tables.items()
    }


@settings(max_examples=8)
@given(valid_tables())
def test_a_valid_case_survives_writing_and_reading_in_both_forms(tables):
    for form in ("plan", "plan.xlsx"):
        with tempfile.TemporaryDirectory() as folder:
            write_case(clsc.read_case(tables), Path(folder, form))
            again = clsc.read_case(Path(folder, form)).tables
        assert again.keys() == {name for name, rows in tables.items() if len(rows)}
        for name, rows in again.items():
            for column, before in tables[name].items():
                if TABLES[name][column].numeric:
                    pd.testing.assert_series_equal(rows[column], before.astype(float), rtol=1e-14, atol=0)
                else:
                    assert rows[column].tolist() == ["" if pd.isna(cell) else str(cell) for cell in before]


@given(st.integers(-(10**12), 10**12), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_in_any_local_form_is_read_as_meant(digits, places, marks):
    text = f"{digits / 10**places:,.{places}f}".translate(str.maketrans(",.", marks))
    assert read_number(text, lambda doubt: marks[1]) == digits / 10**places


def every_table():
    tables = grids("starter")
    tables["returns"] = [["variable", "value", "probability"], ["return_rate", "0.3", "1"]]
    mend = ["repair", "mend", "Espresso machine"]
    tables["processes"] = [TABLES["processes"].names[:6], [*mend, "used", "1", ""], [*mend, "new", "", "0.8"]]
    tables["facilities"].append(["Bench", "repair", "500", "9", "", "", "", ""])
    tables["lanes"] += [["collection", "repair", "1"], ["repair", "retailer", "1"]]
    tables["arisings"] = [
        ["facility", "component", "mean", "period"],
        ["North shops", "Espresso machine", "9", "2028+"],
    ]
    tables["lifetimes"] = [["product", "age", "share"], ["Espresso machine", "2", "1"]]
    tables["distances"] = [["source", "target", "distance_km"], ["Factory", "Bench", "40"]]
    tables["groups"] = [["group", "facility"], ["benches", "repair"]]
    tables["limits"] = [["limit", "measure", "facility", "max"], ["permit", "throughput", "benches", "400"]]
    return put(tables, "facilities", len(tables["facilities"]), "period", "2027+")


TYPED = st.one_of(
    st.sampled_from([*AWKWARD, "", " ", "0", "-0", "1", "1e-300", "1e15", "1e999", "9" * 400, '"', "\n", "[", "${x}"]),
    st.sampled_from(
        ["waste", "retailer", "product", "Pump", "Factory", "Slow", "period", "edit", "2027", "999999", "2028-2029"]
    ),
    st.text(st.characters(codec="utf-8"), max_size=6),
    st.floats().map(repr),
)


@st.composite
def cells(draw):
    """A case, and a place in it: any row, the header too, of any declared column."""
    name = draw(st.sampled_from(list(TABLES)))
    tables = grids() if name == "tree" else every_table()
    return tables, name, draw(st.integers(1, len(tables[name]))), draw(st.sampled_from(TABLES[name].names))


def check(path):
    """Either outcome is fine. Any other exception would reach the user as a traceback."""
    try:
        assert understood(problem_of(*case_and_settings(path, {})))["Periods"]
    except clsc.BadInput as error:
        assert error.faults
        assert all(fault.strip() for fault in error.faults)


@settings(max_examples=40)
@given(cells(), TYPED)
def test_no_damaged_csv_cell_gives_a_traceback(cell, typed):
    with tempfile.TemporaryDirectory() as folder:
        check(save_folder(Path(folder), put(*cell, typed)))


STORED = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(),
    st.booleans(),
    st.sampled_from([None, "=A1", "#VALUE!", datetime.date(2027, 1, 1), datetime.time(1, 30), datetime.timedelta(2)]),
)


@settings(max_examples=30)
@given(cells(), STORED)
def test_no_damaged_workbook_cell_gives_a_traceback(cell, stored):
    tables, name, row, column = cell
    book = workbook(tables if column in tables[name][0] else put(tables, name, 2, column, ""))
    book[name].cell(row, tables[name][0].index(column) + 1).value = stored
    with tempfile.TemporaryDirectory() as folder:
        book.save(Path(folder, "plan.xlsx"))
        check(Path(folder, "plan.xlsx"))


@settings(max_examples=30)
@given(st.sampled_from(list(grids("starter"))), st.integers(0, 200), st.integers(0, 200), st.binary(max_size=4))
def test_no_damaged_bytes_give_a_traceback(name, start, lost, inserted):
    with tempfile.TemporaryDirectory() as folder:
        path = save_folder(Path(folder), grids("starter")) / f"{name}.csv"
        data = path.read_bytes()
        path.write_bytes(data[:start] + inserted + data[start + lost :])
        check(folder)
