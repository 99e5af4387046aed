"""Each feature beyond the paper, solved on paper. A box sold earns 4, and a box returned earns 2."""

from math import exp, pi

import pytest
from pytest import approx

import clsc
from tests.helpers.tiny import (
    FORWARD,
    RECOVERY,
    REVERSE,
    accounts,
    case,
    demand,
    holds,
    item,
    lane,
    process,
    profit,
    quality,
    rate,
    returning,
    site,
    solve,
    values,
)

pytestmark = pytest.mark.quick

DISCOUNTED = {"economics.discount_rate": 0.25}  # the periods weigh 1, 0.8 and 0.64


def test_discounting():
    """Catches discounting the first period, discounting the cash flows as reported, or paying to open up front."""
    solution = solve(case(REVERSE, returning(0, 0, 10), site("depot", opening_cost=5)), DISCOUNTED, periods=3)
    assert values(solution, "discount_factor") == approx([1, 0.8, 0.64])
    assert values(solution, "expected_cash_flow", account="opening") == approx([0, 0, -5])
    assert profit(solution) == approx(0.64 * (20 - 5))


def test_operating_cost():
    """Catches a cost paid once, or not by an existing site. Over 3 periods the depot costs 2 + 9 and the hub 6 + 3."""
    tables = case(
        REVERSE,
        returning(0, 10, 10, 10),
        site("depot", opening_cost=2, operating_cost=3),
        site("hub", "collection", opening_cost=6, operating_cost=1),
        site("yard", operating_cost=0.5),
    )
    solution = solve(tables, periods=4)
    assert values(solution, "open", facility="hub") == [0, 1, 1, 1]
    assert values(solution, "expected_cash_flow", account="operating") == approx([-0.5, -1.5, -1.5, -1.5])
    assert profit(solution) == approx(60 - 6 - 3 - 4 * 0.5)


def test_expansion_is_paid_when_added():
    """Catches one expansion for the whole horizon, whole units only, or a rent on the added capacity."""
    depot = site("depot", capacity=4, max_capacity=20, expansion_cost=1)
    solution = solve(case(REVERSE, returning(4, 6.5, 10), depot), DISCOUNTED, periods=3)
    assert values(solution, "capacity", facility="depot") == approx([4, 6.5, 10])
    assert profit(solution) == approx(8 + 0.8 * (13 - 2.5) + 0.64 * (20 - 3.5))


def test_a_budget_rules_out_the_best_site():
    """Catches a budget for each facility or period: 8 and 5 each fit within 12, but not together."""
    tables = case(
        REVERSE,
        returning(10),
        site("yard", opening_cost=5),
        site("depot", opening_cost=8),
        site("hub", "collection", opening_cost=3, unit_cost=1),
    )
    assert profit(solve(tables, {"design.budget": 13})) == approx(20 - 5 - 8)
    assert profit(solve(tables, {"design.budget": 12})) == approx(20 - 5 - 3 - 10)
    with pytest.raises(clsc.Infeasible):
        solve(tables, {"design.budget": 7})


def test_each_product_has_its_own_lifetime_and_demand():
    """Catches one lifetime for all, dated rows added to undated ones, or the return rate of the period of sale."""
    tables = case(
        FORWARD,
        REVERSE,
        item("crate", "product", weight_kg=5, price=20, lifetime=2),
        holds("crate", 5, "steel"),
        demand(10),
        demand(20, 2),
        demand(4, product="crate"),
        demand(2, 0, product="crate"),
        rate(0.5),
        rate(1, period=3),
    )
    solution = solve(tables, periods=3)
    assert values(solution, "returns", facility="shop", component="box") == approx([0, 0.5 * 10, 20])
    assert values(solution, "returns", facility="shop", component="crate") == approx([0, 0.5 * 2, 4])
    assert profit(solution) == approx(40 * 4 + 12 * (20 - 5 * 3) + 25 * 2 + 5 * 5)


def test_products_share_recovered_parts():
    """Catches parts tied to the product they came from: nobody sells lids, so the crates' 12 come from old boxes."""
    tables = case(
        FORWARD,
        RECOVERY,
        item("crate", "product", weight_kg=5, price=20),
        holds("crate", 3, "lid"),
        demand(4, product="crate"),
        lane("polisher", "plant"),
    )
    assert profit(solve(tables)) == approx(4 * 20 + 256 - 12 * 4)


def test_quality_by_period():
    """Catches one quality for the horizon. At 0.5, 10 lids and 5 motors are reused and 10 + 20 kg more is melted."""
    solution = solve(case(RECOVERY, returning(10, 10), quality(0.5, period=2)), periods=2)
    assert values(solution, "received", facility="polisher", component="lid") == approx([16, 10])
    assert profit(solution) == approx(256 + 10 * 4 + 5 * 20 + (20 + 10 + 20))


