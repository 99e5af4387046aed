"""Bad input exits 2, with each fault's place and remedy; an infeasible case exits 3; neither leaves a result."""

import datetime
from pathlib import Path

import pandas as pd
import pytest

import clsc
from tests.helpers.sheets import faults, grids, put, save_book, save_folder, without, workbook

pytestmark = pytest.mark.quick

RESULTS = ("*.nc", "*.xlsx", "*.html", "tables", "*.partial")


def results_under(folder):
    return [path for pattern in RESULTS for path in Path(folder).rglob(pattern)]


# table, row, column, what is typed there, and what the message must say
CELLS = [
    ("facilities", 8, "capacity", "-5", "-5 is out of range: it must be 0 or more"),
    ("facilities", 8, "capacity", "lots", "'lots' is not a number. Type the number alone, or leave it blank for: unl"),
    ("facilities", 8, "capacity", "1e30", "too large"),
    ("facilities", 8, "unit_cost", "5%", "5% is a percentage, and this column is not"),
    ("facilities", 8, "role", "asembly", "Did you mean 'assembly'?"),
    ("facilities", 8, "role", "", "it is blank, and needs a value"),
    ("facilities", 8, "max_capacity", "100", "it is below the capacity"),
    ("facilities", 8, "latitude", "31", "give both latitude and longitude"),
    ("facilities", 12, "capacity", "900", "a retailer has no capacity"),
    ("facilities", 12, "opening_cost", "0", "a retailer has no opening_cost"),
    ("components", 3, "kind", "prat", "Did you mean 'part'?"),
    ("components", 3, "lifetime", "4", "only a product has one"),
    ("components", 2, "lifetime", "4.5", "a fixed life is whole periods"),
    ("components", 10, "weight_kg", "2", "a material is counted in kg"),
    ("components", 11, "recycling_ratio", "65", "For a percentage, write 65% or 0.65"),
    ("components", 3, "weight_kg", "", "bulk recycling or disposal needs its weight"),
    ("components", 3, "weight_kg", "1", "would give negative waste"),
    ("bom", 2, "component", "blowr", "there is no component 'blowr'. Did you mean 'blower'?"),
    ("bom", 11, "component", "filter", "the part 'blower' cannot hold the part 'filter'"),
    ("supply", 2, "facility", "k1", "'k1' is not a supplier or manufacturer"),
    ("supply", 16, "component", "blower", "a manufacturer makes modules"),
    ("lanes", 6, "target", "K1", "there is no facility or role 'K1'. Did you mean 'k1'?"),
    ("lanes", 6, "source", "j1\nj2", "holds a line break"),
    ("demand", 2, "facility", "k1", "'k1' is not a retailer"),
    ("demand", 2, "product", "blower", "'blower' is not a product"),
    ("demand", 3, "facility", "l1", "row 2 has the same facility, product"),
    ("demand", 2, "scenario", "boom", "there is no scenario 'boom'"),
    ("demand", 2, "period", "1.5", "it must be a whole number"),
    ("returns", 2, "probability", "0.35", "the probabilities of return_rate add up to 0.9"),
    ("tree", 2, "probability", "0.7", "the probabilities of period 1 add up to 1.2"),
]


@pytest.mark.parametrize(("table", "row", "column", "typed", "message"), CELLS)
def test_a_bad_cell_is_one_fault_in_its_place(table, row, column, typed, message, tmp_path):
    tables = put(grids(), table, row, column, typed)
    with pytest.raises(clsc.BadInput) as caught:
        clsc.solve(save_folder(tmp_path, tables))
    (fault,) = caught.value.faults
    letter = "ABCDEFGH"[tables[table][0].index(column)]
    assert fault.startswith(f"{table}.csv, row {row}, column {column} (cell {letter}{row}): ")
    assert message in fault


def five_faults():
    tables = grids()
    del tables["demand"]
    put(tables, "facilities", 8, "capacity", "-5")
    put(tables, "lanes", 6, "target", "k9")
    put(tables, "returns", 2, "probability", "0.35")
    tables["supply"] = [row[:1] + row[2:] for row in tables["supply"]]
    return tables


@pytest.mark.parametrize("command", ["solve", "check", "compare"])
def test_all_faults_are_listed_at_once_and_nothing_is_written(command, cli, tmp_path):
    status, out, err = cli(command, save_folder(tmp_path / "plan", five_faults()))
    assert (status, out) == (2, "")
    assert err.count("\n- ") == 5
    for place in (
        "The demand table is missing",
        "facilities.csv, row 8, column capacity",
        "lanes.csv, row 6, column target",
        "returns.csv, row 2, column probability",
        "supply.csv: the column component is missing",
    ):
        assert place in err
    assert [path.name for path in tmp_path.iterdir()] == ["plan"]


def test_a_fault_in_a_workbook_names_its_sheet_and_cell_below_a_title(tmp_path):
    tables = put(grids(), "facilities", 8, "capacity", "-5")
    tables["Facilities"] = [["Our sites"], [], *(["", *row] for row in tables.pop("facilities"))]
    (fault,) = faults(save_book(tmp_path / "plan.xlsx", tables, numbers_as_text=True))
    assert fault.startswith("plan.xlsx, sheet Facilities, row 10, column capacity (cell D10): ")


