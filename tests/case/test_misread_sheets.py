"""Sheets that could be misread in silence: each is read as it was meant, or a message names its cell."""

import re
import zipfile

import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font
from pytest import approx

import clsc
from tests.helpers.sheets import SHEETS, assert_same, faults, grids, profit, said, save_folder, shredders, workbook

CLEAN = clsc.read_case(SHEETS / "clean")
STRUCK = Font(strike=True)
MILE = 1.609344
KM = " / North,95,1380 / South,395,105"
PRICES = " / Copper,6500,7000,8000 / Gold,51000,52000,53000"


def book_of(**changed):
    tables = shredders(**changed).items()
    return workbook({name: [row + [""] * (max(map(len, rows)) - len(row)) for row in rows] for name, rows in tables})


def saved(book, folder, rewrite=None):
    """`rewrite` changes the workbook's parts, by name, into what another program would have saved."""
    book.save(path := folder / "plan.xlsx")
    if rewrite:
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, xml in parts.items():
                archive.writestr(name, rewrite(xml))
    return path


def first_distance(source):
    return clsc.read_case(source).tables["distances"].distance_km[0]


def test_the_shredders_as_people_keep_them(tmp_path):
    assert profit(CLEAN) == approx(6_030_036, abs=1)
    assert_same(SHEETS / "price_plan" / "case.xlsx", CLEAN)
    assert profit(save_folder(tmp_path, shredders() | grids(SHEETS / "dist_mileage"))) == approx(5_896_531, abs=1)
    (fault,) = faults(SHEETS / "struck" / "case.xlsx")
    assert "sheet facilities, cell A8, B8, C8, D8, E8: 'Rejected' and the others are struck through" in fault
    (fault,) = faults(SHEETS / "formula_heading" / "case.xlsx")
    assert "sheet arisings, cell E1: its formula has no saved value" in fault


# Struck-through cells


@pytest.mark.parametrize(
    ("sheet", "cells"),
    [
        ("facilities", "A4"),
        ("facilities", "C5"),
        ("facilities", "C1"),
        ("prices", "D1 D2 D3"),
        ("prices", "A3 B3 C3 D3"),
        ("distances", "A1"),
        ("distances", "C1"),
        ("settings", "B5"),
    ],
)
def test_a_struck_cell_that_would_be_read_is_a_fault(sheet, cells, tmp_path):
    book = book_of()
    for cell in cells.split():
        book[sheet][cell].font = STRUCK
    (fault,) = faults(saved(book, tmp_path))
    assert f"sheet {sheet}, cell {cells.replace(' ', ', ')}: " in fault
    assert "struck through" in fault


@pytest.mark.parametrize(("lines", "key", "cells"), [("row_dimensions", 3, "A3, B3"), ("column_dimensions", "B", "B1")])
def test_a_struck_style_of_a_row_or_column(lines, key, cells, tmp_path):
    book = book_of()
    getattr(book["groups"], lines)[key].font = STRUCK
    assert f"sheet groups, cell {cells}" in faults(saved(book, tmp_path))[0]


def test_part_of_a_text_struck(tmp_path):
    book = book_of()
    book["limits"]["A2"] = CellRichText(TextBlock(InlineFont(strike=True), "old "), "cap")
    assert "cell A2: 'old cap' is partly struck through" in faults(saved(book, tmp_path))[0]


@pytest.mark.parametrize(("strike", "is_struck"), [("<strike/>", True), ('<strike val="false"/>', False)])
def test_part_of_a_shared_text_struck(strike, is_struck, tmp_path):
    """Excel and LibreOffice keep rich text apart from the sheet."""
    runs = f"<si><r><rPr>{strike}</rPr><t>h</t></r><r><t>2</t></r></si>"
    with (
        zipfile.ZipFile(SHEETS.parent / "libreoffice.xlsx") as source,
        zipfile.ZipFile(tmp_path / "plan.xlsx", "w") as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, re.sub("<si><t[^>]*>h2</t></si>", runs, source.read(name).decode()))
    assert ("'h2' is partly struck through" in said(tmp_path / "plan.xlsx")) == is_struck