def test_weibull_lifetime():
    """Catches the density in place of F(a) - F(a - 1), ages counted from 0, or only one period's sales returning."""
    tables = case(FORWARD, REVERSE, item("box", lifetime=2, lifetime_shape=3), demand(100, 0), demand(50, 1))
    solution = solve(tables, periods=3)
    first, second, third = 1 - exp(-1 / 8), exp(-1 / 8) - exp(-1), exp(-1) - exp(-27 / 8)
    returned = [100 * first, 100 * second + 50 * first, 100 * third + 50 * second]
    assert values(solution, "returns", facility="shop", component="box") == approx(returned)
    assert profit(solution) == approx(50 * 4 + sum(returned) * 2)


def test_no_take_back_collects_what_pays():
    """Catches a share of 0 read as "collect nothing", and a trade-in discount on boxes that are left."""
    tables = case(
        REVERSE,
        item("box", trade_in_price=9.5),
        returning(10),
        site("far", "retailer"),
        returning(30, at="far"),
        lane("far", "depot", 1.75),
    )
    solution = solve(tables, {"policy.take_back": 0})
    assert accounts(solution) == approx({"market_sales": 10 * 2, "trade_in_discount": -10 * 0.5})


@pytest.mark.parametrize(("penalty", "collected"), [(1, 0), (4, 5)])
def test_uncollected_penalty(penalty, collected):
    """Catches a penalty on all that is left, not on the shortfall from 8. A box loses 3, and only 5 fit."""
    tables = case(REVERSE, returning(10), site("depot", capacity=5, unit_cost=5))
    solution = solve(tables, {"policy.take_back": 0.8, "policy.uncollected_penalty": penalty})
    assert values(solution, "expected_cash_flow", account="penalty") == approx([-(8 - collected) * penalty])
    assert profit(solution) == approx(-collected * 3 - (8 - collected) * penalty)


def test_unmet_penalty():
    """Catches revenue from the 4 boxes not delivered, and returns that follow the 6 delivered, not the 10 wanted."""
    tables = case(FORWARD, REVERSE, demand(10), site("plant", capacity=6))
    solution = solve(tables, {"policy.unmet_penalty": 2}, periods=2)
    assert accounts(solution) == approx(
        {"sales": 2 * 6 * 10, "purchasing": -2 * 6 * 6, "penalty": -2 * 4 * 2, "market_sales": 10 * 2}
    )


def test_downgrade_to_bulk_recycling():
    """Catches forcing the polisher open. It costs 100 to earn 64, and the 16 lids hold 16 kg of steel."""
    tables = case(RECOVERY, site("polisher", opening_cost=100))
    assert profit(solve(tables)) == approx(256 - 100)
    solution = solve(tables, {"policy.downgrade": True})
    assert values(solution, "open", facility="polisher") == [0]
    assert profit(solution) == approx(256 - 64 + 16)


def test_downgrade_to_disposal_is_by_the_kg():
    """Catches a used box counted as 1 kg at the landfill, or as 2 units on the lane."""
    tables = case(
        REVERSE,
        returning(10),
        site("yard", unit_cost=5),
        site("landfill", "disposal", unit_cost=0.5),
        lane("depot", "landfill", 0.1),
        lane("furnace", "landfill"),
    )
    solution = solve(tables, {"policy.downgrade": True})
    assert values(solution, "expected_throughput", facility="landfill") == approx([10 * 2])
    assert accounts(solution) == approx({"reverse_processing": -20 * 0.5, "reverse_transport": -10 * 0.1})


@pytest.mark.parametrize(("distance_km", "km"), [(None, 6371 * pi / 3), (500, 500)])
def test_cost_per_tonne_km(distance_km, km):
    """Catches a flat map (the way over the pole is 60 degrees), kg for tonnes, or coordinates beating distance_km."""
    tables = case(
        REVERSE,
        returning(10),
        site("shop", latitude=60, longitude=-90),
        site("depot", latitude=60, longitude=90),
        lane("retailer", "collection", 0.3, cost_per_tonne_km=0.1, distance_km=distance_km),
    )
    assert profit(solve(tables)) == approx(20 - 10 * (0.3 + 0.1 * km * 2 / 1000))


def test_max_km():
    """Catches using the free depot, 222 km away, where only the hub at 111 km is in reach."""
    tables = case(
        REVERSE,
        returning(10),
        site("shop", latitude=0, longitude=0),
        site("hub", "collection", latitude=0, longitude=1, unit_cost=0.5),
        site("depot", latitude=0, longitude=2),
        lane("retailer", "collection", max_km=150),
    )
    assert profit(solve(tables)) == approx(20 - 10 * 0.5)


@pytest.mark.parametrize(
    ("lanes", "cost"),
    [
        ([], 0.1 + 0.1 * 1000 * 2 / 1000),
        ([lane("shop", "collection", 0.4)], 0.4),
        ([lane("shop", "depot", 0.5), lane("shop", "collection", 0.4)], 0.5),
        ([lane("retailer", "collection", 0.6, component="box"), lane("shop", "depot", 0.5)], 0.6),
    ],
    ids=["roles", "one facility", "two facilities", "component"],
)
def test_the_most_specific_lane_wins_whole(lanes, cost):
    """Catches taking the cheapest row or the last, and filling the winner's blanks from a loser."""
    general = lane("retailer", "collection", 0.1, cost_per_tonne_km=0.1, distance_km=1000)
    assert profit(solve(case(REVERSE, returning(10), general, *lanes))) == approx(20 - 10 * cost)


