"""Years across, sheets of one column, and matrices."""

import datetime

import pandas as pd
import pytest
from pytest import approx

import clsc
from clsc import limits
from clsc.case.schema import TABLES
from tests.helpers.sheets import assert_same, faults, grids, profit, rows_of, said, save_book, save_folder
from tests.helpers.worked import FOLDER, worked
from tests.random_cases import all_kinds, random_case


def base(case="grid_lanes", **more):
    """See helpers/worked.py."""
    return grids(FOLDER / case) | {name.replace("__", "."): rows_of(text) for name, text in more.items()}


def across(rows, key, column, heading):
    rows = rows.fillna(dict.fromkeys(key, ""))
    return rows.set_index([*key, heading])[column].unstack().reset_index()


def as_grids(tables):
    """Each dated number of a whole period goes to a sheet of its own, and plain lanes go to matrices."""
    found = dict(tables)
    for name, rows in tables.items():
        table = TABLES[name]
        if name in ("demand", "arisings"):
            key, dated = (
                [column for column in table.key if column != "period"],
                rows.period.notna() & (rows.period != ""),
            )
            columns = [c for c in ("mean", "sd", "return_factor") if c in rows]
        elif table.amended and name != "settings":
            key, dated = [*table.key, "scenario"], rows.period.notna() & (rows.period != "")
            columns = [column.name for column in table.columns if column.varies]
            rest = rows.drop(columns=[*key, "period", *columns])
            dated &= (rest.isna() | (rest == "")).all(axis=1) & ~rows.duplicated([*key, "period"], keep=False)
        else:
            continue
        found[name] = rows[~dated]
        for column in columns:
            if len(own := rows[dated & rows[column].notna()]):
                found[f"{name}.{column}"] = across(own, key, column, "period")
    lanes = found["lanes"]
    plain = lanes.unit_cost.notna() & (lanes.period.isna() | (lanes.period == "")) & (lanes.scenario == "")
    plain &= ~lanes.duplicated(list(TABLES["lanes"].key), keep=False) & lanes.distance_km.isna()
    if "lanes.unit_cost" not in found:
        found["lanes"] = lanes[~plain]
        for column in ("unit_cost", "cost_per_tonne_km", "cost_per_unit_km", "max_km", "co2_kg_per_tonne_km"):
            if f"lanes.{column}" in found:
                found["lanes"] = pd.concat(
                    [found["lanes"], lanes.loc[plain & lanes[column].notna(), [*TABLES["lanes"].key, column]]]
                )
            elif len(own := lanes[plain & lanes[column].notna()]):
                found[f"lanes.{column}"] = across(own, ["component", "mode", "source"], column, "target")
    return found


def as_text(frames):
    return {
        name[:31]: [
            [str(c) for c in rows.columns],
            *rows.astype(object).where(rows.notna(), "").map(str).values.tolist(),
        ]
        for name, rows in frames.items()
    }


@pytest.mark.parametrize("seed", range(5))
def test_any_case_comes_back_from_its_grids(seed, tmp_path):
    case = clsc.read_case(random_case(seed, {*all_kinds(seed), "dated"})[0])
    frames = as_grids(case.tables)
    assert any("." in name for name in frames)
    assert_same(frames, case)
    text = as_text(frames)
    source = (
        save_book(tmp_path / "plan.xlsx", text)
        if seed % 3 == 0
        else save_folder(tmp_path, text, delimiter=",;\t"[seed % 3])
    )
    assert_same(source, case)


@pytest.mark.parametrize("case", ["grid_years", "grid_prices", "grid_lanes", "grid_distances"])
@pytest.mark.parametrize(
    "form",
    [{"delimiter": ";", "encoding": "cp1252"}, {"delimiter": "\t", "encoding": "utf-16", "suffix": ".txt"}, "book"],
)
def test_a_grid_in_other_forms(case, form, tmp_path):
    tables = {
        name.upper(): [["Plan"], [], ["", *map(str.upper, header)], *(["", *row] for row in rows)]
        for name, (header, *rows) in base(case).items()
    }
    if form == "book":
        source = save_book(tmp_path / "plan.xlsx", tables, numbers_as_text=True)
    else:
        source = save_folder(tmp_path, tables, **form)
    assert_same(source, FOLDER / case)


