"""Numbers that change by period and scenario. helpers/worked.py describes the case, which costs 100 + 160 a period."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import clsc
from clsc.results import ledger
from clsc.solver import decompose
from tests.helpers.tiny import profit, values
from tests.helpers.worked import worked
from tests.random_cases import random_case
from tests.reference import solve_reference

TWO = "scenario,probability / calm,0.75 / storm,0.25"
METHODS = ("benders", "extensive")


def metal(rows, **settings):
    """The price that its 80 units fetch in each period, in calm and in a storm. Its plain price is 10."""
    tables = worked("dated_price", scenarios=TWO, components=f"component,price,period,scenario / {rows}")
    tables["components"] = tables["components"].drop(2)
    solution = clsc.solve(tables, {"periods": 4} | settings)
    return tuple(approx(own) for own in (solution["cash_flow"].sel(account="market_sales").values.T / 80).tolist())


@pytest.mark.parametrize(
    ("rows", "settings", "calm", "storm"),
    [
        ("metal,6,2-3, / metal,5,4+, / metal,3,4+,storm", {}, [10, 6, 6, 5], [10, 6, 6, 3]),
        ("metal,3,,storm / metal,4,3,storm", {}, [10, 10, 10, 10], [3, 3, 4, 3]),
        ("metal,3,,storm / metal,6,2, / metal,5,2,storm", {}, [10, 6, 10, 10], [3, 5, 3, 3]),
        ("metal,6,1-3, / metal,6,2+, / metal,99,7,", {}, [6, 6, 6, 6], [6, 6, 6, 6]),
        ("metal,4,2, / metal,12,6,", {"interpolate": True}, [10, 4, 6, 8], [10, 4, 6, 8]),
        ("metal,4,1, / metal,8,3, / metal,2,3,storm", {"interpolate": True}, [4, 6, 8, 8], [4, 3, 2, 2]),
        ("metal,6,2+, / metal,3,4,storm", {"set.components.metal.price": 7}, [7] * 4, [7] * 4),
        ("metal,6,2+, / metal,3,4,storm", {"scale.components.metal.price": 2}, [20, 12, 12, 12], [20, 12, 12, 6]),
        (
            "metal,6,2+,",
            {"edit": [{"table": "components", "component": "metal", "price": 1, "period": 3}]},
            [10, 6, 1, 6],
            [10, 6, 1, 6],
        ),
        (
            "metal,6,2+,",
            {"edit": [{"table": "components", "component": "metal", "price": 1, "scenario": "storm"}]},
            [10, 6, 6, 6],
            [1] * 4,
        ),
    ],
)
def test_which_row_gives_a_price(rows, settings, calm, storm):
    assert metal(rows, **settings) == (calm, storm)


@pytest.mark.parametrize("seed", [3])
def test_a_dated_row_that_repeats_the_plain_one_changes_nothing(seed):
    tables, settings = random_case(seed, ("money", "expansion", "processes", "geography"))
    repeated = dict(tables)
    for name in ("facilities", "components", "supply", "lanes", "processes"):
        rows = tables[name].loc[tables[name].index.repeat(2)]
        repeated[name] = rows.assign(period=[None, "2+"] * len(tables[name]))
    plain, dated = clsc.solve(tables, settings), clsc.solve(repeated, settings)
    xr.testing.assert_equal(plain, dated)
    assert dated.attrs["warnings"].count("\n") == plain.attrs["warnings"].count("\n")


@pytest.mark.parametrize("method", METHODS)
def test_an_outage_stops_added_capacity_too(method):
    """East takes 40 and can add 20 at 1. In a storm it is down, and Alder's 60 go West at 8 more each."""
    tables = worked(scenarios=TWO, facilities="facility,capacity,scenario / East,0,storm")
    grows = {"set.facilities.East.max_capacity": 60, "set.facilities.East.expansion_cost": 1}
    tables["facilities"].loc[2, "capacity"] = 40
    solution = clsc.solve(tables, grows | {"solver.method": method})
    assert profit(solution) == approx(-(260 + 20 + 0.25 * 480))
    assert values(solution, "throughput", facility="East") == approx([60, 0])
    assert values(solution, "capacity", facility="East") == approx([60])


@pytest.mark.parametrize("method", METHODS)
def test_a_facility_that_exists_with_no_limit_can_be_down(method):
    tables = worked(scenarios=TWO, facilities="facility,capacity,scenario / East,0,storm")
    tables["facilities"].loc[2, ["capacity", "opening_cost"]] = np.nan
    assert profit(clsc.solve(tables, {"solver.method": method})) == approx(-(50 + 160 + 0.25 * 480))


def test_an_outage_that_interpolation_would_hold_is_pointed_out():
    tables = worked(scenarios=TWO, facilities="facility,capacity,period,scenario / East,0,2,storm")
    solution = clsc.solve(tables, {"periods": 3, "interpolate": True})
    assert profit(solution) == approx(-(100 + 480 + 0.25 * 960))
    assert (
        "row 5, column capacity: under interpolate=true this value holds after period 2" in solution.attrs["warnings"]
    )


def test_variants_that_are_built_in_chunks_give_the_same_answer(monkeypatch):
    tables, settings = random_case(3, ("processes", "carbon_price", "expansion", "dated", "by_scenario"))
    expected = solve_reference(tables, settings).objective
    monkeypatch.setattr(decompose, "_CHUNK_CELLS", 600)
    monkeypatch.setattr(ledger, "_CHUNK_CELLS", 1)
    assert profit(clsc.solve(tables, settings | {"solver.gap": 1e-9})) == approx(expected, rel=1e-7)


