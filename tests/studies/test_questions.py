"""alternatives, sensitivity, threshold and diff: on paper, and against plain separate solves."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clsc
from clsc.report.answers import answer
from clsc.studies import series
from tests.helpers.report_cases import HUB_COST, HUBS, SCRIPT, TWO_HUBS, result
from tests.helpers.studies import SURGE, run
from tests.helpers.tiny import FORWARD, REVERSE, case, demand, item, lane, rate, returning, site
from tests.random_cases import random_case
from tests.test_release import STORED

PLAIN = {"solver.presolve": False, "solver.method": "extensive"}
ONE_HUB = [*REVERSE, *returning(10), *site("depot", capacity=4), *site("hub", "collection", opening_cost=9, capacity=8)]


def said(found):
    return " ".join(answer(found))


def alone(tables, settings):
    try:
        return float(clsc.solve(tables, settings | PLAIN).objective)
    except clsc.Infeasible:
        return -np.inf


def test_either_hub_costs_their_difference():
    found = result("alternatives")
    assert found.regret.to_series().to_dict() == approx({SCRIPT: 3, "other": 3})
    assert found.regret_bracket.values == approx(np.full((2, 2), 3), abs=2e-3)
    assert found["open"].sel(alternative=SCRIPT, facility=[SCRIPT, "other"]).values.tolist() == [[0, 0], [0, 1]]
    assert f"The next-best plan loses 3 EUR: it opens other; drops {SCRIPT}." in said(found)


def test_a_site_that_is_needed_one_that_is_idle_one_that_comes_too_late_and_one_that_is_decided():
    """The idle one can have no load, and opens in the last of three like periods: presolve must allow for both."""
    rows = ONE_HUB + returning(10, 10, 10) + site("idle", "refurbishment", opening_cost=1, operating_cost=2)
    rows += site("late", "collection", opening_cost=1, earliest_opening=9) + site("no", "collection", opening_cost=1)
    found = run(clsc.alternatives, rows, {"design.closed": ["no"]}, periods=3)
    assert found.regret.to_series().to_dict() == approx({"hub": np.inf, "idle": 3, "late": np.inf})
    assert "No design copes without hub." in said(found) and "The settings decide no" in said(found)


def test_a_better_design_than_the_first_takes_its_place():
    """With any gap allowed, the first solve opens both, and keeps the one that gets the flow: the dearer."""
    tables = case(REVERSE, returning(10), site("depot", capacity=0), HUBS, lane("shop", SCRIPT, 0.1))
    found = clsc.alternatives(tables, {"periods": 1, "solver.gap": 10})
    assert (float(found.best_profit), *found.regret.values) == approx([20 - 12 - 1, 2, 2])
    assert found.kept_closed.values.tolist() == [True, False] and "is 2 better" in found.attrs["warnings"]


@pytest.mark.parametrize(
    ("seed", "features", "method"),
    [(3, ("money", "options", "timing", "closing", "minima"), "benders"), (5, ("money", "risk", "expansion"), "auto")],
)
def test_the_studies_equal_plain_separate_solves(seed, features, method):
    tables, settings = random_case(seed, features)
    settings |= {"solver.gap": 1e-8, "solver.method": method}
    found = clsc.alternatives(tables, settings)
    best = alone(tables, settings)
    for own in (found.sel(alternative=name) for name in found.alternative.values[::7]):
        rule = {"design.closed" if own.kept_closed else "design.open": [own.alternative.item()]}
        assert float(own.regret) == approx(best - alone(tables, settings | rule), abs=1e-6 * abs(best))
    settings["risk.weight"] = 0
    moved = clsc.sensitivity(tables, settings | {"sensitivity.inputs": ["levels.demand"], "sensitivity.change": 0.3})
    wanted = [alone(tables, settings | {"levels.demand": level}) for level in (0.7, 1.3)]
    assert moved.expected_profit.fillna(-np.inf).values[0] == approx(wanted, rel=1e-7)


def test_sensitivity_under_the_same_design_and_under_the_best():
    """At 18 the hub gives way to the other, for 15."""
    found = result("sensitivity").sel(input=HUB_COST)
    assert found.held_profit.values == approx([20 - 6, 20 - 18])
    assert found.expected_profit.values == approx([20 - 6, 20 - 15])
    assert found.design_changes.values.tolist() == [False, True]


def test_a_held_design_pays_for_capacity_that_it_no_longer_needs():
    rows = REVERSE + returning(10) + site("depot", capacity=4, max_capacity=20, expansion_cost=1)
    found = run(clsc.sensitivity, rows, {"sensitivity.inputs": ["scale.demand.mean"], "sensitivity.change": 0.5})
    assert (found.held_profit.values[0], found.expected_profit.values[0]) == (approx([4, 14]), approx([9, 19]))
    assert found.held_copes.values.tolist() == [[True, False]]


def test_a_move_that_nothing_copes_with_and_one_that_is_not_possible():
    """With 15 returns, 12 are collected for 24. With 5, the hub is still needed."""
    asked = {"sensitivity.inputs": ["scale.demand.mean", "levels.return_rate"], "sensitivity.change": 0.5}
    found = run(clsc.sensitivity, ONE_HUB, asked)
    assert found["status"].values.tolist() == [["optimal", "infeasible"], ["optimal", "bad_input"]]
    assert found.held_profit.values == approx(np.array([[1, 15], [1, np.nan]]), nan_ok=True)
    assert found.held_copes.values.tolist() == [[True, False], [True, False]]
    assert "No design at all copes with the mean of all demand up." in said(found)
    assert "cannot be above 1" in found.attrs["warnings"]


def test_the_usual_inputs_are_those_with_the_most_money():
    """Sales are 100, steel is 60, and the plant's work is 10."""
    found = run(clsc.sensitivity, FORWARD + demand(10) + site("plant", unit_cost=1))
    keys = ["scale.components.box.price", "scale.components.steel.unit_cost", "scale.facilities.unit_cost"]
    assert found["input"].values.tolist() == ["levels.demand", *keys]
    assert found.expected_profit.sel(side="high").values == approx([33, 40, 24, 29])
    assert said(found).startswith("The price of box matters most.")


