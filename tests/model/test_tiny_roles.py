"""Each role, in a case solved on paper. The networks and their base arithmetic are in tests/helpers/tiny.py."""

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
    offers,
    profit,
    rate,
    returning,
    site,
    solve,
    values,
)

pytestmark = pytest.mark.quick

BOUGHT_PIECES = offers("mill", "lid") + offers("mill", "motor")
LOSSY_STEEL = item("steel", recycling_ratio=0.75)


def test_supplier():
    """Catches adding the offer's price to the component's, or dropping the supplier's own cost."""
    solution = solve(
        case(
            FORWARD,
            demand(10),
            site("trader", "supplier", unit_cost=0.5),
            offers("trader", "steel", capacity=12, unit_cost=2),
        )
    )
    assert accounts(solution) == approx({"sales": 100, "purchasing": -(12 * (2 + 0.5) + 8 * 3)})
    assert values(solution, "shipped", facility="trader", component="steel") == approx([12])
    assert profit(solution) == approx(46)


def test_manufacturer():
    """Catches modules made without their materials, and making booked as purchasing."""
    solution = solve(
        case(
            FORWARD,
            demand(10),
            item("box", weight_kg=12, price=60),
            item("motor", "module", weight_kg=5, unit_cost=5),
            holds("box", 2, "motor"),
            holds("motor", 4, "steel"),
            site("works", "manufacturer", unit_cost=1),
            offers("works", "motor"),
            lane("supplier", "manufacturer"),
            lane("manufacturer", "assembly"),
        )
    )
    assert values(solution, "received", facility="works", component="steel") == approx([10 * 2 * 4])
    assert accounts(solution) == approx({"sales": 600, "purchasing": -(80 + 20) * 3, "manufacturing": -20 * (5 + 1)})
    assert profit(solution) == approx(180)


def test_assembly():
    """Catches ignoring quantities, charging for each piece taken in, or charging the product's own unit_cost."""
    solution = solve(
        case(
            FORWARD,
            demand(10),
            item("box", weight_kg=5, unit_cost=100),
            item("lid", "part", weight_kg=1, unit_cost=0.5),
            holds("box", 3, "lid"),
            offers("mill", "lid"),
            site("plant", unit_cost=1.5),
        )
    )
    assert values(solution, "received", facility="plant", component="lid") == approx([30])
    assert accounts(solution) == approx({"sales": 100, "purchasing": -(20 * 3 + 30 * 0.5), "forward_processing": -15})
    assert profit(solution) == approx(10)


def test_distribution():
    """Catches goods that cross a warehouse without using its capacity or paying its cost."""
    solution = solve(
        case(
            FORWARD,
            demand(10),
            lane("assembly", "retailer", 3),
            site("warehouse", "distribution", capacity=6, unit_cost=1),
            lane("plant", "warehouse", 0.25),
            lane("warehouse", "shop", 0.25),
        )
    )
    assert values(solution, "shipped", facility="warehouse", component="box") == approx([6])
    assert accounts(solution) == approx(
        {"sales": 100, "purchasing": -60, "forward_processing": -6, "forward_transport": -(6 * 0.5 + 4 * 3)}
    )
    assert profit(solution) == approx(19)


def test_retailer():
    """Catches returns that follow this period's demand, and a trade-in that costs 7 where it should cost 10 - 7."""
    tables = case(FORWARD, REVERSE, demand(10, 1), demand(20, 2), rate(0.5), item("box", trade_in_price=7))
    solution = solve(tables, periods=2)
    assert values(solution, "demand", facility="shop", component="box") == approx([10, 20])
    assert values(solution, "returns", facility="shop", component="box") == approx([0, 5])
    assert accounts(solution) == approx(
        {"sales": 300, "purchasing": -30 * 6, "trade_in_discount": -5 * (10 - 7), "market_sales": 5 * 2}
    )
    assert profit(solution) == approx(115)


def test_collection():
    """Catches a cost charged on the way in and again on the way out, or a retailer's lane booked as forward."""
    solution = solve(
        case(
            REVERSE,
            returning(10),
            site("depot", unit_cost=0.5),
            lane("retailer", "collection", 0.2),
            lane("collection", "disassembly", 0.1),
        )
    )
    assert values(solution, "expected_throughput", facility="depot") == approx([10])
    assert accounts(solution) == approx({"market_sales": 20, "reverse_processing": -5, "reverse_transport": -(2 + 1)})
    assert profit(solution) == approx(12)