def test_lanes_that_tie_are_refused():
    """Catches picking one of two rows that each name one facility."""
    with pytest.raises(clsc.BadInput):
        solve(case(REVERSE, returning(10), lane("shop", "collection", 0.4), lane("retailer", "depot", 0.5)))


def test_emissions_and_their_price():
    """Catches a missing source, kg for tonnes, and discounted emissions or an undiscounted carbon cost."""
    tables = case(
        FORWARD,
        demand(10),
        item("steel", co2_kg=1.5),
        site("mill", co2_kg=0.5),
        item("box", co2_kg=7),
        site("plant", co2_kg=3),
        lane("assembly", "retailer", distance_km=500, co2_kg_per_tonne_km=0.2),
    )
    solution = solve(tables, {"carbon.price": 100, **DISCOUNTED}, periods=2)
    tonnes = 10 * (2 * (1.5 + 0.5) + (7 + 3) + 0.2 * 500 * 2 / 1000) / 1000
    assert values(solution, "emissions") == approx([tonnes, tonnes])
    assert float(solution["expected_emissions"]) == approx(2 * tonnes)
    assert values(solution, "expected_cash_flow", account="carbon") == approx([-14.2, -14.2])
    assert profit(solution) == approx((1 + 0.8) * (40 - 14.2))


@pytest.mark.parametrize(("price", "tonnes", "expected"), [(5, 1, 40 - 5), (20, 0, 40 - 10)])
def test_a_carbon_price_moves_production(price, tonnes, expected):
    """Catches a price that is charged but steers nothing. The clean plant pays from 10 a tonne."""
    tables = case(FORWARD, demand(10), site("plant", co2_kg=100), site("clean", "assembly", unit_cost=1))
    solution = solve(tables, {"carbon.price": price})
    assert float(solution["expected_emissions"]) == approx(tonnes, abs=1e-9)
    assert profit(solution) == approx(expected)


def test_own_roles_compete_for_returns():
    """Catches counting inputs where a process unit takes two, and booking an own role as forward.

    A box earns 1.5 - 0.1 at the shredder, which has room for 6; 1 - 0.2 - 0.25 at the smelter; and -3 at the yard.
    """
    tables = case(
        REVERSE,
        returning(10),
        site("yard", unit_cost=5),
        site("landfill", "disposal", unit_cost=0.2),
        site("mincer", "shredder", capacity=6),
        process("shredder", "shred", "box", "used", input=1),
        process("shredder", "shred", "steel", output=1.5),
        process("shredder", "shred", "waste", output=0.5),
        site("kiln", "smelter", unit_cost=0.5),
        process("smelter", "melt", "box", "used", input=2),
        process("smelter", "melt", "steel", "new", output=2),
        process("smelter", "melt", "waste", output=2),
        *(lane("depot", role) + lane(role, "dealer") + lane(role, "landfill") for role in ("shredder", "smelter")),
        lane("kiln", "dealer", 0.1),
    )
    solution = solve(tables)
    assert values(solution, "expected_throughput", facility="kiln") == approx([4 / 2])
    assert accounts(solution) == approx(
        {"market_sales": 9 + 4, "reverse_processing": -(2 * 0.5 + (3 + 4) * 0.2), "reverse_transport": -4 * 0.1}
    )


def test_latest_opening():
    """Catches any of the equally profitable earlier openings."""
    solution = solve(case(REVERSE, returning(0, 0, 10, 10), site("depot", opening_cost=5)), periods=4)
    assert values(solution, "open", facility="depot") == [0, 0, 1, 1]
    assert profit(solution) == approx(40 - 5)


def test_nothing_idle_opens():
    """Catches opening a site that is free to open but never used, and an opening cost of 0 read as "exists"."""
    hub = site("hub", "collection", opening_cost=0, unit_cost=1)
    solution = solve(case(REVERSE, returning(10, 10), hub), periods=2)
    assert values(solution, "open", facility="hub") == [0, 0]
    assert profit(solution) == approx(40)


def test_design_open_and_closed():
    """Catches opening a forced site from the start, or dropping it because nothing is ever sent there."""
    tables = case(
        REVERSE,
        returning(10, 10),
        site("depot", opening_cost=1),
        site("hub", "collection", opening_cost=3, unit_cost=0.5),
    )
    forced = solve(tables, {"design.open": ["hub"]}, periods=2)
    assert values(forced, "open", facility="hub") == [0, 1]
    assert profit(forced) == approx(40 - 1 - 3)
    assert profit(solve(tables, {"design.closed": ["depot"]}, periods=2)) == approx(40 - 3 - 20 * 0.5)
