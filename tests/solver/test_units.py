"""Units don't change the answer; and where the numbers really span too much, nothing is called optimal."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clsc
from tests.helpers.tiny import REVERSE, case, demand, holds, item, lane, profit, returning, site
from tests.random_cases.units import Units, converted, convertible_case
from tests.reference import solve_reference

MAGNITUDES = Path(__file__).parents[1] / "fixtures" / "magnitudes"
METHODS = ["auto", "extensive"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "settings", "objective"),
    [
        # Seeded cases in other units. The figures are their optima in ordinary ones, converted.
        ("billions_with_risk", {}, approx(17_061_194_390, rel=1e-8)),
        ("grams", {}, approx(4_611_508_951, rel=1e-8)),
        ("tiny_money", {}, approx(0.00080928, abs=5e-9)),
        ("tiny_amounts", {"solver.gap": 0, "solver.time_limit": 25}, approx(0.32848746, abs=5e-9)),
        # 75,000 cars give 200 of steel and 6 of platinum. Both plants open, and 15 kg go to the fine one at 0.1.
        ("trace_material", {"periods": 2}, approx(75_000 * 206 - 51_000 - 1.5, abs=0.01)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ordinary_problems_in_unusual_units(name, settings, objective, method):
    solution = clsc.solve(MAGNITUDES / name, {"solver.gap": 1e-9, "solver.method": method} | settings)
    assert (float(solution["objective"]), solution.attrs["status"]) == (objective, "optimal")


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (1, ("money", "expansion", "budget")),
        (2, ("money", "processes", "penalties", "geography")),
        (4, ("money", "risk", "expansion", "take_back")),
        (6, ("money", "carbon_cap", "carbon_price", "unlimited")),
        (7, ("money", "adaptive")),
        (9, ("money", "storage")),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, tuple) else value,
)
def test_other_units_give_the_same_design(seed, features):
    tables, settings = convertible_case(seed, features)
    optimum, settings = solve_reference(tables, settings).objective, settings | {"solver.gap": 1e-9}
    plain = clsc.solve(tables, settings)
    for number, method in enumerate(METHODS):
        units = Units.drawn([seed, number])
        solution = clsc.solve(*converted(tables, settings | {"solver.method": method}, units))
        assert solution.attrs["status"] == "optimal"
        assert float(solution["objective"]) / units.money == approx(optimum, rel=1e-7)
        np.testing.assert_array_equal(solution["open"], plain["open"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_an_infeasible_case_stays_so_in_other_units(factor, method):
    """The depot is short by one box in ten thousand."""
    tables = case(REVERSE, returning(10 * factor), site("depot", opening_cost=1 / factor, capacity=9.999 * factor))
    with pytest.raises(clsc.Infeasible, match="depot"):
        clsc.solve(tables, {"periods": 1, "solver.method": method})


def test_an_amount_that_the_solver_cannot_see_is_named_and_nothing_is_called_optimal():
    """The kiosk's one box is a ten-billionth of all boxes, and would pass through a closed depot unnoticed."""
    kiosk = [*site("kiosk", "retailer"), *demand(1, 0, at="kiosk")]
    solution = clsc.solve(case(REVERSE, returning(1e10), kiosk, site("depot", opening_cost=5)), {"periods": 1})
    assert (solution.attrs["status"], solution.attrs["unproven"]) == ("feasible", 1)
    assert "span too much" in solution.attrs["warnings"]
    assert "table demand, row 2, column mean" in solution.attrs["warnings"]


@pytest.mark.parametrize("method", METHODS)
def test_a_trace_that_is_a_component_of_its_own_is_seen(method):
    """A milligram of gold in each of 10 boxes earns 30, but only by way of a refinery that costs 20."""
    gold = [*item("gold", "material", price=3e6, recycling_ratio=1), *holds("box", 1e-6, "gold")]
    tables = case(REVERSE, returning(10), gold, site("refinery", "material_recycling", opening_cost=20))
    tables["lanes"] = tables["lanes"][tables["lanes"].target != "material_recycling"]
    lanes = case(lane("yard", "furnace", component="steel"), lane("yard", "refinery", component="gold"))["lanes"]
    tables["lanes"] = pd.concat([tables["lanes"], lanes])
    solution = clsc.solve(tables, {"periods": 1, "solver.method": method})
    assert (profit(solution), solution.attrs["status"]) == (approx(20 + 30 - 20), "optimal")