def test_disassembly():
    """Catches quality the wrong way round, or applied to the product's own materials."""
    solution = solve(case(RECOVERY, site("yard", unit_cost=3)))
    assert values(solution, "received", facility="polisher", component="lid") == approx([10 * 2 * 0.8])
    assert values(solution, "received", facility="rebuilder", component="motor") == approx([10 * 0.8])
    assert values(solution, "received", facility="crusher", component="lid") == approx([10 * 2 * 0.2])
    assert values(solution, "received", facility="crusher", component="motor") == approx([10 * 0.2])
    assert values(solution, "shipped", facility="yard", component="steel") == approx([10 * 2])
    assert profit(solution) == approx(256 - 10 * 3)


def test_refurbishment():
    """Catches a refurbished part that does not replace a bought one. Of 16 lids, 10 go into boxes and 6 are sold."""
    solution = solve(
        case(FORWARD, RECOVERY, BOUGHT_PIECES, demand(5), site("polisher", unit_cost=1), lane("polisher", "plant"))
    )
    assert values(solution, "shipped", facility="mill", component="lid") == approx([0], abs=1e-6)
    assert accounts(solution) == approx(
        {"sales": 50, "purchasing": -(10 * 3 + 5 * 30), "market_sales": 256 - 10 * 4, "reverse_processing": -16}
    )
    assert profit(solution) == approx(70)


def test_remanufacturing():
    """Catches a centre that also takes parts, or uses new materials. Of 8 motors, 5 go into boxes and 3 are sold."""
    solution = solve(
        case(FORWARD, RECOVERY, BOUGHT_PIECES, demand(5), site("rebuilder", unit_cost=2), lane("rebuilder", "plant"))
    )
    assert values(solution, "expected_throughput", facility="rebuilder") == approx([8])
    assert accounts(solution) == approx(
        {"sales": 50, "purchasing": -(10 * 3 + 10 * 5), "market_sales": 256 - 5 * 20, "reverse_processing": -8 * 2}
    )
    assert profit(solution) == approx(110)


def test_bulk_recycling():
    """Catches counting kg in place of pieces, and losing the weight that the bill of materials does not list.

    4 lids and 2 motors weigh 16 kg and hold 12 kg of steel, of which 9 kg is sorted out: 7 kg is waste.
    """
    solution = solve(case(RECOVERY, LOSSY_STEEL, site("crusher", unit_cost=2), lane("crusher", "landfill", 1)))
    assert values(solution, "expected_throughput", facility="crusher") == approx([4 + 2])
    assert values(solution, "shipped", facility="crusher", component="steel") == approx([12 * 0.75])
    assert accounts(solution) == approx(
        {"market_sales": 64 + 160 + 20 * 0.75 + 9, "reverse_processing": -6 * 2, "reverse_transport": -7}
    )
    assert profit(solution) == approx(229)


def test_material_recycling():
    """Catches applying the recycling ratio a second time to the 9 kg that bulk recycling has already sorted."""
    solution = solve(case(RECOVERY, LOSSY_STEEL, site("furnace", unit_cost=0.5)))
    assert values(solution, "received", facility="furnace", component="steel") == approx([20 + 9])
    assert values(solution, "shipped", facility="furnace", component="steel") == approx([20 * 0.75 + 9])
    assert profit(solution) == approx(64 + 160 + 24 - 29 * 0.5)


def test_disposal():
    """Catches waste that vanishes: 7 kg comes from the crusher, and a quarter of 20 kg from the furnace."""
    solution = solve(case(RECOVERY, LOSSY_STEEL, site("landfill", unit_cost=0.25)))
    assert values(solution, "expected_throughput", facility="landfill") == approx([7 + 5])
    assert profit(solution) == approx(64 + 160 + 24 - 12 * 0.25)


def test_market():
    """Catches selling at 1 the steel that saves 3 at the plant, or a market's cost booked against its sales."""
    solution = solve(
        case(FORWARD, REVERSE, returning(10), demand(4), site("dealer", unit_cost=0.25), lane("furnace", "plant"))
    )
    assert values(solution, "received", facility="dealer", component="steel") == approx([20 - 4 * 2])
    assert accounts(solution) == approx({"sales": 40, "market_sales": 12, "reverse_processing": -12 * 0.25})
    assert profit(solution) == approx(49)


def test_market_takes_only_what_has_a_price():
    """Catches a blank price read as 0, which would make the market a free dump for the 12 kg the plant can't use."""
    loop = [FORWARD, REVERSE, returning(10), demand(4), lane("furnace", "plant")]
    assert profit(solve(case(*loop, item("steel", price=0)))) == approx(40)
    with pytest.raises(clsc.Infeasible):
        solve(case(*loop, item("steel", price=float("nan"))))