@pytest.mark.parametrize(
    "spelling",
    [
        *("{}-01-01", "{}-12-31", "01/01/{}", "31.12.{}", "12/31/{}", "1 Jan {}", "January 1, {}", "{}/01/01"),
        *("{}-01-01 00:00:00", "{}-01-01T00:00:00Z", "FY{}", "FY {}", "{}F", "Year {}", "{}.0"),
    ],
)
def test_a_year_in_other_spellings(spelling, tmp_path):
    tables = base("grid_years")
    tables["arisings"][0][2:] = [spelling.format(year) for year in (2027, 2028)]
    assert_same(save_folder(tmp_path, tables), FOLDER / "grid_years")
    long = [[*row[:2], row[at], tables["arisings"][0][at]] for row in tables["arisings"][1:] for at in (2, 3)]
    assert_same(save_folder(tmp_path, {"arisings": [["Site", "Item", "Qty", "Year"], *long]}), FOLDER / "grid_years")


def test_dates_in_a_workbook_or_a_frame():
    tables = worked("grid_years")
    tables["arisings"].columns = ["facility", "component", datetime.date(2027, 1, 1), pd.Timestamp("2028-12-31")]
    assert_same(tables, FOLDER / "grid_years")


@pytest.mark.parametrize(
    ("heading", "told"),
    [
        ("2028-02-01", "(cell D1): it holds a date (2028-02-01) that is not the first or last day of a year"),
        ("Q1 2028", "cell D1: 'Q1 2028' is not a period"),
        ("2028/29", "(cell D1): '2028/29' is not a number"),
        ("2028-29", "(cell D1): '2028-29' may be a fiscal year"),
        ("2028 (kt)", "cell C1: this period has no unit, but another has"),
        ("2030-2028", "(cell D1): the span '2030-2028' runs backwards"),
        ("2027", "row 2, column facility (cell A2): cell C2 has the same"),
        ("46753", "(cell D1): 46753 looks like a spreadsheet's number for the date 2028-01-01"),
    ],
)
def test_a_heading_that_is_no_period(heading, told, tmp_path):
    tables = base("grid_years")
    tables["arisings"][0][3] = heading
    assert told in said(save_folder(tmp_path, tables))


def test_a_fault_names_the_cell_of_the_grid(tmp_path):
    save_folder(tmp_path, base(lanes=",East,Wset / Alder,1,9 / Birch,free,1", prices="component,1,2 / pack,4,-1"))
    assert [fault.split(": ")[0] for fault in faults(tmp_path)] == [
        "lanes.csv, row 3, column unit_cost (cell B3)",
        "prices.csv, row 2, column price (cell C2)",
        "lanes.csv, row 1, column target (cell C1)",
    ]


def test_a_clash_between_sheets_names_both(tmp_path):
    components = "component,kind,weight_kg,price,period / pack,product,1000,, / metal,material,,11,2027"
    text = said(save_folder(tmp_path, base("grid_prices", components=components)))
    assert "prices.csv, row 2, column price (cell B2): this row and row 3 of components.csv give different" in text


@pytest.mark.parametrize(
    "prices",
    [
        "Prices (EUR/t) / Commodity,2027,2028+,Average / metal,10000,4000,7000",
        "Material,Unit,2027,2028 / metal,EUR/t,10000,4000",
        ",2027 (EUR/t),2028 (ct/kg) / metal,10000,400",
        ",kEUR per tonne, / component,2027,2028 / metal,10,4",
        "Material,Currency,Unit,2027,2028 / metal,EUR,t,10000,4000",
        "component,FY27,FY28 / ,Budget,Forecast / metal,10,4",
        "component,Year,Price / metal,2027,10 / metal,2028,4",
        "component,2027 / metal,10 /  / Later years / component,2028 / metal,4",
    ],
)
def test_a_sheet_of_prices(prices, tmp_path):
    case = clsc.read_case(save_folder(tmp_path, base("grid_prices", prices=prices)))
    assert case.parameters["price"].sel(component="metal").values.tolist() == [10, 4]
    assert case._reading.warnings == []


def test_a_forecast_with_totals_and_a_unit_in_its_title(tmp_path):
    rows = "Arisings, in thousands / Site,Item,2027,2028,Total / Alder,pack,0.06,0.09,0.15 / Birch,pack,0.02,0.03,0.05"
    tables = base("grid_years", arisings=f'"{rows.replace(" / ", chr(34) + " / ", 1)} / Total,,0.08,0.12,0.2')
    assert_same(save_folder(tmp_path, tables), FOLDER / "grid_years")