def test_struck_cells_that_are_not_read_do_no_harm(tmp_path):
    book = book_of(groups="group,facility,Notes / East,Small,ask / East,Large / # East,Buyer", Notes="old")
    for cell in (*(book["groups"][name] for name in ("C2", "A4", "B4", "A9")), book["Notes"]["A1"]):
        cell.font = STRUCK
    read = clsc.read_case(saved(book, tmp_path))
    assert_same(read, CLEAN)
    assert read._reading.warnings == []


def test_a_struck_title_and_a_conditional_strike_get_warnings(tmp_path):
    book = book_of(groups="Our regions / group,facility / East,Small / East,Large")
    book["groups"]["A1"].font = STRUCK
    book["facilities"].conditional_formatting.add("A2:G9", FormulaRule(["$C2>2000"], font=STRUCK))
    text = said(saved(book, tmp_path))
    assert "Warning: plan.xlsx, sheet groups, cell A1: this text is struck through" in text
    assert "Warning: plan.xlsx, sheet facilities, cell A2:G9: a conditional format" in text


# Units of distances


@pytest.mark.parametrize(
    ("name", "top", "factor"),
    [
        *(("distances", f"{corner},Small,Large", MILE) for corner in ("mi", "Distance (miles)", "Road miles")),
        *(("distances", f"{title} / ,Small,Large", MILE) for title in ("Mileage chart", "Driving distance in miles")),
        ("distances", "From \\ To (mi),Small,Large", MILE),
        ("distances", ",miles,miles / ,Small,Large", MILE),
        *((name, ",Small,Large", MILE) for name in ("distances (miles)", "distances_mi", "Mileage")),
        ("distances", "Mileage / km,Small,Large", 1),
        ("distances", "Mileage (km),Small,Large", 1),
        ("distances", "Metres,Small,Large", 0.001),
        ("distances (meters)", ",Small,Large", 0.001),
        *(("distances", f"{corner},Small,Large", 1) for corner in ("From \\ To", "Road km", "Min distance (km)")),
    ],
)
def test_a_grid_of_distances_is_converted(name, top, factor, tmp_path):
    read = clsc.read_case(save_folder(tmp_path, shredders(**{"distances": None, name: top + KM})))
    assert first_distance(read) == approx(95 * factor)
    assert read._reading.warnings == []


@pytest.mark.parametrize(
    ("name", "top"),
    [
        *(("distances", f"{corner},Small,Large") for corner in ("Minutes", "min", "h", "Drive time", "Fahrzeit", "m")),
        *(("distances", f"{title} / ,Small,Large") for title in ("Hours at 60 km/h", "Sites within 50 miles")),
        ("distances", "Travel time (mins) / km,Small,Large"),
        ("distances", "Road miles / km,Small,Large"),
        ("distances", ",Small,Large / Buyer,1,1 / All figures in miles"),
        ("lanes__distance_km (min)", ",Small,Large"),
        *((name, ",Small,Large") for name in ("distances (minutes)", "distances_hours", "distances (m)")),
        ("lanes__unit_cost", "Drive time,Small,Large"),
    ],
)
def test_a_grid_that_is_not_surely_a_length_is_a_fault(name, top, tmp_path):
    (fault,) = faults(save_folder(tmp_path, shredders(**{"distances": None, name: top + KM})))
    assert fault.startswith(f"{name.replace('__', '.')}.csv")


@pytest.mark.parametrize("table", ["distances", "lanes"])
@pytest.mark.parametrize(
    ("top", "factor"),
    [
        ("from,to,Mileage", MILE),
        ("from,to,Distance in metres", 0.001),
        ("from,to,Distance (min)", None),
        (",,minutes / from,to,Distance", None),
        ("Distances in minutes / from,to,Distance", None),
        ("Mileage / from,to,distance_km", None),
    ],
)
def test_a_column_of_distances(table, top, factor, tmp_path):
    source = save_folder(tmp_path, shredders(**{table: top + " / North,Small,95"}))
    if factor:
        assert clsc.read_case(source).tables[table].distance_km[0] == approx(95 * factor)
    else:
        assert "travel time" in faults(source)[0]


