"""Legal inputs whose results would mislead, unless the result says what they leave out."""

import math
import re
from pathlib import Path

import pytest
from pytest import approx

import clsc
from clsc.report.answers import answer
from clsc.report.page import render
from tests.helpers.tiny import REVERSE, case, demand, item, profit
from tests.helpers.worked import frame

FAULTS = Path(__file__).parents[1] / "fixtures" / "faults"
QUIET = "output.report=false"


def trial(name, **replaced):
    tables = {path.stem: frame(path.read_text()) for path in (FAULTS / name).glob("*.csv")}
    return tables | {table: frame(text) for table, text in replaced.items()}


def warnings(tables, settings=None, study=clsc.solve):
    return study(tables, settings).attrs["warnings"]


def test_a_sales_history_that_covers_half_of_a_weibull_life(cli):
    covered = 1 - math.exp(-((15 / 16.7) ** 2.2))
    solution = clsc.solve(FAULTS / "weibull_tail")
    assert float(solution["returns"].sum()) == approx(100_000 * covered) == approx(54_599, abs=1)
    for text in (solution.attrs["warnings"], cli("check", FAULTS / "weibull_tail").out):
        assert "starts in period 2012 at Spain, and covers only about 55% of its lifetime curve" in text
        assert "about 45% of its returns over the horizon are missing" in text


def test_a_sales_history_that_is_shorter_than_a_surveyed_or_a_fixed_life():
    """Of the 80% that ever come back, 20% do so at the age of 1."""
    tables = case(REVERSE, demand(10, 0))
    surveyed = tables | {"lifetimes": frame("product,age,share / box,1,0.2 / box,3,0.6")}
    assert "covers only about 25% of its lifetime curve" in warnings(surveyed)
    assert "covers none of its lifetime curve" in warnings(case(REVERSE, demand(10, 0), item("box", lifetime=2)))


def test_a_gap_that_is_small_over_the_horizon_but_not_in_its_first_period():
    """The history covers 26 years, and so all but exp(-(26 / 16.7) ** 2.2) = 7% of the curve."""
    tables = trial("weibull_tail", demand="facility,product,period,mean / Spain,Fridge,2001-2036,100000")
    assert "about 7% of its returns in period 2027 are missing" in warnings(tables, {"periods": 10})


def test_earlier_sales_follow_the_trend_of_the_history():
    """Sales of 20 and 40 suggest 10 before them. With a life of 3 that is 10 of the 70 returns in three periods."""
    tables = case(REVERSE, demand(20, -1), demand(40, 0), item("box", lifetime=3))
    assert "about 14% of its returns over the horizon are missing" in warnings(tables, {"periods": 3})


def test_a_history_that_ends_before_the_plan_starts():
    """With a life of 2, the 10 that were probably sold in period 0 are half of the returns in two periods."""
    tables = case(REVERSE, demand(10, -1), demand(10), item("box", lifetime=2))
    settings = {"periods": 2, "policy.unmet_penalty": 0}
    told = warnings(tables, settings)
    assert "ends in period -1 at shop, but the plan starts in 1" in told and "about 50% of its returns" in told
    assert "sales history" not in warnings(
        case(REVERSE, demand(10, -1), demand(0, 0), demand(10), item("box", lifetime=2)), settings
    )
    assert "sales history" not in warnings(case(REVERSE, demand(10, -1), item("box", lifetime=2)), settings)


@pytest.mark.parametrize("rows", ["1980-2027,100000", "2012-2027,100000 / Spain,Fridge,2011,0", "2027,100000"])
def test_a_history_that_is_long_enough_or_starts_at_the_launch(rows):
    tables = trial("weibull_tail", demand=f"facility,product,period,mean / Spain,Fridge,{rows}")
    assert "sales history" not in warnings(tables)


def test_a_plant_that_runs_past_its_life(cli):
    """The kiln costs 500 and 1 a tyre, against 3 a tyre at the contractor's."""
    solution = clsc.solve(FAULTS / "worn_out")
    assert profit(solution) == approx(-500 - 600)
    told = "Kiln (6 periods, on a life of 2). No renewal is paid for"
    assert told in solution.attrs["warnings"] and told in cli("check", FAULTS / "worn_out").out
    assert told in warnings(solution, study=clsc.evaluate)