def test_a_yield_of_0_at_a_port_that_no_lane_serves(monkeypatch):
    """Treating gives waste in period 2, which has nowhere to go; so all 80 packs are then left, at 5 each."""
    yields = "role,process,component,output,period / plant,treat,waste,0, / plant,treat,waste,1,2"
    tables = worked(processes=yields, facilities="facility,unit_cost,period / West,2,3")
    monkeypatch.setattr(decompose, "_CHUNK_CELLS", 1)
    assert profit(clsc.solve(tables, {"periods": 3, "policy.uncollected_penalty": 5})) == approx(
        -(100 + 160 + 400 + 180)
    )


def test_a_general_lane_serves_where_a_dated_one_is_gone():
    """In period 2 Birch's 20 go West under the rate of 4 between roles, not for 1."""
    tables = worked("dated_lane", lanes="source,target,unit_cost / origin,plant,4")
    assert profit(clsc.solve(tables)) == approx(-(100 + 160 + 80 + 180 + 80))


def test_a_market_buys_only_while_there_is_a_price():
    """Metal sells for 12 in a storm alone; otherwise grit does, for 4."""
    tables = worked("price_by_scenario")
    tables["components"].loc[2, "price"] = np.nan
    solution = clsc.solve(tables)
    assert profit(solution) == approx(380)
    assert "no row gives this price in period 1 of scenario low, so there it is blank" in solution.attrs["warnings"]


@pytest.mark.parametrize("method", METHODS)
def test_a_duty_that_has_a_fine_only_in_some_periods(method):
    """A pack costs 2 to handle. Period 1 pays the fine of 0.5, and period 2 has none to pay."""
    tables = worked(settings="setting,value,period / periods,2, / policy.uncollected_penalty,0.5,1")
    solution = clsc.solve(tables, {"solver.method": method})
    assert profit(solution) == approx(-(40 + 260))
    # Under three times the arisings the plants take 200 of 240; only period 2's shortfall has no price.
    stressed = clsc.evaluate(solution, {"levels.arisings": 3})
    assert stressed["expected_uncollected"].values == approx([240, 40])
    assert float(stressed["expected_cash_flow"].sel(account="penalty").sum()) == approx(-120)


def test_a_setting_replaces_its_dated_rows_and_the_result_remembers_that():
    solution = clsc.solve(worked("dated_yield_and_duty"), {"policy.take_back": 1})
    assert profit(solution) == profit(clsc.solve(solution)) == approx(80 + 560 - 420)


def test_the_mean_is_of_the_numbers_too():
    """At a price of 6, metal beats grit: 480 - 260. East has 90 on average, which is enough."""
    assert profit(clsc.solve(worked("price_by_scenario"), {"uncertainty": "mean"})) == approx(220)
    assert values(clsc.solve(worked("outage"), {"uncertainty": "mean"}), "capacity", facility="East") == approx([90])


def test_a_price_is_a_signal():
    """Period 1 shows whether metal will sell for 0 or 12. Nothing need be collected, and only period 2 has arisings."""
    tables = worked("price_by_scenario")
    tables["arisings"]["period"] = 2
    settings = {"design.timing": "adaptive", "policy.take_back": 0, "set.components.grit.price": 0}
    solution = clsc.solve(tables, settings)
    assert profit(solution) == approx((960 - 260) / 2)
    assert set(solution["rule_signal"].values) == {"the price of metal in period 1 is above 6"}


def test_the_budget_counts_the_cost_of_the_period():
    """Opening early costs 50 + 5 more to run; in period 2, 500. A budget of 60 leaves East alone: 60 + 320."""
    solution = clsc.solve(worked("dated_opening_cost"), {"design.budget": 60})
    assert profit(solution) == approx(-380)
    assert float(solution["opening_cost"].sel(facility="East")) == 50


@pytest.mark.parametrize("method", METHODS)
def test_a_circle_that_pays_is_refused(method):
    """A pack earns 3 for each turn between two depots. The new one, for 10, would pass 500 of the 80 there are."""
    depots = "facility,role,capacity,unit_cost,opening_cost / A,collection,,-3, / B,collection,500,,10"
    tables = worked(facilities=depots, lanes="source,target / collection,collection")
    with pytest.raises(clsc.BadInput, match=r"from A to B, from B to A.*The best plan sends 500 round it"):
        clsc.solve(tables, {"solver.method": method})
    with pytest.raises(clsc.Unbounded, match="a subsidy or a negative unit_cost pays for goods to pass through A, B"):
        clsc.solve(tables, {"set.facilities.B.capacity": None, "set.facilities.B.opening_cost": None})


def test_the_parameters_gain_a_dimension_only_where_a_number_varies():
    tables = worked("price_by_scenario", facilities="facility,opening_cost,period / East,70,2")
    arrays, p = clsc.read_case(tables).parameters, clsc.build_model(tables).parameters
    assert arrays["price"].sel(component="metal", period=2).values.tolist() == [0, 12]
    assert arrays["opening_cost"].sel(facility="East").values.tolist() == [50, 70]
    assert arrays["arisings_mean"].sel(facility="Alder", component="pack").values.tolist() == [60, 60]
    assert (arrays["capacity"].dims, p["capacity"].dims) == (("facility",), ("facility",))
    assert (p["process_revenue"].dims, p["opening_cost"].dims) == (("process", "state"), ("facility", "period"))