def test_one_column_of_a_table_whose_rows_are_read_whole(tmp_path):
    tables = base(arisings__sd="facility,component,1,2 / Alder,pack,5,6")
    arisings = clsc.read_case(save_folder(tmp_path, tables)).parameters.sel(facility="Alder", component="pack")
    assert (arisings["arisings_mean"].values.tolist(), arisings["arisings_sd"].values.tolist()) == ([60, 60], [5, 6])
    save_folder(tmp_path, base(arisings__sd="facility,component,1,2 / East,pack,5,"))
    assert "arisings.sd.csv, row 2, column sd (cell C2): no row of arisings has the same" in said(tmp_path)


def test_dated_settings_and_scenarios_across(tmp_path):
    tables = base(
        scenarios="scenario,probability / low,0.5 / high,0.5",
        scenarios__arisings_factor="scenario,1,2 / high,1,1.5",
        settings__value="setting,1,2 / carbon.price,10,20",
    )
    # Period 1 costs 160, and period 2 160 or 240; opening both costs 100.
    solution = clsc.solve(save_folder(tmp_path, tables))
    assert float(solution["expected_profit"]) == approx(-460)
    assert "carbon.price: 10 to 20, by period" in said(tmp_path)


def test_a_matrix_with_a_diagonal_totals_and_numbers_for_names(tmp_path):
    names = {"Alder": "1", "Birch": "2", "East": "3", "West": "4"}
    tables = base(lanes="From \\ To,Alder,East,West,Total / Alder,-,1,9,10 / Birch,,9,1,10 / Total,,10,10,20")
    for own in (tables, {t: [[names.get(cell, cell) for cell in row] for row in rows] for t, rows in tables.items()}):
        assert clsc.read_case(save_folder(tmp_path, own)).tables["lanes"].unit_cost.tolist() == [1, 9, 9, 1]


def test_matrices_add_up_to_one_lane_and_only_a_cost_makes_one(tmp_path):
    tables = base("grid_distances", lanes="source,target", lanes__unit_cost=",East / Alder,2 / Birch,3")
    tables |= {"lanes.cost_per_tonne_km": rows_of(",East / Alder,0.1")}
    # East alone: 50 + 80 to treat; Alder's 60 go 10 km at 0.1 and pay 2, and Birch's 20 pay 3.
    assert profit(save_folder(tmp_path, tables)) == approx(-(130 + 180 + 60))
    save_folder(tmp_path, {"lanes.max_km": rows_of(",West / Alder,500")})
    assert "lanes.max_km.csv, row 2, column max_km (cell B2): no row of lanes has the same" in said(tmp_path)


@pytest.mark.parametrize(
    ("distances", "lanes", "cost"),
    [
        (",Alder,Birch / East,10,90 / West,90,10", "", 260),  # the way back
        ("km,East,Alder / Alder,20, / East,,500", "Birch,West,0.1,10", 320),  # the given direction
        ("miles,East,West / Alder,10,90 / Birch,90,10", "", 180 + 80 * 1.609344),
        ("From,To,km / origin,plant,90 / Alder,East,10 / Birch,West,10", "", 260),
        (",East,West / Alder,10,90 / Birch,90,10", "Alder,East,0.1,5", 230),  # a lane's own
        (",East,West / Alder,10,90 / Birch,90,10", "origin,East,0.1,5", 260),  # but not one for a whole role
    ],
)
def test_distances(distances, lanes, cost, tmp_path):
    rows = " / ".join(filter(None, ["source,target,cost_per_tonne_km,distance_km / origin,plant,0.1,", lanes]))
    source = save_folder(tmp_path, base("grid_distances", distances=distances, lanes=rows))
    assert profit(source, {"design.open": ["East", "West"]}) == approx(-cost)


def test_distances_make_no_lane_but_serve_one_that_an_edit_adds(tmp_path):
    save_folder(tmp_path, base("grid_distances", lanes="source,target,cost_per_tonne_km / origin,East,0.1"))
    assert profit(tmp_path) == approx(-(130 + 60 + 180))
    added = {"table": "lanes", "source": "Birch", "target": "West", "cost_per_tonne_km": 0.1}
    assert profit(tmp_path, {"edit": [added]}) == approx(-260)


def test_compare_with_distances():
    tables = clsc.read_case("starter").tables
    tables["distances"] = pd.DataFrame({"North depot": [9.0], "Factory": [5.0]}, index=["North shops"])
    assert float(clsc.compare(tables)["net_present_value"]) == approx(113_439, abs=1)  # as in the tutorial