def test_a_dated_setting_has_all_its_rows_moved():
    prices = pd.DataFrame({"setting": "carbon.price", "value": [10, 30], "period": [1, 2]})
    tables = case(FORWARD, demand(10), site("plant", co2_kg=100)) | {"settings": prices}
    found = clsc.sensitivity(tables, {"periods": 2, "sensitivity.inputs": ["carbon.price"]})
    assert found.expected_profit.values[0] == approx([80 - 36, 80 - 44])


def test_a_held_design_never_grows_past_the_max_capacity():
    """The depot adds 5 to its 5, at 1 each, and a box earns 2. With 5.5 it can add 4.5; with a most of 9, only 4."""
    rows = REVERSE + returning(12) + site("depot", capacity=5, max_capacity=10, expansion_cost=1)
    inputs = ["scale.facilities.capacity", "scale.facilities.max_capacity"]
    found = run(clsc.sensitivity, rows, {"policy.take_back": 0, "sensitivity.inputs": inputs})
    assert found.held_profit.values == approx(np.array([[19 - 5, 20 - 4.5], [18 - 4, 20 - 5]]))


def test_a_threshold_is_where_the_two_hubs_cost_the_same():
    found = result("threshold")
    assert found.switch_at.values == approx([15 / 12], abs=0.01) and np.isnan(found.break_even)
    assert found["open"].sel(facility=SCRIPT).max("period").values.tolist() == [1, 0]
    assert "can be missed" in said(found)


def test_thresholds_of_capacity_and_the_break_even():
    """The hub is needed past 4 returns, has paid for itself at 4.5, and is full at 12."""
    found = run(clsc.threshold, ONE_HUB, {"threshold": {"setting": "scale.demand.mean", "low": 0.2, "high": 2.2}})
    assert found.switch_at.values == approx([0.4, 1.2], abs=0.02)
    assert found.copes.values.tolist() == [True, True, False]
    assert float(found.break_even) == approx(0.45, abs=0.02)


def test_an_end_that_is_not_given_stops_where_the_setting_must():
    """A rate of 0.8 reaches 1 at 1.25 times."""
    found = run(clsc.threshold, REVERSE + returning(10) + rate(0.8), {"threshold.setting": "levels.return_rate"})
    assert (found.attrs["low"], found.attrs["high"]) == (0.5, 1.25)


def test_a_threshold_of_a_whole_number():
    """The hub adds 12 a period, and costs 30."""
    rows = ONE_HUB + returning(*[10] * 5) + site("hub", opening_cost=30)
    asked = {"policy.take_back": 0, "threshold": {"setting": "periods", "low": 1, "high": 5}}
    assert run(clsc.threshold, rows, asked).switch_at.values.tolist() == [3]


