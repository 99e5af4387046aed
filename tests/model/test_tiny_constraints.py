"""Each constraint, in a case solved on paper. A box sold earns 4, and a box returned earns 2."""

import pytest
from pytest import approx

import clsc
from tests.helpers.tiny import (
    FORWARD,
    REVERSE,
    accounts,
    branches,
    case,
    demand,
    holds,
    item,
    lane,
    offers,
    profit,
    rate,
    returning,
    site,
    solve,
    values,
)

pytestmark = pytest.mark.quick

OVERFLOW = site("hub", "collection", unit_cost=1)
CRATE = item("crate", "product", weight_kg=2, price=10) + holds("crate", 2, "steel")


def test_balance_holds_at_each_facility():
    """Catches the paper's summed balance, where boxes enter the depot and leave the hub for nothing, earning 20."""
    tables = case(REVERSE, returning(10), site("hub", "collection"), lane("depot", "yard", 5), lane("shop", "hub", 4))
    solution = solve(tables)
    assert values(solution, "received", facility="hub", component="box") == approx([10])
    assert values(solution, "shipped", facility="hub", component="box") == approx([10])
    assert profit(solution) == approx(20 - 10 * 4)


def test_balance_within_a_role():
    """Catches goods that pass through the second of two collection centres without being processed there."""
    solution = solve(
        case(
            REVERSE,
            returning(10),
            site("depot", unit_cost=0.25),
            OVERFLOW,
            lane("shop", "hub", 9),
            lane("depot", "yard", 9),
            lane("collection", "collection", 0.5),
        )
    )
    assert profit(solution) == approx(20 - 10 * (0.25 + 0.5 + 1))


def test_capacity_is_shared_by_all_products():
    """Catches a capacity for each product, under which nothing would overflow."""
    tables = case(REVERSE, CRATE, returning(5), returning(5, product="crate"), site("depot", capacity=6), OVERFLOW)
    solution = solve(tables)
    assert values(solution, "expected_throughput", facility="depot") == approx([6])
    assert profit(solution) == approx(20 - 4 * 1)


def test_capacity_holds_in_the_worst_scenario():
    """Catches sizing for the 10 returns expected, which the depot could take alone, where 15 may come."""
    solution = solve(
        case(
            REVERSE,
            returning(20),
            branches(1, return_rate=[0.25, 0.75]),
            site("depot", capacity=12),
            site("hub", "collection", opening_cost=7),
        )
    )
    assert values(solution, "open", facility="hub") == [1]
    assert profit(solution) == approx(10 * 2 - 7)


def test_capacity_left_blank_still_needs_the_site_open():
    """Catches an unlimited candidate that works while closed, or a stand-in limit that a large load exceeds."""
    solution = solve(case(REVERSE, returning(3e6), site("furnace", opening_cost=1e6)))
    assert profit(solution) == approx(3e6 * 2 - 1e6)


def test_capacity_too_small_is_infeasible():
    """Catches returns left behind in silence."""
    with pytest.raises(clsc.Infeasible):
        solve(case(REVERSE, returning(10), site("depot", capacity=9)))


def test_supply_limits_each_offer_and_their_sum():
    """Catches dropping either limit. The mill saves 1 a kg and 0.5 a lid, so its 20 units are 15 kg and 5 lids."""
    solution = solve(
        case(
            FORWARD,
            demand(10),
            item("box", weight_kg=3),
            item("lid", "part", weight_kg=1, unit_cost=1),
            holds("box", 1, "lid"),
            site("mill", capacity=20),
            offers("mill", "steel", capacity=15),
            offers("mill", "lid"),
            site("trader", "supplier"),
            offers("trader", "steel", unit_cost=4),
            offers("trader", "lid", unit_cost=1.5),
        )
    )
    assert values(solution, "shipped", facility="mill", component="steel") == approx([15])
    assert values(solution, "shipped", facility="mill", component="lid") == approx([5])
    assert profit(solution) == approx(100 - (15 * 3 + 5 * 4) - (5 * 1 + 5 * 1.5))


def test_demand_is_met_at_each_retailer_even_at_a_loss():
    """Catches demand as a ceiling (40), or as a total that the near shop could take alone (60)."""
    tables = case(FORWARD, demand(10), site("far", "retailer"), demand(5, at="far"), lane("plant", "far", 7))
    solution = solve(tables)
    assert values(solution, "received", facility="far", component="box") == approx([5])
    assert profit(solution) == approx(10 * 4 + 5 * (4 - 7))


def test_demand_out_of_reach_is_infeasible():
    """Catches a shortfall allowed with no penalty set."""
    with pytest.raises(clsc.Infeasible):
        solve(case(FORWARD, demand(10), site("plant", capacity=9)))