def test_a_grid_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 100)
    wide = [["facility", "component", *map(str, range(1, 61))], *[["Alder", "pack", *["1"] * 60]] * 5]
    for source in (save_folder(tmp_path / "plan", base() | {"arisings": wide}), tmp_path / "plan.xlsx"):
        if source.suffix:
            monkeypatch.setattr("clsc.case.formats.workbook._grid", lambda label, sheet: pytest.fail("it was read"))
            monkeypatch.setattr(limits, "COLUMNS", 70)
            save_book(source, {"arisings": wide})
        assert "has more than 100 values" in faults(source)[0]


def copper(tmp_path, top, corner="component"):
    prices = " / ".join(filter(None, [top, f"{corner},2027,2028 / metal,10000,4000"]))
    return save_folder(tmp_path, base("grid_prices", prices=prices))


@pytest.mark.parametrize(
    ("top", "corner"),
    [
        *((top, "component") for top in ("Metal prices per tonne", "LME €/t", "Prices in EUR/t (real 2024)")),
        *((top, "component") for top in ("Prices EUR/t ex works", "Prices,EUR/t,Draft", "Prices,Updated May,EUR/t")),
        *(("", corner) for corner in ("Material (EUR/t)", "EUR per tonne", "Price (EUR/t)")),
    ],
)
def test_a_unit_among_other_words_or_in_the_corner(top, corner, tmp_path):
    case = clsc.read_case(copper(tmp_path, top, corner))
    assert case.parameters["price"].sel(component="metal").values.tolist() == [10, 4]
    assert case._reading.warnings == []


@pytest.mark.parametrize(
    ("table", "title", "told"),
    [
        ("prices", "Purchase prices", "speaks of buying"),
        ("prices", "Prices (EUR/pallet)", "'pallet' is not a unit"),
        ("distances", "Road miles", "multiplied by 1.609344"),
        ("distances", "Distance in metres", "multiplied by 0.001"),
        ("distances", "Travel time (min)", "not its unit, but a travel time"),
        ("arisings", "Monthly arisings", "seems to give a unit"),
        ("arisings", "End-of-life batteries kt", "seems to give a unit"),
        ("arisings", "Arisings (Mt)", "leaves it in doubt"),
        ("arisings", "Scale,1000", "multiplied by 1,000"),
        ("arisings", "Scenario: low", "names a scenario"),
        ("lanes", "Freight rates USD per unit (2026 tender)", "seems to give a unit"),
        ("distances", "Distance matrix (miles)", "multiplied by 1.609344"),
        ("lanes", "pack", "names a component"),
        ("lanes", "Rates 2030", "names a period"),
        ("arisings", "Forecast by K. Meyer for the top 1000 shops (base case)", ""),
    ],
)
def test_a_title_that_may_bear_on_the_numbers_is_named(table, title, told, tmp_path):
    case = {"prices": "grid_prices", "distances": "grid_distances", "arisings": "grid_years"}.get(table, "grid_lanes")
    tables = base(case, scenarios="scenario,probability / low,0.5 / high,0.5")
    tables["settings"] = [*tables.get("settings", [["setting", "value"]]), ["currency", "EUR"]]
    tables[table][:0] = rows_of(title)
    lines = [line for line in said(save_folder(tmp_path, tables)).splitlines() if f"{table}.csv, cell A1: " in line]
    assert [told in line for line in lines[:1]] == [True] * bool(told)


@pytest.mark.parametrize(
    ("lanes", "costs"),
    [
        ("To \\ From,Alder,Birch / East,1,8 / West,9,2", [1, 9, 8, 2]),
        (",,To, / ,,East,West / From,Alder,1,9 / ,Birch,8,2", [1, 9, 8, 2]),
        (",East / Alder,1 / Birch,8 /  / ,West / Alder,9 / Birch,2", [1, 9, 8, 2]),
    ],
)
def test_a_matrix_with_labels_or_in_parts(lanes, costs, tmp_path):
    rows = clsc.read_case(save_folder(tmp_path, base(lanes=lanes))).tables["lanes"]
    assert rows.sort_values(["source", "target"]).unit_cost.tolist() == costs


def test_what_may_stand_for_a_blank_in_a_matrix(tmp_path):
    for cell in ("-", "x", "€ -"):
        assert "(cell C2): a dash or a cross" in said(save_folder(tmp_path, base(lanes=f",East,West / Alder,1,{cell}")))
    save_folder(tmp_path, base("grid_distances", distances=",Alder,East / Alder,0,10 / East,0,0"))
    assert "East to Alder is 0 km, but the way back is not" in said(tmp_path)
