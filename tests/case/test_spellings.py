"""Names that differ only in letter case, accents or spacing never drop a rule in silence."""

import pandas as pd
import pytest
from pytest import approx

import clsc
from clsc.case.columns import plain_spelling
from clsc.case.schema import TABLES
from clsc.case.spellings import KINDS
from tests.helpers.sheets import SHEETS, assert_same, faults, grids, profit, rows_of, said, save_folder, shredders

SITES = (
    "facility,role,capacity,unit_cost,opening_cost,closing_cost,option_at / North,origin / South,origin / "
    "Small,shredder,900,40,100,-2500,{} / Large,shredder,4000,30,25000,,{} / Buyer,market"
)
LANES = "source,target,unit_cost,mode / shredder,market,2, / "
LIMITS = "limit,measure,facility,mode,process,max,period / "
SHRED = "role,process,component,condition,input,output / shredder,shred,boards,used,1, / "
FACILITIES = " / ".join(",".join(row) for row in shredders()["facilities"])


def case(folder, **changed):
    return save_folder(folder, shredders(**changed))


@pytest.mark.parametrize(("name", "expected"), [("site_case", 5_745_444), ("group_case", 5_877_911)])
def test_the_rule_holds(name, expected, tmp_path):
    """With the rule dropped, these earn 6,042,180 and 6,030,036."""
    assert profit(save_folder(tmp_path, shredders() | grids(SHEETS / name))) == approx(expected, abs=1)


def test_every_column_of_names_is_covered():
    covered = {column for kind in KINDS for column in ((kind.table, kind.column), *kind.references)}
    names = {(table.name, c.name) for table in TABLES.values() for c in table.columns if c.type == "name"}
    assert names - covered == {("settings", "setting")}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Brno", "BRNO"),
        ("Plzeň", "Plzen"),
        ("Łódź", "LODZ"),
        ("Gießen", "GIESSEN"),
        ("İzmir", "izmir"),
        ("Brno Jih", "Brno  Jih"),
        ("Brno Jih", "Brno-Jih"),
        ("Brno Jih", "Brno\u202fJih"),
        ("Brno", "Br\u200bno"),
        ("Brno", "Brno\u200e"),
    ],
)
def test_two_spellings_of_a_site_are_one_with_a_note(one, other, tmp_path):
    read = clsc.read_case(case(tmp_path, facilities=SITES.format(one, other)))
    assert read.tables["facilities"].option_at.tolist() == ["", "", one, one, ""]
    (note,) = (note for note in read._reading.notes if "differ only" in note)
    assert all(part in note for part in ("cell G4", "cell G5", repr(one), repr(other)))


@pytest.mark.parametrize(("one", "other"), [("1-11", "11-1"), ("A", "A-"), ("A+", "A"), ("-5", "5"), ("か", "が")])
def test_names_that_are_not_alike(one, other):
    assert plain_spelling(one) != plain_spelling(other)


# By kind: tables in which {} stands for a second mention of a name; that name; and another spelling of it.
ONE_NAME = {
    "facility": ({"facilities": FACILITIES + " / {},shredder,3000,,,,2029"}, "Large", "LARGE"),
    "component": ({"prices": "component,2027 / {},6500"}, "Copper", "copper"),
    "mode": (
        {"lanes": LANES + "North,shredder,5,rail / South,shredder,5,{}", "limits": LIMITS + "a,flow,,rail,,9"},
        "rail",
        "Rail",
    ),
    "group": ({"groups": "group,facility / East,Small / {},Large", "limits": LIMITS + "a,open,{},,,1"}, "East", "east"),
    "role": ({"processes": SHRED + "{},shred,Copper,,,0.2"}, "shredder", "shrédder"),
    "process": ({"processes": SHRED + "shredder,{},Copper,,,0.2"}, "shred", "Shred"),
    "limit": ({"limits": LIMITS + "cap,throughput,East,,,9 / {},throughput,East,,,20,2028"}, "cap", "CAP"),
    "scenario": ({"scenarios": "scenario,probability,period / Glut,0.5,2027 / {},0.5,2028 / Up,0.5"}, "Glut", "glut"),
    "branch": ({"tree": "period,branch,probability / 2027,High,1 / 2028,{},1"}, "High", "high"),
}


@pytest.mark.parametrize("kind", ONE_NAME)
def test_a_second_spelling_gives_the_tables_of_the_first(kind, tmp_path):
    tables, *spellings = ONE_NAME[kind]
    meant, typed = (
        clsc.read_case(case(tmp_path / str(at), **{table: text.replace("{}", name) for table, text in tables.items()}))
        for at, name in enumerate(spellings)
    )
    assert_same(typed, meant)
    assert f"the {kind} {spellings[1]!r} and {spellings[0]!r} in " in " ".join(typed._reading.notes)