def test_a_corner_or_title_that_is_not_understood_is_named(tmp_path):
    tables = shredders(distances="Leagues,Small,Large" + KM, prices="Je Zentner / component,2027,2028,2029" + PRICES)
    text = said(save_folder(tmp_path, tables))
    assert "Warning: distances.csv, cell A1: 'Leagues' gives no unit that clsc knows" in text
    assert "prices.csv, row 1: no unit is taken from 'Je Zentner'" in text


# Periods with qualifiers


@pytest.mark.parametrize(
    "spelling",
    ["{} Actual", "Budget {}", "{}e", "FY{} Forecast", "FY{}F", "{} (plan)", "Plan ({})", "{}_fcst", "{}\nEst.", "{}*"],
)
def test_a_period_with_a_qualifier(spelling, tmp_path):
    tables = shredders()
    for name in ("prices", "arisings"):
        tables[name][0][-3:] = [spelling.format(year) for year in (2027, 2028, 2029)]
    read = clsc.read_case(save_folder(tmp_path, tables))
    assert_same(read, CLEAN)
    assert read._reading.warnings == []
    assert "prices.csv: only the period is read from" in " ".join(read._reading.notes)


def test_a_qualifier_beside_a_span_a_unit_or_a_title(tmp_path):
    capacity = 'Budget 2027 / Works,2027 Plan (kt),"2028+ (plan, kt)" / Large,3,5'
    read = clsc.read_case(save_folder(tmp_path, shredders(facilities__capacity=capacity)))
    assert read.parameters["capacity"].sel(facility="Large").values.tolist() == [3000, 5000, 5000]


@pytest.mark.parametrize("second", ["2027 Actual", "FY27", "2027 (high)"])
def test_two_columns_for_one_year(second, tmp_path):
    prices = f"component,2027 Plan,{second} / Copper,6500, / Gold,,51000"
    (fault,) = faults(save_folder(tmp_path, shredders(prices=prices)))
    assert fault.startswith(f"prices.csv, cell C1: '{second}' and '2027 Plan' in column B are both for period 2027")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("prices", "component,2027 High,2028 High,2029 High" + PRICES),
        ("prices", "component,Plan 1,Plan 2,Plan 3" + PRICES),
        ("prices", "component,This year,Next year,Later" + PRICES),
        ("prices", "component,price / Copper,6500"),
        ("prices", "component,year,value / Copper,2027 Plan,6500"),
        ("prices", "Metal,LME 2027,LME 2028 / Cu,6500,7000"),
        ("distances", "Small,Large / 95,1380"),
        ("distances", "Start,End,Length / North,Small,95"),
        ("limits", "Rule,Kind,Where,Most / cap,throughput,East,3500"),
    ],
)
def test_a_sheet_of_data_is_never_dropped(name, text, tmp_path):
    (fault,) = faults(save_folder(tmp_path, shredders(**{name: text})))
    assert fault.startswith(f"{name}.csv has a table's name and seems to hold data")


def test_a_sheet_of_one_column_that_lacks_it(tmp_path):
    (fault,) = faults(save_folder(tmp_path, shredders(facilities__capacity="facility,2027 High / Large,1")))
    assert fault.startswith("facilities.capacity.csv: no heading is capacity or a period")


# Formulas with no saved value


@pytest.mark.parametrize(
    ("sheet", "cells"),
    [
        ("facilities", "C1"),
        ("facilities", "G1"),
        ("groups", "A1 B1"),
        ("groups", "A3 B3"),
        ("prices", "A1"),
        ("prices", "A2 B2 C2 D2"),
        ("prices", "B2 C2 D2"),
        ("prices", "A4"),
        ("prices", "A5"),
        ("distances", "A1"),
        ("distances", "B1 C1"),
        ("distances", "C2 C3"),
        ("settings", "A2"),
    ],
)
def test_an_unsaved_formula_is_named(sheet, cells, tmp_path):
    book = book_of(prices="Metal prices / component,2027,2028,2029" + PRICES)
    for cell in cells.split():
        book[sheet][cell] = "=Z99"
    first, *_ = faults(saved(book, tmp_path))
    assert re.search(rf"sheet {sheet}, .*cell {cells.split()[0]}\)?: its formula has no saved value", first)


