"""Wait-and-see, EVPI and VSS."""

import numpy as np
import pytest
from pytest import approx

import clsc
from clsc.report.answers import answer
from tests.helpers.studies import SURGE, run, run_random
from tests.helpers.tiny import FORWARD, branches, demand, site

FIGURES = ("stochastic", "wait_and_see", "mean_value", "mean_design_profit", "evpi", "vss")


def figures(result):
    return [float(result[name]) for name in FIGURES]


def test_a_penalty_makes_the_vss_finite():
    """A seer opens the hub only for 15 returns: (30 + 78) / 2. Without the hub, 5 returns lose 2 + 5 half the time."""
    result = run(clsc.value, SURGE, {"policy.uncollected_penalty": 5}, periods=2)
    assert figures(result) == approx([48, 54, 60, 42.5, 6, 5.5])
    assert result["vss_bracket"].values == approx([5.5, 5.5])
    assert result["evpi_bracket"].values == approx([6, 6])


def test_one_scenario_is_the_deterministic_model():
    assert figures(run(clsc.value, SURGE, {"uncertainty": "mean"}, periods=2)) == approx([60, 60, 60, 60, 0, 0])


def test_past_its_limit_wait_and_see_is_sampled():
    """Demand is 5 or 15, and capacity past 5 costs 1. A seer saves those 10 only if demand is low in all 6 periods."""
    tree = [row for period in range(1, 7) for row in branches(period, (0.9, 0.1), demand_factor=[0.5, 1.5])]
    parts = [*FORWARD, *demand(10), *tree, *site("plant", capacity=5, max_capacity=20, expansion_cost=1)]
    result = run(clsc.value, parts, {"value.scenarios": 30}, periods=6)
    assert float(result["stochastic"]) == approx(6 * 6 * 4 - 10)
    low, high = result["wait_and_see_interval"].values
    assert low < 134 + 10 * 0.9**6 < high < low + 4
    assert "from a sample of 30 (95% interval" in " ".join(answer(result))


@pytest.mark.parametrize(("seed", "features"), [(1, ("money", "expansion")), (3, ("weibull", "carbon_price"))])
def test_information_never_hurts(seed, features):
    prices = {"policy.uncollected_penalty": 60, "policy.unmet_penalty": 60}
    stochastic, seer, _, mean_design, evpi, vss = figures(run_random(seed, features, prices, clsc.value))
    assert seer >= stochastic >= mean_design - 1e-6 > -np.inf
    assert (evpi, vss) == approx((seer - stochastic, stochastic - mean_design))
    assert evpi > 1


def test_a_gap_gives_a_bracket_that_holds_the_truth():
    prices = {"policy.uncollected_penalty": 60}
    exact = run_random(4, (), prices, clsc.value)
    rough = run_random(4, (), prices | {"solver.gap": 0.5}, clsc.value)
    low, high = rough["evpi_bracket"].values
    assert low - 1e-6 <= float(exact["evpi"]) <= high + 1e-6
    assert high > low + 1
    assert "the solver's gap leaves it within" in " ".join(answer(rough))


def test_a_carbon_cap_is_refused():
    with pytest.raises(clsc.BadInput, match=r"carbon\.cap links them all\. Use carbon\.price"):
        run(clsc.value, SURGE, {"carbon.cap": 5}, periods=2)
