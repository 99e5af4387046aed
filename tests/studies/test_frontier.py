"""Profit against carbon, and against risk."""

import numpy as np
import pytest
from pytest import approx

import clsc
from clsc.report.answers import answer
from tests.helpers.studies import run, run_random
from tests.helpers.tiny import FORWARD, branches, certain, demand, lane, offers, site, values
from tests.random_cases import random_case
from tests.reference import solve_reference

RISK = {"frontier.axis": "risk", "risk.level": 0.5}


def test_the_carbon_frontier():
    """A clean box costs 1 more and saves 100 kg, after 5 to open its plant."""
    plants = [*site("plant", co2_kg=100), *site("clean", "assembly", unit_cost=1, opening_cost=5)]
    result = run(clsc.frontier, [*FORWARD, *demand(10), *plants], {"frontier.points": 3})
    assert result["expected_emissions"].values == approx([1, 0.5, 0], abs=1e-6)
    assert result["expected_profit"].values == approx([40, 30, 25], abs=1e-4)
    assert result["open"].sel(facility="clean", period=1).values.tolist() == [0, 1, 1]
    assert "The greenest emits 1.0 tonnes (100%) less, at a cost of 15: 15 a tonne." in answer(result)


def test_the_risk_frontier():
    """Demand is 5 or 15. Ten more units of capacity, for 15, turn a sure 20 into 5 or 45."""
    plant = site("plant", capacity=5, max_capacity=20, expansion_cost=1.5)
    parts = [*FORWARD, *demand(10), *branches(1, demand_factor=[0.5, 1.5]), *plant]
    result = run(clsc.frontier, parts, RISK | {"frontier.points": 3, "policy.unmet_penalty": 0})
    assert result["risk_weight"].values.tolist() == [0, 0.5, 1]
    assert result["expected_profit"].values == approx([25, 20, 20])
    assert result["cvar"].values == approx([5, 20, 20])


@pytest.mark.parametrize(("seed", "features"), [(5, ("expansion", "penalties"))])
def test_along_the_risk_frontier_the_mean_never_rises_and_the_cvar_never_falls(seed, features):
    result = run_random(seed, features, RISK | {"frontier.points": 4, "risk.level": 0.8}, clsc.frontier)
    mean, cvar = result["expected_profit"].values, result["cvar"].values
    assert (np.diff(mean) <= 1e-6).all()
    assert (np.diff(cvar) >= -1e-6).all()
    assert cvar[-1] > cvar[0] + 1
    assert (cvar <= mean).all()
    # Weight 0 is the plain model.
    assert mean[0] == approx(solve_reference(*random_case(seed, features)).objective, rel=1e-6)


def test_along_the_carbon_frontier_profit_and_emissions_fall_together():
    result = run_random(6, ("carbon_price", "money"), {"frontier.points": 4}, clsc.frontier)
    assert (np.diff(result["expected_profit"]) < 0).all()
    assert (result["expected_emissions"] <= result["carbon_cap"] * (1 + 1e-6)).all()
    assert (np.diff(result["carbon_cap"]) < 0).all()


@pytest.mark.parametrize("storage", [0, 20])
def test_scenarios_outside_the_tail_keep_their_best_flows_at_weight_1(storage):
    """Catches buying from the dear mill on the good path, which leaves the CVaR as it is."""
    dear = [*site("dear", "supplier"), *offers("dear", "steel", unit_cost=3.5)]
    depot = [*site("store", "distribution", storage_capacity=storage, holding_cost=1), *lane("plant", "store")]
    parts = [*dear, *FORWARD, *depot, *demand(10, 2), *certain(1), *branches(2, demand_factor=[0.5, 1.5])]
    result = run(clsc.solve, parts, {"risk.weight": 1, "risk.level": 0.5}, periods=2)
    assert values(result, "profit") == approx([20, 60])
    assert float(result["objective"]) == float(result["cvar"]) == approx(20)


@pytest.mark.parametrize(
    ("study", "settings", "message"),
    [
        (clsc.frontier, {}, "no emissions to trade against profit.*frontier.axis=risk"),
        (clsc.frontier, {"risk.weight": 0.5}, "can't be combined with risk.weight"),
        (clsc.frontier, RISK | {"carbon.cap": 5}, "Use carbon.price"),
        (clsc.frontier, RISK | {"uncertainty": "quadrature"}, "needs whole scenarios.*Use uncertainty=paths"),
        (clsc.solve, {"risk.weight": 0.5, "uncertainty": "quadrature"}, "1,280,000,000. Use uncertainty=paths"),
    ],
)
def test_refusals(study, settings, message):
    with pytest.raises(clsc.BadInput, match=message):
        study("jordan_ac", settings)