SEPARATE = {
    "facility": {"facilities": FACILITIES + " / a,market / A,market"},
    "component": {"components": "component,kind / boards,material / Copper,material / Gold,material / a,part / A,part"},
    "site": {"facilities": SITES.format("a", "a") + " / B1,market,,,1,,A / B2,market,,,1,,A"},
    "group": {"groups": "group,facility / a,Small / A,Large", "limits": LIMITS + "x,open,a,,,1 / y,open,A,,,1"},
    "mode": {"lanes": LANES + "origin,shredder,5,a / origin,shredder,6,A"},
    "process": {"processes": SHRED + "shredder,a,boards,used,1, / shredder,A,boards,used,2,"},
    "limit": {"limits": LIMITS + "a,open,Small,,,1,2027 / A,open,Large,,,1,2028"},
    "scenario": {"scenarios": "scenario,probability,period / a,0.5, / A,0.5,2028"},
    "branch": {"tree": "period,branch,probability / 2027,a,0.5 / 2027,A,0.5"},
}


@pytest.mark.parametrize("kind", SEPARATE)
def test_names_that_are_each_used_in_their_own_right_stay_apart(kind, tmp_path):
    read = clsc.read_case(case(tmp_path, **SEPARATE[kind]))
    ((table, column),) = ((own.table, own.column) for own in KINDS if own.noun == kind)
    assert {"a", "A"} <= set(read.tables[table][column])
    (warning,) = read._reading.warnings
    assert f"the {kind} 'A' and 'a' in " in warning
    assert said(read, {"scale.lanes.unit_cost": 2}).count("but are read as two") == 1


@pytest.mark.parametrize(
    ("tables", "cells"),
    [
        ({"lanes": LANES + "North,Small,5,rail / North,Small,6,Rail", "limits": LIMITS + "a,flow,,rail,,9"}, "D3 D4"),
        ({"processes": SHRED + "shredder,shred,Copper,,,0.2 / shredder,Shred,Gold,,1,"}, "B2 B4"),
        ({"limits": LIMITS + "a,open,EAST,,,1"}, "C2 A2"),
        ({"distances": "km,Smäll,Lärge / North,95,1380"}, "B1 A4"),
        ({"facilities": SITES.format("", "SMALL")}, "G5 A4"),
        ({"groups": "group,facility / Shredder,Small", "limits": LIMITS + "a,open,shredder,,,1"}, "A2 B4"),
        ({"facilities": FACILITIES + " / Disposal,market", "lanes": LANES + "shredder,disposal,1,"}, "B3 A8"),
    ],
)
def test_a_spelling_in_doubt_is_a_fault_that_names_both_cells(tables, cells, tmp_path):
    first, *_ = faults(case(tmp_path, **tables))
    assert all(f"(cell {cell})" in first for cell in cells.split())


@pytest.mark.parametrize(("group", "other"), [("Shredder", "role 'shredder'"), ("brno", "site 'Brno'")])
def test_a_group_that_looks_like_another_set(group, other, tmp_path):
    tables = {"facilities": SITES.format("Brno", "Brno"), "limits": LIMITS + f"a,open,{group},,,1"}
    text = said(case(tmp_path, groups=f"group,facility / {group},Small", **tables))
    assert f"Warning: groups.csv, row 2, column group (cell A2): the group '{group}' and the {other}" in text
    same = f"group,facility / {group},Small / {group},Large"
    assert "differ only" not in said(case(tmp_path, groups=same, **tables))


def test_data_frames():
    tables = clsc.read_case(SHEETS / "clean").tables
    tables["groups"] = pd.DataFrame({"group": ["East", "EAST "], "facility": ["Small", "Large"]})
    assert_same(tables, SHEETS / "clean")


@pytest.mark.parametrize(
    "change",
    [
        {"set.facilities.Small.option_at": "Brno", "set.facilities.Large.option_at": "BRNO"},
        {"edit": [{"table": "groups", "group": "EAST", "facility": "Buyer"}]},
        {"edit": [{"table": "limits", "limit": "CAP", "measure": "throughput", "max": 9000}]},
        {"edit": [{"table": "facilities", "facility": "small", "capacity": 9}]},
    ],
)
def test_a_change_may_not_bring_in_a_second_spelling(change):
    with pytest.raises(clsc.BadInput, match="differ only in letter case"):
        clsc.solve(SHEETS / "clean", change)


def test_a_design_rule_in_another_spelling(tmp_path):
    source = case(tmp_path, groups="group,facility / East,Small / east,Large", limits=None)
    opened = clsc.solve(source, {"design.closed": ["east"], "policy.uncollected_penalty": 1})["open"]
    assert not opened.sel(facility=["Small", "Large"]).any()


def test_a_title_that_names_a_mode(tmp_path):
    tables = shredders(lanes=LANES + "origin,shredder,5,rail")
    tables["lanes.unit_cost"] = rows_of("RAIL / ,Small / North,3")
    assert "cell A1: 'RAIL' names a mode" in said(save_folder(tmp_path, tables))


def test_a_stored_result_keeps_the_names_that_it_was_solved_with():
    """The second release wrote it, from site_case."""
    stored = SHEETS / "site_case_solution.nc"
    assert clsc.read_case(stored).tables["facilities"].option_at.tolist() == ["", "", "Brno", "BRNO", ""]
    assert "the site 'BRNO' and 'Brno'" in said(stored, {"scale.lanes.unit_cost": 2})
    assert float(clsc.evaluate(stored)["expected_profit"]) == approx(6_042_180, abs=1)
