"""Adaptive opening and storage, on trees solved on paper. A box sold earns 4, and a box returned earns 2."""

import pytest
from pytest import approx

from tests.helpers.tiny import (
    FORWARD,
    REVERSE,
    accounts,
    branches,
    case,
    certain,
    demand,
    lane,
    profit,
    returning,
    site,
    solve,
    values,
)

pytestmark = pytest.mark.quick

ADAPTIVE = {"design.timing": "adaptive"}

# Period 2 brings 5 or 15 returns, and the depot takes only 5.
SMALL_DEPOT = [*FORWARD, *REVERSE, *site("depot", capacity=5), *site("hub", "collection", opening_cost=12)]
SALES_TELL = [*SMALL_DEPOT, *demand(10, 1), *branches(1, demand_factor=[0.5, 1.5]), *certain(2)]
NOTHING_TELLS = [*SMALL_DEPOT, *demand(20, 1), *certain(1), *branches(2, return_rate=[0.25, 0.75])]


def test_waiting_pays():
    """Catches an adaptive design that ignores period 1's sales: the hub is needed only after the high ones."""
    assert profit(solve(case(SALES_TELL), periods=2)) == approx(10 * (4 + 2) - 12)
    solution = solve(case(SALES_TELL), ADAPTIVE, periods=2)
    assert values(solution, "open", facility="hub", period=1) == [0, 0]
    assert values(solution, "open", facility="hub", period=2) == [0, 1]
    assert values(solution, "profit") == approx([5 * 6, 15 * 6 - 12])
    assert profit(solution) == approx(10 * (4 + 2) - 12 / 2)


def test_waiting_does_not_pay():
    """Catches an opening that knows its own period's return rate, and so saves the hub half the time (94)."""
    assert profit(solve(case(NOTHING_TELLS), periods=2)) == approx(20 * 4 + 10 * 2 - 12)
    solution = solve(case(NOTHING_TELLS), ADAPTIVE, periods=2)
    assert values(solution, "open", facility="hub", period=2) == [1, 1]
    assert profit(solution) == approx(20 * 4 + 10 * 2 - 12)


def test_expansion_waits_too():
    """Catches openings that adapt while expansions stay up front. 10 more units cost 5, after high sales only."""
    solution = solve(case(SALES_TELL, site("depot", max_capacity=20, expansion_cost=0.5)), ADAPTIVE, periods=2)
    assert values(solution, "capacity", facility="depot", period=2) == approx([5, 15])
    assert profit(solution) == approx(60 - 5 / 2)


def test_budget_holds_on_every_path():
    """Catches a budget on the expected outlay of 6. The hub's 12 is too much, so 10 boxes take the dear way."""
    tables = case(SALES_TELL, site("contractor", "collection", unit_cost=3))
    assert profit(solve(tables, {**ADAPTIVE, "design.budget": 10}, periods=2)) == approx(60 - 10 * 3 / 2)


def test_storage_saves_a_facility():
    """Catches opening the hub for a surge of 15, when the depot can handle 8 and hold 7 for the empty next period."""
    surge = [
        *REVERSE,
        *returning(20, 0),
        *branches(1, return_rate=[0.25, 0.75]),
        *certain(2),
        *site("depot", capacity=8),
        *site("hub", "collection", opening_cost=12),
    ]
    assert profit(solve(case(surge), periods=2)) == approx(10 * 2 - 12)
    solution = solve(case(surge, site("depot", storage_capacity=7, holding_cost=0.5)), periods=2)
    assert values(solution, "open", facility="hub") == [0, 0]
    assert values(solution, "inventory", facility="depot", component="box", period=1) == approx([0, 7], abs=1e-6)
    assert values(solution, "inventory", facility="depot", component="box", period=2) == approx([0, 0], abs=1e-6)
    assert accounts(solution) == approx({"market_sales": 10 * 2, "holding": -7 * 0.5 / 2})


def test_stock_is_built_before_demand_is_known():
    """Catches stocking 5 boxes only on the path where 15 will be wanted (37.5)."""
    tables = case(
        FORWARD,
        demand(10, 2),
        certain(1),
        branches(2, demand_factor=[0.5, 1.5]),
        site("plant", capacity=10),
        site("warehouse", "distribution", storage_capacity=20, holding_cost=1),
        lane("plant", "warehouse"),
        lane("warehouse", "shop"),
    )
    solution = solve(tables, periods=2)
    assert values(solution, "inventory", facility="warehouse", component="box", period=1) == approx([5, 5])
    assert profit(solution) == approx(10 * 4 - 5 * 1)