def test_a_cycle_in_the_bill_of_materials(tmp_path):
    tables = grids()
    tables["bom"].append(["blower", "air_conditioner", "1"])
    (cycle,) = [fault for fault in faults(save_folder(tmp_path, tables)) if "cycle" in fault]
    assert "air_conditioner holds blower" in cycle
    assert "blower holds air_conditioner" in cycle
    assert cycle.startswith(("bom.csv, row 2,", "bom.csv, row 23,"))


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("capacty", "unknown column 'capacty'. Did you mean 'capacity'?"),
        ("Usable capacity", "If it is one of them, in that unit, rename it"),
        ("Capacity (1000 pallets)", "'pallets' leaves it in doubt"),
        ("Unit cost", "is a second unit_cost column"),
        ("", "a value has no heading"),
    ],
)
def test_a_wrong_heading_cannot_pass_for_unlimited(heading, message, tmp_path):
    tables = grids()
    tables["facilities"][0][2] = heading
    (fault,) = faults(save_folder(tmp_path, tables))
    assert message in fault


def test_a_misspelt_table_cannot_pass_for_an_absent_one(tmp_path):
    tables = grids()
    tables["retruns"] = tables.pop("returns")
    (fault,) = faults(save_folder(tmp_path, tables))
    assert "'retruns.csv' is not a table. Did you mean 'returns'?" in fault


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        ("settings", "setting,value\nperiod,9", "cell A2): Unknown setting 'period'. Did you mean 'periods'?"),
        ("settings", "setting,value\nperiods=9,", "cell A2): Unknown setting 'periods=9'"),
        ("settings", "setting,value\nperiods,many", "cell B2): Setting periods=many"),
        ("scenarios", "scenario,probability\nonly,1", "a case has a tree or scenarios, not both"),
        ("processes", "role,process,component,input\nMarket,buy,steel,1", "'Market' is built in"),
        ("processes", "role,process,component,output\nmine,dig,steel,1", "the process 'dig' takes nothing"),
        ("demand", "facility,product,mean", "demand.csv has no rows"),
        ("demand", "l1,air_conditioner,1300", "demand.csv: no header was found"),
        ("demand", 'facility,product,mean\n"l1,air_conditioner,1300\n', "a quotation mark is not closed"),
        ("demand", "PK\x03\x04", "is a workbook with the name of a CSV file"),
    ],
)
def test_a_bad_file(table, rows, message, tmp_path):
    (save_folder(tmp_path, grids()) / f"{table}.csv").write_text(rows)
    (fault,) = faults(tmp_path)
    assert message in fault


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("=7000*2", "its formula has no saved value"),
        ("#DIV/0!", "it shows the error #DIV/0!"),
        (datetime.date(2027, 5, 1), "it holds a date"),
        (True, "'True' is not a number"),
    ],
)
def test_a_workbook_cell_with_no_number_cannot_pass_for_unlimited(content, message, tmp_path):
    book = workbook(grids())
    book["facilities"]["C8"] = content
    book.save(tmp_path / "plan.xlsx")
    (fault,) = faults(tmp_path / "plan.xlsx")
    assert f"(cell C8): {message}" in fault


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("cut.xlsx", "cannot be read as a workbook"),
        ("old.xls", "save it as .xlsx"),
        ("lanes.csv", "Name the folder"),
        ("empty", "holds no tables"),
        ("absent", "There is no file or folder"),
    ],
)
def test_a_path_that_is_no_case(name, message, cli, tmp_path):
    (tmp_path / "empty").mkdir()
    start = save_book(tmp_path / "whole.xlsx", grids()).read_bytes()[:3000]
    for file in ("cut.xlsx", "old.xls", "lanes.csv"):
        (tmp_path / file).write_bytes(start)
    status, _, err = cli(name)
    assert status == 2
    assert message in err


def test_a_fault_in_a_dataframe_names_its_table():
    tables = clsc.read_case("starter").tables
    tables["demand"] = pd.DataFrame({"facility": ["North shops"], "product": "Espresso machine", "mean": -1})
    assert faults(tables) == ["table demand, row 1, column mean: -1 is out of range: it must be 0 or more."]


def test_a_column_of_like_faults_is_cut_short(tmp_path):
    tables = grids()
    tables["lanes"] += [["j1", "k1", "free"]] * 80
    found = faults(save_folder(tmp_path, tables))
    assert len(found) == 51
    assert "30 more rows have this fault" in found[-1]


def test_a_fault_found_after_the_run_folder_is_made_leaves_no_result(cli, tmp_path):
    status, out, err = cli(save_folder(tmp_path / "plan", put(grids(), "components", 3, "weight_kg", "1")), "-o", "run")
    assert (status, out) == (2, "")
    assert "negative waste" in err
    assert results_under(tmp_path) == []


@pytest.mark.parametrize("command", ["solve", "value"])
def test_an_infeasible_case_exits_3_and_leaves_no_result(command, cli, tmp_path):
    status, out, err = cli(command, "design.closed=[u2]")
    assert (status, out) == (3, "")
    assert "68,800 kg" in err
    assert results_under(tmp_path) == []


def test_a_failed_run_does_not_block_its_folder(cli, tmp_path):
    assert cli(save_folder(tmp_path / "plan", without(grids("starter"), "supply", "Pump")), "-o", "run").status == 3
    assert cli(save_folder(tmp_path / "plan", grids("starter")), "-o", "run", "output.report=false").status == 0


def test_the_process_itself_exits_2_with_no_traceback(start, tmp_path):
    process = start(save_folder(tmp_path / "plan", five_faults()))
    out, err = process.communicate()
    assert (process.returncode, out) == (2, "")
    assert err.startswith("Error: 5 faults")
    assert "Traceback" not in err