@pytest.mark.parametrize(
    ("study", "settings", "message"),
    [
        (clsc.alternatives, {"design.open": ["hub"]}, "No facility is left to decide"),
        (clsc.sensitivity, {"sensitivity.inputs": ["levels.demnad"]}, "Did you mean 'levels.demand'"),
        (clsc.sensitivity, {"sensitivity.inputs": ["carbon.price"]}, "has no value that a share can be taken of"),
        (clsc.sensitivity, {"sensitivity.inputs": ["scale.components.stell.price"]}, "Did you mean 'steel'"),
        (clsc.threshold, {}, "Name the number to move"),
        (clsc.threshold, {"threshold.setting": "uncertainty"}, "not a number of the case"),
        (clsc.threshold, {"threshold.setting": "design.budget"}, "Give threshold.low and threshold.high"),
        (clsc.threshold, {"threshold": {"setting": "levels.return_rate", "high": 2}}, "high=2: .* cannot be above 1"),
        (clsc.threshold, {"threshold": {"setting": "levels.demand", "low": 2, "high": 1}}, "must be below"),
    ],
)
def test_what_is_refused(study, settings, message):
    with pytest.raises(clsc.BadInput, match=message):
        run(study, ONE_HUB, settings)


def test_ctrl_c_keeps_the_solves_that_are_done():
    def press(done, _):
        if done:
            raise KeyboardInterrupt

    token = series.STEPS.set(press)
    try:
        found = clsc.alternatives(TWO_HUBS, {"periods": 2})
    finally:
        series.STEPS.reset(token)
    assert (found.attrs["interrupted"], found.attrs["status"]) == (1, "feasible")
    assert found.regret.values == approx([3, np.nan], nan_ok=True) and "interrupted" in said(found)


def test_a_sweep_of_alternatives():
    swept = clsc.sweep(TWO_HUBS, {"periods": 2}, over={HUB_COST: [0.5, 1]}, study="alternatives")
    assert swept.regret.sel(alternative="other").values == approx([9, 3])
    assert swept.expected_profit.values == approx([14, 8])


def test_diff_names_each_cell_row_and_setting():
    before = run(clsc.solve, ONE_HUB + site("spare", "collection", opening_cost=99))
    after = run(clsc.solve, ONE_HUB + item("steel", price=2) + site("new", "collection"), {"policy.take_back": 0.5})
    found = clsc.diff(before, after)
    names = ("change_table", "change_row", "change_column", "before", "after")
    assert set(zip(*(found[name].values for name in names), strict=True)) == {
        ("settings", "policy.take_back", "", "1", "0.5"),
        ("components", "steel", "price", "1", "2"),
        ("facilities", "spare", "", "role collection, opening_cost 99", ""),
        ("facilities", "new", "", "", "role collection"),
    }
    assert float(found.profit_change) == approx(40 - 11)
    assert found.account_total.diff("plan").sel(account=["market_sales", "opening"]).values[0] == approx([20, 9])
    assert "B drops hub; also has new." in said(found)


def test_diff_of_a_released_file_with_itself_and_with_another_study(cli):
    status, out, _ = cli("diff", STORED / "solution.nc", STORED / "solution.nc", "-o", "run", "title=A, or B?")
    assert status == 0 and out.startswith("A, or B?: diff") and "Their tables and settings are the same." in out
    assert "is a result of value" in cli("diff", STORED / "solution.nc", STORED / "value.nc").err


def test_one_scenario_by_its_number_and_by_its_name():
    """Only the second, with 15 sold and 15 back, needs the hub."""
    assert float(run(clsc.solve, SURGE, {"scenario": 1}, periods=2).expected_profit) == approx(30)
    with pytest.raises(clsc.BadInput, match="run from 1 to 2"):
        run(clsc.solve, SURGE, {"scenario": 3}, periods=2)
    named = pd.DataFrame({"scenario": ["usual", "boom"], "probability": [1, 0], "demand_factor": [0.5, 1.5]})
    tables = {name: rows for name, rows in case(SURGE).items() if name != "tree"} | {"scenarios": named}
    boom = clsc.solve(tables, {"periods": 2, "scenario": "boom"})
    assert (float(boom.expected_profit), json.loads(boom.attrs["settings"])["scenario"]) == (approx(78), "boom")
    assert float(clsc.evaluate(boom, {"scenario": "usual"}).expected_profit) == approx(30 - 12)
    with pytest.raises(clsc.BadInput, match="Did you mean 'boom'"):
        clsc.solve(tables, {"periods": 2, "scenario": "bom"})
