"""Each thing that a shortcut of the solver could assume is broken here, by a row, a bound or a cost of the test's own.

The default solve must then equal the yardstick, and both the sum on paper. A box sold earns 4, and one returned 2.
"""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import clsc
from tests.helpers.tiny import FORWARD, REVERSE, branches, case, demand, lane, returning, site

pytestmark = pytest.mark.quick

YARDSTICK = {"solver.method": "extensive", "solver.presolve": False}


def built(*parts, **settings):
    return clsc.build_model(case(*parts), {key.replace("__", "."): value for key, value in settings.items()})


def solved(model, objective, method="benders"):
    """The default solve, once it and the extensive form have been found to equal the yardstick."""
    solutions = [
        clsc.solve(model, {"solver.gap": 1e-9} | own) for own in (YARDSTICK, {"solver.method": "extensive"}, {})
    ]
    assert [float(solution["objective"]) for solution in solutions] == approx([objective] * 3, rel=1e-8)
    assert {solution.attrs["status"] for solution in solutions} == {"optimal"}
    assert solutions[-1].attrs["method"] == method
    return solutions[-1]


def load(model, facility):
    """By state."""
    p = model.parameters
    return model.variables["activity"].sel(process=p.process[p.process_facility == facility].values).sum("process")


def open_in_state(model, facility):
    chosen = model.variables["open"].sel(facility=facility, period=model.parameters.state_period)
    return chosen.to_linexpr().drop_vars(["facility", "period"])


def by_state(model, values):
    return xr.DataArray(np.array(values, float), [model.parameters.indexes["state"]])


def earn(model, more):
    model.add_objective(model.objective.expression + more.sum(), overwrite=True, sense="max")


def opened(solution, facility):
    return solution["open"].sel(facility=facility).values.tolist()


# The plant costs 1 a box, and the annex nothing once it is open.
TWO_PLANTS = [*FORWARD, *demand(10), *site("plant", unit_cost=1), *site("annex", "assembly", opening_cost=15)]


def test_a_row_within_a_state_is_decomposed():
    """With at most 4 boxes a period the annex saves 12, and stays closed. Dropping the row would give 105."""
    model = built(TWO_PLANTS, periods=3)
    model.add_constraints(load(model, "annex") <= 4, name="permit")
    assert opened(solved(model, 90), "annex") == [0, 0, 0]


def test_a_row_in_some_states_only():
    """The annex may not run in period 2, and saves 20 in the others."""
    model = built(TWO_PLANTS, periods=3)
    model.add_constraints(load(model, "annex").sel(state=[1]) <= 0)
    solved(model, 90 + 20 - 15)


def test_a_variable_of_ones_own_in_each_state():
    """Beyond 4 boxes a period the annex pays 0.25 each for overtime: it saves 3 x 8.5."""
    model = built(TWO_PLANTS, periods=3)
    overtime = model.add_variables(0, coords=[model.parameters.indexes["state"]], name="overtime")
    model.add_constraints(load(model, "annex") - overtime <= 4)
    earn(model, -0.25 * overtime)
    solved(model, 90 + 25.5 - 15)


def test_one_row_over_all_states_is_met_by_a_price():
    model = built(TWO_PLANTS, periods=3)
    model.add_constraints(load(model, "annex").sum() <= 22)
    solved(model, 90 + 22 - 15)


@pytest.mark.parametrize("kind", ["two rows over all states", "another period's design", "an integer in each state"])
def test_what_belongs_to_no_stage_goes_to_the_extensive_form(kind):
    model = built(TWO_PLANTS, periods=3)
    annex = load(model, "annex")
    if kind == "two rows over all states":
        model.add_constraints(annex.sum() <= 22)
        model.add_constraints(annex.sel(state=[0, 1]).sum() <= 8)
    elif kind == "another period's design":
        model.add_constraints(annex - 6 * model.variables["open"].sel(facility=["annex"], period=[1]).sum() <= 0)
    else:
        crates = model.add_variables(0, 9, coords=[model.parameters.indexes["state"]], integer=True, name="crates")
        model.add_constraints(annex - 6 * crates == 0)
    solved(model, 90 + 18 - 15, "extensive")


def test_costs_that_differ_by_period():
    """The annex is paid 3 a box in period 3 alone, and costs 12 a period to run. Merged periods would keep it shut."""
    model = built(TWO_PLANTS, site("annex", operating_cost=12), periods=3)
    earn(model, load(model, "annex") * by_state(model, [0, 0, 3]))
    assert opened(solved(model, 90 + 40 - 12 - 15), "annex") == [0, 0, 1]


