"""The net cost of one unit collected. In REVERSE a box brings 2, for its steel."""

import numpy as np
import pytest
from pytest import approx

import clsc
from tests.helpers.tiny import FORWARD, REVERSE, case, demand, item, lane, offers, process, returning, site

pytestmark = pytest.mark.quick


def costs(rows, periods=1, at="shop", **settings):
    solution = clsc.solve(case(rows), {"periods": periods, **settings})
    return solution.cost_to_recover.sel(facility=at, component="box").values.tolist()


def test_each_place_bears_its_own_haul_and_its_share_of_the_rest():
    """The depot's 40 is 1 for each of 40 boxes, and the furnace costs 0.5 for each of 2 kg."""
    rows = REVERSE + returning(10) + site("far", "retailer") + returning(30, at="far") + lane("far", "depot", 3)
    rows += site("depot", opening_cost=30, operating_cost=10) + site("furnace", unit_cost=0.5)
    assert np.ravel(costs(rows, at=["shop", "far"])) == approx([0, 3])


def test_running_costs_fall_on_their_period_and_the_investment_on_every_discounted_unit():
    """10 and 20 boxes are 20 at a rate of 100%, so 60 is 3 each."""
    rows = REVERSE + returning(10, 20) + site("depot", opening_cost=60, operating_cost=20)
    assert costs(rows, 2, economics={"discount_rate": 1}) == approx([3 + 2 - 2, 3 + 1 - 2])


def test_stock_carries_the_later_income_back():
    """Of 15 boxes, 5 wait for 1 each, and then bring 2, which counts half."""
    rows = REVERSE + returning(15, 0) + site("depot", capacity=10, storage_capacity=5, holding_cost=1)
    found = costs(rows, 2, economics={"discount_rate": 1})
    assert found == approx([(5 - 20 - 5) / 15, np.nan], nan_ok=True)


def test_bought_inputs_are_charged_to_what_came_back():
    """A box takes 2 kg of acid, at 3 and 1 to bring, and gives 2 kg of steel."""
    rows = REVERSE + returning(10) + site("yard", capacity=0) + item("acid", "material", unit_cost=3)
    rows += site("works", "supplier") + offers("works", "acid") + site("bath", "leaching")
    rows += process("leaching", "leach", "box", "used", input=1) + process("leaching", "leach", "acid", input=2)
    rows += process("leaching", "leach", "steel", output=2)
    rows += lane("works", "bath", 1) + lane("depot", "bath") + lane("bath", "dealer")
    assert costs(rows) == approx([8 - 2])


def test_goods_that_go_back_into_products_bear_their_haul_and_earn_nothing():
    rows = FORWARD + REVERSE + returning(10) + demand(10, 1) + item("box", trade_in_price=9)
    assert costs(rows + lane("furnace", "plant", 0.25) + site("plant", unit_cost=1)) == approx([1 + 0.5])