@pytest.mark.parametrize("study", [clsc.compare, clsc.value, clsc.alternatives])
def test_other_studies_warn_of_it_too(study):
    assert "Kiln (6 periods, on a life of 2)" in warnings(FAULTS / "worn_out", study=study)


def test_added_capacity_wears_out_too():
    facilities = (
        "facility,role,capacity,max_capacity,expansion_cost,asset_life / Ash,origin,,,, / Kiln,plant,50,200,1,2"
    )
    assert "Kiln (6 periods, on a life of 2)" in warnings(trial("worn_out", facilities=facilities))


@pytest.mark.parametrize("settings", [{"set.facilities.Kiln.asset_life": 6}, {"design.closed": ["Kiln"]}], ids=str)
def test_a_plant_that_lasts_or_never_opens(settings):
    assert "asset_life" not in warnings(FAULTS / "worn_out", settings)


def test_the_summary_names_the_places_where_nothing_is_collected(cli):
    """Zaragoza alone meets the duty of 65%. Calatayud has 45 tonnes, and Teruel 80."""
    told = "Nothing is collected at Teruel, Calatayud. That leaves 125 tonnes of weee over the horizon."
    assert told in cli(FAULTS / "coverage", "-o", "run", QUIET).out
    saved = clsc.open_solution("run/solution.nc")
    assert told in render(saved) and told in answer(clsc.evaluate(saved))


def test_a_place_that_is_served_for_one_product_only():
    tables = trial(
        "out_of_reach",
        components="component,kind / tyres,material / rims,material",
        arisings="facility,component,mean / Ash,tyres,60 / Ash,rims,5",
        processes="role,process,component,condition,input,subsidy / plant,take,tyres,used,1,9",
    )
    said = answer(clsc.solve(tables, {"policy.take_back": 0}))
    assert "No rims is collected at Ash. That leaves 5 kilograms of rims over the horizon." in said


def test_nothing_is_said_where_every_place_is_served():
    assert "collected at" not in " ".join(answer(clsc.solve(FAULTS / "worn_out")))


def least_max_km(tables):
    with pytest.raises(clsc.Infeasible) as caught:
        clsc.solve(tables)
    return re.findall(r"raise max_km from (\d+) to ([\d.]+) in \D+(\d+)", str(caught.value))


def test_the_least_max_km_that_would_do():
    """Birch lies 62 km from the nearer plant."""
    assert least_max_km(FAULTS / "out_of_reach") == [("50", "62", "2")]


def test_the_least_max_km_reaches_past_a_plant_that_is_full():
    """East takes only 30, so 10 of Birch's 40 must go the 80 km to West."""
    facilities = "facility,role,capacity / Ash,origin, / Birch,origin, / East,plant,30 / West,plant,"
    assert least_max_km(trial("out_of_reach", facilities=facilities)) == [("50", "80", "1")]


def test_only_the_rows_that_need_it_are_raised():
    lanes = "source,target,cost_per_unit_km,max_km / Ash,plant,0.1,30 / Birch,plant,0.1,50"
    assert least_max_km(trial("out_of_reach", lanes=lanes)) == [("50", "62", "2")]


def test_no_max_km_is_offered_where_none_would_do():
    facilities = "facility,role,capacity / Ash,origin, / Birch,origin, / East,plant,30 / West,plant,30"
    assert least_max_km(trial("out_of_reach", facilities=facilities)) == []


@pytest.mark.parametrize(
    ("one", "other", "warned"),
    [("München", "Muenchen", True), ("St. Pölten", "St Polten", True), ("Site 1.1", "Site 11", False)],
)
def test_sites_whose_names_are_nearly_alike(one, other, warned):
    facilities = f"facility,role,opening_cost,option_at / Ash,origin,, / A,plant,1,{one} / B,plant,2,{other}"
    told = warnings(trial("worn_out", facilities=facilities))
    assert (f"'{one}', '{other}' are read as separate sites" in told) == warned