# 10 boxes come back in period 3 alone, by way of a depot that costs 5 to open and 1 a period.
LATE = [*REVERSE, *returning(0, 0, 10), *site("depot", opening_cost=5, operating_cost=1)]


def test_opening_early_pays_where_it_gets_dearer():
    """Opening after period 1 costs 8 more."""
    model = built(LATE, periods=3)
    depot = model.variables["open"].sel(facility=["depot"])
    earn(model, 8 * depot.sel(period=[1]).sum() - 8 * depot.sel(period=[3]).sum())
    assert opened(solved(model, 20 - 5 - 3), "depot") == [1, 1, 1]


def test_a_latest_opening():
    model = built(LATE, periods=3)
    depot = model.variables["open"].sel(facility=["depot"])
    model.add_constraints(depot.sel(period=[3]).sum() - depot.sel(period=[2]).sum() <= 0)
    assert opened(solved(model, 20 - 5 - 2), "depot") == [0, 1, 1]


def test_a_least_count_opens_what_stays_idle():
    model = built(LATE, site("spare", "collection", opening_cost=2, unit_cost=9), periods=3)
    model.add_constraints(model.variables["open"].sel(facility=["depot", "spare"], period=[1]).sum("facility") >= 2)
    solution = solved(model, 20 - 5 - 3 - 2)
    assert opened(solution, "depot") == opened(solution, "spare") == [1, 1, 1]


def test_closing_refunds_nothing():
    """Boxes come back in period 1 alone. The depot may close, for 1, and must not get its 5 back, as a level would."""
    model = built(REVERSE, returning(10, 0, 0), site("depot", opening_cost=5, operating_cost=3), periods=3)
    model.remove_constraints("stay_open")
    depot = model.variables["open"].sel(facility="depot").to_linexpr().drop_vars("facility")
    closes = model.add_variables(0, 1, coords=[model.parameters.indexes["period"]], name="closes")
    model.add_constraints(closes + depot - depot.shift(period=1).fillna(0) >= 0)
    earn(model, -(5 + 1) * closes)
    assert opened(solved(model, 20 - 5 - 3 - 1), "depot") == [1, 0, 0]


# Each annex saves 1 a box, on up to 6 of the 10.
ANNEXES = [*FORWARD, *demand(10), *site("plant", unit_cost=1)]
ANNEXES += [*site("a", "assembly", opening_cost=1, capacity=6), *site("b", "assembly", opening_cost=2, capacity=6)]


def test_a_least_throughput_makes_opening_everything_infeasible():
    model = built(ANNEXES, periods=2)
    for name in "ab":
        model.add_constraints(load(model, name) - 6 * open_in_state(model, name) >= 0)
    assert opened(solved(model, 60 + 12 - 1), "b") == [0, 0]


def test_opening_everything_may_earn_less_from_the_flows():
    """Each box costs 5 at c, which must make 3 if it is open; and it earns a grant of 11 a period for being open."""
    model = built(ANNEXES, site("c", "assembly", opening_cost=0, unit_cost=5, capacity=6), demand(20, 2), periods=2)
    model.add_constraints(load(model, "c") - by_state(model, [3, 1]) * open_in_state(model, "c") >= 0)
    earn(model, 11 * model.variables["open"].sel(facility=["c"]))
    assert opened(solved(model, 90 + 22 - 3 + 11 - 4), "c") == [0, 1]


def test_a_most_count():
    model = built(ANNEXES, periods=2)
    model.add_constraints(model.variables["open"].sel(facility=["a", "b"]).sum("facility") <= 1)
    solved(model, 60 + 12 - 1)


def test_rules_that_no_design_meets_are_confirmed():
    model = built(ANNEXES, site("plant", capacity=0), periods=1)
    for name in "ab":
        model.add_constraints(load(model, name) - 6 * open_in_state(model, name) >= 0)
    for settings in ({}, YARDSTICK):
        with pytest.raises(clsc.Infeasible, match="constraints added"):
            clsc.solve(model, settings)


# Twelve equally likely demands, of 1 to 12 boxes: enough for mean states to stand in.
TWELVE = [*TWO_PLANTS, *demand(1), *branches(1, [1 / 12] * 12, demand_factor=range(1, 13))]
SALES = np.arange(1, 13)


