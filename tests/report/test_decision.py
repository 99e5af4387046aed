"""The first screen, and a sweep's findings. A box sold earns 4, and a box returned earns 2."""

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import clsc
from clsc.report import decision
from clsc.report.answers import answer
from clsc.report.phrases import brief
from clsc.report.scenario_names import scenario_names
from clsc.report.workbooks import sweep_book
from clsc.spreadsheets import save_workbook
from tests.helpers.report_cases import LOOP, result
from tests.helpers.tiny import REVERSE, case, item, returning, site

BASELINE = {"output.baseline": True, "periods": 4}


def tiles(solution):
    return {tile.label: tile.value for tile in decision.tiles(solution)}


def test_the_gain_and_the_payback():
    """The depot costs 30 in period 2, and brings 20 in each period from then on."""
    solution = clsc.solve(case(LOOP), BASELINE | {"policy.take_back": 0})
    assert solution.cumulative_gain.values == approx([0, -10, 10, 30])
    shown = tiles(solution)
    assert (shown["Gain over nothing new"], shown["Payback"], shown["Chance of a loss"]) == ("30", "Period 3", "0%")
    assert [(step.when, step.what) for step in decision.steps(solution)] == [("Period 2", "Open depot (collection).")]


def test_nothing_new_may_still_close_what_exists():
    """It would save the old depot's 4 x 5 too, so that is no gain of the design."""
    rows = LOOP + site("old", "collection", capacity=0, operating_cost=5, closing_cost=0)
    assert float(clsc.solve(case(rows), BASELINE | {"policy.take_back": 0}).gain) == approx(30)


def test_a_case_that_earns_nothing_and_cannot_do_without():
    """10 boxes of 2 kg cost 30."""
    rows = REVERSE + returning(10) + site("depot", opening_cost=30) + item("steel", price=0) + item("box", price=0)
    solution = clsc.solve(case(rows), BASELINE | {"periods": 1})
    shown = tiles(solution)
    assert (shown["Expected cost"], shown["Cost per tonne"]) == ("30", "1,500")
    assert (shown["Opening nothing new"], shown["Payback"]) == ("Cannot cope", "Not by period 1")


def test_a_business_by_weight_that_earns_nothing_reads_in_its_own_terms():
    """10 t arise, and 20 t in period 2. The works takes 12 t at 3 each, and the rest is left at 5 each."""
    tables = {
        "facilities": {"facility": ["city", "works"], "role": ["origin", "mill"], "capacity": [None, 12]},
        "components": {"component": ["boards"], "kind": ["material"]},
        "arisings": {"facility": "city", "component": "boards", "mean": [10, 20], "period": [1, 2]},
        "processes": {"role": "mill", "process": "grind", "component": "boards", "condition": "used", "input": [1]},
        "lanes": {"source": ["city"], "target": ["works"], "unit_cost": [3]},
    }
    tables = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    settings = {"mass_unit": "t", "policy.uncollected_penalty": 5}
    solution = clsc.solve(tables, settings)
    assert (
        "8 t of required returns go uncollected over the horizon, at a penalty of 5.00 a tonne" in answer(solution)[2]
    )
    assert clsc.figures.dated_number(solution, "arisings of boards").layout.yaxis.title.text == "Value (t/period)"
    assert clsc.figures.profit_distribution(solution).data[0].x == approx([106])
    swept = clsc.figures.sweep(clsc.sweep(tables, settings, over={"levels.arisings": [0.5, 1]}))
    assert (swept.data[0].y, swept.layout.yaxis.title.text[:13]) == (approx([45, 106]), "Expected cost")


@pytest.mark.parametrize(
    ("amount", "text"),
    [(418_883_000, "418.9 million"), (999_960_000, "1 billion"), (-2_500_000, "-2.5 million"), (51_190.4, "51,190")],
)
def test_short_figures(amount, text):
    assert brief(result("varied").assign(expected_profit=1e9), amount) == f"{text} EUR"


def test_scenarios_are_described():
    assert scenario_names(result("varied")).tolist() == [
        "low returns, poor quality",
        "low returns, poor quality",
        "high returns, good quality",
    ]


def test_what_comes_back_against_the_capacity():
    bars, line = clsc.figures.against_capacity(result("varied")).data
    assert (bars.y, bars.error_y.arrayminus, line.y) == (approx([7.4, 20]), approx([5.4, 0]), (25,) * 4)


def test_a_sweep_states_its_finding(tmp_path):
    """Demand moves the profit by 118 and by 24; the rate by 4 and by -2."""
    assert answer(result("grid"))[2:] == [
        "The profit moves most with levels.demand: by 71 EUR over its values, on average, against 3 EUR for "
        "levels.return_rate.",
        "The design changes as levels.return_rate goes from 0.5 to 1 (in 1 of 2 cases).",
        "The design changes as levels.demand goes from 0.4 to 1 (in 1 of 2 cases), from 1 to 3.",
        "No site opens in every job that has a result.",
        "Open only in some: hub (2 jobs).",
    ]
    save_workbook(sweep_book(result("grid")), tmp_path / "sweep.xlsx")
    book = openpyxl.load_workbook(tmp_path / "sweep.xlsx")
    assert list(book["openings"].values)[1] == ("hub", "collection", None, None, 2, None, 2, None)
    assert [row[4] for row in book["jobs"].values] == ["expected_profit", 20, 50, 138, 24, 48, None]
    assert book["jobs"]["E2"].number_format.replace("\\", "") == "#,##0 EUR"