def test_returns_arise_where_and_when_the_sales_end_their_life():
    """Catches the paper's summed returns, all taken from the near shop (30), and a lifetime off by one."""
    solution = solve(
        case(
            REVERSE,
            rate(0.5),
            returning(10, 70),
            site("far", "retailer"),
            returning(20, 90, at="far"),
            lane("far", "depot", 1),
        )
    )
    assert values(solution, "returns", facility="shop", component="box") == approx([5])
    assert values(solution, "shipped", facility="far", component="box") == approx([10])
    assert profit(solution) == approx(5 * 2 + 10 * (2 - 1))


def test_take_back_is_a_share_of_the_whole_network():
    """Catches a share at each retailer (5 and 15 boxes, -65). Half of 40 is all 10 near boxes and 10 far ones."""
    tables = case(
        REVERSE,
        returning(10),
        site("far", "retailer"),
        returning(30, at="far"),
        lane("shop", "depot", 3),
        lane("far", "depot", 6),
    )
    solution = solve(tables, {"policy.take_back": 0.5})
    assert values(solution, "shipped", facility="far", component="box") == approx([10])
    assert profit(solution) == approx(10 * (2 - 3) + 10 * (2 - 6))


def test_take_back_holds_for_each_product():
    """Catches meeting the crates' share with the boxes, which pay (20)."""
    dear_crates = lane("shop", "depot", 6, component="crate")
    tables = case(REVERSE, CRATE, returning(10), returning(10, product="crate"), dear_crates)
    assert profit(solve(tables, {"policy.take_back": 0.5})) == approx(10 * 2 + 5 * (2 - 6))


def test_stay_open():
    """Catches closing after the last return to save the operating cost, or to win the opening cost back."""
    solution = solve(case(REVERSE, returning(10, 0, 0), site("depot", opening_cost=5, operating_cost=1)), periods=3)
    assert values(solution, "open", facility="depot") == [1, 1, 1]
    assert accounts(solution) == approx({"market_sales": 20, "opening": -5, "operating": -3})


def test_expansion_limit():
    """Catches max_capacity read as the most that can be added, which would let the depot take all 10."""
    depot = site("depot", capacity=4, max_capacity=7, expansion_cost=0.5)
    solution = solve(case(REVERSE, returning(10), depot, OVERFLOW))
    assert values(solution, "capacity", facility="depot") == approx([7])
    assert profit(solution) == approx(20 - 3 * 0.5 - 3 * 1)


def test_expansion_limit_is_zero_while_closed():
    """Catches buying 10 units of capacity for 1 at a site that never opens."""
    depot = site("depot", capacity=1, max_capacity=20, expansion_cost=0.1, opening_cost=100)
    solution = solve(case(REVERSE, returning(10), depot, OVERFLOW))
    assert values(solution, "open", facility="depot") == [0]
    assert profit(solution) == approx(20 - 10 * 1)


def test_keep_expansion():
    """Catches capacity that is sold back in the lull, or paid for again after it."""
    depot = site("depot", capacity=4, max_capacity=20, expansion_cost=1)
    solution = solve(case(REVERSE, returning(10, 4, 10, 4), depot), periods=4)
    assert values(solution, "capacity", facility="depot") == approx([10, 10, 10, 10])
    assert values(solution, "expected_cash_flow", account="expansion") == approx([-6, 0, 0, 0], abs=1e-6)
    assert profit(solution) == approx(28 * 2 - 6)


def test_budget():
    """Catches a budget that is discounted, omits expansion or counts operating: 13 opens the hub and adds 3 units."""
    hub = site("hub", "collection", opening_cost=10, operating_cost=2, capacity=4, max_capacity=10, expansion_cost=1)
    tables = case(REVERSE, returning(0, 10), site("depot", unit_cost=5), hub)
    solution = solve(tables, {"design.budget": 13, "economics.discount_rate": 0.25}, periods=2)
    assert values(solution, "capacity", facility="hub")[-1] == approx(7)
    assert profit(solution) == approx(0.8 * (20 - 13 - 2 - 3 * 5))


def test_carbon_cap_is_on_expected_tonnes():
    """Catches a cap in every scenario (36.5), or in kg. The plant may make 8 of the 10 boxes expected."""
    tables = case(
        FORWARD,
        demand(10),
        branches(1, demand_factor=[0.5, 1.5]),
        site("plant", co2_kg=100),
        site("clean", "assembly", unit_cost=1),
    )
    solution = solve(tables, {"carbon.cap": 0.8})
    assert float(solution["expected_emissions"]) == approx(0.8)
    assert profit(solution) == approx(40 - 2 * 1)