def test_a_formula_that_is_marked_as_text_but_has_no_value(tmp_path):
    book = book_of()
    book["distances"]["A1"] = "=Z99"
    path = saved(book, tmp_path, lambda xml: re.sub(r"><f>Z99</f><v ?/?>(</v>)?", ' t="str"><f>Z99</f>', xml))
    assert "cell A1: its formula has no saved value" in faults(path)[0]


def test_an_error_as_a_heading_is_a_fault_and_a_date_in_a_title_is_not(tmp_path):
    book = book_of(prices="Metal prices / component,2027,2028,2029" + PRICES)
    book["prices"]["D1"] = "=TODAY()"
    assert_same(saved(book, tmp_path), CLEAN)
    book["prices"]["D2"] = "#REF!"
    assert "cell D2: it shows the error #REF!" in faults(saved(book, tmp_path))[0]


# Number formats


@pytest.mark.parametrize(
    ("cell", "stored", "code", "meant"),
    [
        ("E4", 30000, '0\\.0,"M"', None),  # shows 3.0M
        ("E4", 30000, '0"."0,"M€"', None),
        ("E4", 30000, '0\\,0,"Mio"', None),
        ("E4", 30000, '0\\.0"k"', None),  # 3000.0k
        ("E4", 30000, '0\\,000"k"', None),
        ("E4", 30000, "0\\.00", None),  # 300.00
        ("E4", 30000, '0.0,"M"', None),  # 30.0M, where M may be the Roman thousand
        ("E4", 30000, '0\\.000"k"', 30000),  # 30.000k
        ("E4", 30000, '0\\.00\\ "€"', None),
        ("E4", 3e6, '0\\.000,"M"', 3e6),  # 3.000M
        ("E4", 30000, '#\\.##0" €"', 30000),
        ("E4", 30000, "##\\,##\\,##0", 30000),
        ("E4", 30000, '0.0,"M€"', 3e7),  # 30.0M€
        ("E4", 3e9, '0.0,,,"B"', 3e9),
        ("E4", 30, '#,##0",000"', 30000),
        ("E4", 30000, '[>=1000000]0.0,,"M";[>=1000]0.0,"k";0', 30000),
        ("E4", 30000, '[<1000]0"k";0', 30000),  # 30000
        ("E4", 30, '[>=1000]0;0"k"', 30000),  # 30k
        ("F4", -30, '0"k";(0"k");"-"', -30000),
        ("F4", -30, '0"k";-0', None),
        ("C4", 1_500_000, '0.0," t"', 1500),  # 1500.0 t
    ],
)
def test_a_number_format_is_read_as_it_shows_or_refused(cell, stored, code, meant, tmp_path):
    book = book_of()
    book["facilities"][cell], book["facilities"][cell].number_format = stored, code
    if meant is None:
        (fault,) = faults(saved(book, tmp_path))
        assert f"(cell {cell})" in fault
        assert "number format" in fault
    else:
        column = book["facilities"][f"{cell[0]}1"].value
        assert clsc.read_case(saved(book, tmp_path)).tables["facilities"][column][2] == meant


def test_thousands_that_a_format_shows_in_a_case_that_counts_in_thousands(tmp_path):
    book = book_of(settings="setting,value / first_period,2027 / currency,kEUR")
    book["facilities"]["E4"].number_format = '#,##0," k€"'  # 10000 shows as 10 k€
    assert clsc.read_case(saved(book, tmp_path)).tables["facilities"].opening_cost[2] == 10


@pytest.mark.parametrize(("code", "km"), [('0 "mi"', 95 * MILE), ('0.000,"km"', 0.095), ('0 "min"', None)])
def test_a_unit_of_distance_in_a_number_format(code, km, tmp_path):
    book = book_of(distances=",Small,Large" + KM)
    book["distances"]["B2"].number_format = code
    if km:
        assert first_distance(saved(book, tmp_path)) == approx(km)
    else:
        assert "travel time" in faults(saved(book, tmp_path))[0]
