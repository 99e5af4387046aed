"""Each constraint of sites and limits, in a case solved on paper. A box returned earns 2, or 1 by way of the hub."""

import pytest
from pytest import approx

from tests.helpers.tiny import (
    REVERSE,
    accounts,
    branches,
    case,
    certain,
    demand,
    profit,
    returning,
    row,
    site,
    solve,
    values,
)

pytestmark = pytest.mark.quick

HUB = site("hub", "collection", unit_cost=1)


def limit(name, measure, **cells):
    return row("limits", limit=name, measure=measure, **cells)


def test_one_option():
    """Catches both sizes open, which would take all 10 for 2 + 3. The large one takes 6."""
    small = site("depot", capacity=4, opening_cost=2, option_at="here")
    large = site("large", "collection", capacity=6, opening_cost=3, option_at="here")
    assert profit(solve(case(REVERSE, returning(10), small, large, HUB))) == approx(20 - 3 - 4)


def test_one_option_at_a_time():
    """The small one serves period 1 and makes way for the large one, which is dear to run."""
    small = site("depot", capacity=4, opening_cost=1, closing_cost=1, option_at="here")
    large = site("large", "collection", opening_cost=1, operating_cost=5, option_at="here")
    solution = solve(case(REVERSE, returning(4, 20), small, large), periods=2)
    assert values(solution, "open", facility="depot") == [1, 0]
    assert profit(solution) == approx(48 - 3 - 5)


def test_site_open():
    """Catches forcing every option open, or none. The cheaper one opens, at a loss."""
    options = site("depot", opening_cost=30, option_at="here")
    options += site("other", "collection", opening_cost=40, option_at="here")
    solution = solve(case(REVERSE, returning(10), options, HUB), {"design.open": ["here"]})
    assert profit(solution) == approx(20 - 30)


def test_open_or_closed():
    """Catches working on after taking the proceeds of 3 (23)."""
    solution = solve(case(REVERSE, returning(10), site("depot", closing_cost=-3), HUB))
    assert profit(solution) == approx(20)


def test_stay_closed():
    """Catches closing for the lull and opening again, which would earn 40 - 2 x 4."""
    depot = site("depot", operating_cost=4, closing_cost=0)
    assert profit(solve(case(REVERSE, returning(10, 0, 10), depot, HUB), periods=3)) == approx(40 - 3 * 4)


def test_open_before_closing():
    """Catches proceeds of 5 from a plant that cost 2 and was never open. A period of it costs 9."""
    idle = site("idle", "collection", opening_cost=2, operating_cost=9, closing_cost=-5)
    assert profit(solve(case(REVERSE, returning(10, 10), idle), periods=2)) == approx(40)


def test_lose_expansion():
    """Catches added capacity that stops costing 0.4 a unit while the depot stays open."""
    depot = site("depot", capacity=4, max_capacity=10, expansion_cost=0, expansion_operating_cost=0.4, closing_cost=9)
    solution = solve(case(REVERSE, returning(10, 4), depot, HUB), periods=2)
    assert profit(solution) == approx(28 - 2 * 6 * 0.4)


def test_lose_expansion_on_closing():
    """Closing ends the running cost of what was added, and refunds none of its price."""
    depot = site("depot", capacity=4, max_capacity=10, expansion_cost=0.1, expansion_operating_cost=0.4, closing_cost=1)
    solution = solve(case(REVERSE, returning(10, 0), depot, HUB), periods=2)
    assert accounts(solution) == approx({"market_sales": 20, "expansion": -0.6, "operating": -2.4, "closing": -1})


def test_latest_opening():
    """Catches opening just in time. It must open in period 1, and run for two."""
    depot = site("depot", opening_cost=1, operating_cost=2, latest_opening=1)
    assert profit(solve(case(REVERSE, returning(0, 10), depot, HUB), periods=2)) == approx(20 - 1 - 4)


def after_sales(depot):
    """5 or 15 are sold in period 1, at no profit, and come back in period 2."""
    sales = demand(10, 1) + branches(1, demand_factor=[0.5, 1.5]) + certain(2)
    supply = site("mill", "supplier") + row("supply", facility="mill", component="box", unit_cost=10)
    supply += row("lanes", source="mill", target="shop", unit_cost=0)
    return case(REVERSE, sales, supply, depot, HUB)