def test_prices_by_scenario():
    """At the annex a box earns 9 more or 11 less. At the mean of those it would save nothing."""
    model = built(TWELVE, periods=1)
    earn(model, load(model, "annex") * by_state(model, np.where(SALES % 2, -11, 9) / 12))
    assert opened(solved(model, 3 * 6.5 + 10 * 42 / 12 - 15), "annex") == [1]


def test_capacities_by_scenario():
    """The plant is down when demand is 2, so the annex must open. It then saves 1 a box."""
    model = built(TWELVE, periods=1)
    upper, p = model.variables["activity"].upper, model.parameters
    model.variables["activity"].update(upper=upper.where((p.process_facility != "plant") | (p.state != 1), 0))
    solved(model, 4 * 6.5 - 15)


def test_yields_by_scenario():
    """The plant needs as many hours for each box as 13 less the demand, and has 36: too few for 5 to 8 boxes."""
    model = built(TWELVE, periods=1)
    model.add_constraints(by_state(model, 13 - SALES) * load(model, "plant") <= 36)
    solved(model, 4 * 6.5 - 15)


def test_many_states_share_a_basis_only_at_one_price():
    count = 240
    model = built(
        TWO_PLANTS, demand(1), branches(1, [1 / count] * count, demand_factor=np.arange(1, count + 1) / 20), periods=1
    )
    sales, even = np.arange(1, count + 1) / 20, np.arange(count) % 2
    earn(model, load(model, "annex") * by_state(model, np.where(even, 9, -11) / count))
    solved(model, 3 * sales.mean() + 10 * (sales * even).mean() - 15)


# 10 boxes come back. They can be handed between the depot and the hub, round and round.
CIRCLE = [*REVERSE, *returning(10), *lane("collection", "collection"), *site("hub", "collection", opening_cost=50)]


def test_a_subsidy_brings_more_load_than_the_returns():
    model = built(CIRCLE, site("hub", capacity=100), periods=1)
    earn(model, 1 * load(model, "hub"))
    assert solved(model, 20 + 100 - 50)["peak_throughput"].sel(facility="hub").item() == approx(100)


def test_a_least_load_above_the_returns():
    model = built(CIRCLE, site("hub", capacity=100, unit_cost=0.1), periods=1)
    model.add_constraints(load(model, "hub") >= 80)
    solved(model, 20 - 8 - 50)


def test_more_returns_than_the_case_has_reach_a_candidate_with_no_capacity():
    model = built(REVERSE, returning(10), site("depot", opening_cost=5), periods=1)
    model.variables["available"].update(lower=500, upper=500)
    solved(model, 1000 - 5)


def test_a_circle_that_only_the_depot_bounds():
    model = built(CIRCLE, site("depot", capacity=300), periods=1)
    earn(model, 1 * load(model, "hub"))
    solved(model, 20 + 310 - 50)


def test_a_load_that_nothing_bounds_is_not_called_optimal():
    model = built(CIRCLE, periods=1)
    earn(model, 1 * load(model, "hub"))
    solution = clsc.solve(model)
    assert solution.attrs["status"] == "feasible"
    assert "Give such candidates a capacity" in solution.attrs["warnings"]


def test_a_row_within_a_state_is_decomposed_under_risk():
    """The worst half of demands is 1 to 6, and the annex saves 4 of each at most: 3 on average there, 3.5 over all."""
    model = built(TWELVE, site("annex", opening_cost=3.2), periods=1, risk__weight=0.5, risk__level=0.5)
    model.add_constraints(load(model, "annex") <= 4)
    solved(model, 3 * (6.5 + 3.5) / 2 + 3.25 - 3.2)


def test_another_objective_under_risk_goes_to_the_extensive_form():
    model = built(TWELVE, periods=1, risk__weight=0.5, risk__level=0.5)
    earn(model, 20 * model.variables["open"].sel(facility=["annex"]))
    solved(model, 4 * (6.5 + 3.5) / 2 + 20 - 15, "extensive")


def test_the_papers_case_with_a_row_on_its_flows():
    """Nothing may go to h2, which gives the paper's own design and profit."""
    model = clsc.build_model("jordan_ac")
    model.add_constraints(
        model.variables["flow"].sel(arc=model.parameters.arc[model.parameters["target"] == "h2"].values) == 0
    )
    solution = clsc.solve(model)
    assert (solution.attrs["method"], float(solution["objective"])) == ("benders", approx(1_236_349.5, abs=0.1))