def test_storage_capacity_is_shared_by_all_goods():
    """Catches a limit for each good. Of 10 returns, the depot handles 5, holds 3, and 2 overflow."""
    depot = site("depot", capacity=5, storage_capacity=3, holding_cost=0.1)
    solution = solve(
        case(REVERSE, CRATE, returning(5, 0), returning(5, 0, product="crate"), depot, OVERFLOW), periods=2
    )
    held = solution["inventory"].sel(facility="depot").sum(["component", "scenario"])
    assert held.values.tolist() == approx([3, 0], abs=1e-6)
    assert accounts(solution) == approx({"market_sales": 20, "holding": -3 * 0.1, "reverse_processing": -2})


def test_storage_capacity_is_zero_while_closed():
    """Catches holding the returns at a closed depot, to save its first period's operating cost."""
    depot = site("depot", opening_cost=0, operating_cost=4, capacity=10, storage_capacity=10, holding_cost=0.1)
    solution = solve(case(REVERSE, returning(10, 0), depot), periods=2)
    assert values(solution, "open", facility="depot") == [1, 1]
    assert profit(solution) == approx(20 - 2 * 4)


def test_storage_capacity_is_empty_at_the_end():
    """Catches leaving in stock for ever the returns that lose 3 each."""
    tables = case(REVERSE, returning(0, 10), site("depot", storage_capacity=10), site("yard", unit_cost=5))
    assert profit(solve(tables, periods=2)) == approx(10 * (2 - 5))


def test_margin_is_discounted_in_the_tail():
    """Catches an undiscounted tail (20 + 20). The worst path sells 5 in each period, and the second counts half."""
    tables = case(FORWARD, demand(10), *(branches(period, demand_factor=[0.5, 1.5]) for period in (1, 2)))
    settings = {"risk.weight": 1, "risk.level": 0.75, "economics.discount_rate": 1, "solver.method": "extensive"}
    assert float(solve(tables, settings, periods=2)["bound"]) == approx(20 + 20 / 2)


def test_spent_counts_in_the_tail():
    """Catches a tail that leaves out the design's costs (40), or charges the opening in each period (26)."""
    tables = case(
        FORWARD,
        demand(10),
        site("plant", opening_cost=5, operating_cost=2),
        *(branches(period, demand_factor=[0.5, 1.5]) for period in (1, 2)),
    )
    settings = {"risk.weight": 1, "risk.level": 0.75, "solver.method": "extensive"}
    assert float(solve(tables, settings, periods=2)["bound"]) == approx(40 - 5 - 2 * 2)


def test_tail_loss_splits_a_scenario_at_the_level():
    """Catches the quantile (40) or the worst case (20) as CVaR: the worst fifth is a tenth at 20 and a tenth at 40."""
    tables = case(FORWARD, demand(10), branches(1, [0.1, 0.3, 0.6], demand_factor=[0.5, 1, 2]))
    solution = solve(tables, {"risk.weight": 0.25, "risk.level": 0.8})
    assert profit(solution) == approx(0.1 * 20 + 0.3 * 40 + 0.6 * 80)
    assert float(solution["cvar"]) == approx(30)
    assert float(solution["objective"]) == approx(0.75 * 62 + 0.25 * 30)


def test_tail_loss_is_over_the_whole_horizon():
    """Catches adding up each period's CVaR (20 + 20). The four paths earn 40, 80, 80 and 120."""
    tables = case(FORWARD, demand(10), *(branches(period, demand_factor=[0.5, 1.5]) for period in (1, 2)))
    solution = solve(tables, {"risk.weight": 0.5, "risk.level": 0.5}, periods=2)
    assert float(solution["cvar"]) == approx((40 + 80) / 2)


@pytest.mark.parametrize(
    ("weight", "opens", "profits"),
    [(0.25, 1, [5 * 4 - 25, 15 * 4 - 25]), (0.5, 0, [5, 15]), (1, 0, [5, 15])],
)
def test_tail_loss_changes_the_design(weight, opens, profits):
    """Catches risk that is only reported. The robot scores 15 - 20 w and the plant 10 - 5 w, equal at w = 1/3."""
    tables = case(
        FORWARD,
        demand(10),
        branches(1, demand_factor=[0.5, 1.5]),
        site("plant", unit_cost=3),
        site("robot", "assembly", opening_cost=25),
    )
    solution = solve(tables, {"risk.weight": weight, "risk.level": 0.5})
    assert values(solution, "open", facility="robot") == [opens]
    assert values(solution, "profit") == approx(profits)