@pytest.mark.parametrize(("lead", "costs"), [(0, (12 + 5) / 2), (1, 10)])
def test_build_time(lead, costs):
    """With no time to build, the depot opens only after good sales. Decided blind, the hub is cheaper."""
    tables = after_sales(site("depot", opening_cost=12, build_periods=lead))
    solution = solve(tables, {"design.timing": "adaptive"}, periods=2)
    assert profit(solution) == approx(20 - costs)


def test_build_time_is_paid_in_every_scenario_of_the_tail():
    """Catches one branch paying for both. The depot costs 4, so they earn 6 and 26; by the hub, 5 and 15."""
    settings = {"design.timing": "adaptive", "risk.weight": 0.5, "risk.level": 0.5}
    solution = solve(after_sales(site("depot", opening_cost=4, build_periods=1)), settings, periods=2)
    assert (float(solution["objective"]), solution.attrs["status"]) == (approx((16 + 6) / 2), "optimal")


def test_salvage_value():
    """Catches the whole 8 coming back. Two periods of four leave half."""
    depot = site("depot", opening_cost=8, asset_life=4, closing_cost=0)
    solution = solve(case(REVERSE, returning(10, 10), depot, HUB), periods=2)
    assert accounts(solution) == approx({"market_sales": 40, "opening": -8, "residual_value": 4})


def test_salvage_if_open():
    """Catches a residual value after closing. Staying open would cost 5, to get 2 back."""
    depot = site("depot", opening_cost=4, operating_cost=5, asset_life=4, closing_cost=0)
    solution = solve(case(REVERSE, returning(10, 0), depot, HUB), periods=2)
    assert accounts(solution) == approx({"market_sales": 20, "opening": -4, "operating": -5})


def test_min_throughput_holds_in_every_outcome():
    """Catches a minimum on the 10 expected. Only 5 may come, so the depot stays closed."""
    depot = site("depot", opening_cost=1, min_throughput=8)
    solution = solve(case(REVERSE, returning(20), branches(1, return_rate=[0.25, 0.75]), depot, HUB))
    assert profit(solution) == approx(10)


def test_min_throughput_draws_goods_to_a_dear_facility():
    assert profit(solve(case(REVERSE, returning(10), HUB, site("hub", min_throughput=3)))) == approx(20 - 3)


def test_count():
    """Three depots of 4 would take all 10 for 3. Two may open."""
    depots = site("depot", capacity=4, opening_cost=1)
    depots += site("b", "collection", capacity=4, opening_cost=1) + site("c", "collection", capacity=4, opening_cost=1)
    solution = solve(case(REVERSE, returning(10), depots, HUB, limit("two", "open", max=2)))
    assert profit(solution) == approx(20 - 2 - 2)
    assert values(solution, "limit_binding_probability", limit="two") == [1]


def test_limit_holds_in_every_outcome():
    """Catches a limit on the 10 expected. Of 15, 3 go by the hub; one more at the depot saves 1, half the time."""
    rule = limit("line", "throughput", facility="depot", max=12)
    solution = solve(case(REVERSE, returning(20), branches(1, return_rate=[0.25, 0.75]), HUB, rule))
    assert profit(solution) == approx(20 - 3 / 2)
    assert values(solution, "limit_total", limit="line") == approx([5, 12])
    figures = "expected_limit_total", "limit_binding_probability", "limit_value"
    assert [values(solution, name, limit="line")[0] for name in figures] == approx([8.5, 0.5, 0.5])


def test_limit_with_a_penalty_is_missed_where_that_pays():
    rule = limit("line", "throughput", facility="depot", max=4, penalty=0.25)
    solution = solve(case(REVERSE, returning(10), HUB, rule))
    assert accounts(solution) == approx({"market_sales": 20, "penalty": -1.5})
    assert values(solution, "expected_limit_missed", limit="line") == approx([6])


def test_limit_on_stock():
    """The depot handles 5 now. It could hold the other 5, but may hold 2."""
    depot = site("depot", capacity=5, storage_capacity=9)
    solution = solve(case(REVERSE, returning(10, 0), depot, HUB, limit("fire", "stock", max=2)), periods=2)
    assert profit(solution) == approx(20 - 3)


def test_limit_on_emissions():
    """The depot emits 100 kg a box, so 0.4 tonnes allow it 4."""
    tables = case(REVERSE, returning(10), site("depot", co2_kg=100), HUB, limit("air", "emissions", max=0.4))
    assert profit(solve(tables)) == approx(20 - 6)
