"""What must hold in any case, on seeded random ones."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import clsc
from tests.helpers.studies import run_random
from tests.random_cases import random_case

MIXED = [
    (1, ("family", "weibull", "money", "carbon_price")),
    (2, ("processes", "take_back", "expansion", "geography")),
    (3, ("downgrade", "bypass", "penalties", "carbon_price")),
    (9, ("storage", "money", "take_back")),
    (5, ("adaptive", "expansion", "storage", "penalties")),
]
solved = functools.cache(run_random)
mixed = pytest.mark.parametrize(("seed", "features"), MIXED, ids=[str(seed) for seed, _ in MIXED])


def objective(seed, features, changes=None):
    return float((run_random(seed, features, changes) if changes else solved(seed, features))["objective"])


def by_component(solution, series):
    return xr.DataArray(series.reindex(solution.indexes["component"]).fillna(0).to_numpy(), dims="component")


def close(left, right):
    left, right = xr.broadcast(left, right)
    return left.values == approx(right.values, rel=1e-7, abs=1e-5)


@mixed
def test_mass_is_conserved(seed, features):
    """At each facility. Weight that a bill of materials does not list appears in making, and goes in disassembly."""
    solution, bom = solved(seed, features), random_case(seed, features)[0]["bom"]
    kg, role = solution["weight_kg"], solution["role"]
    listed = (bom.quantity * kg.sel(component=bom.component.to_list()).values).groupby(bom.parent).sum()
    unlisted = by_component(solution, kg.to_series()[listed.index] - listed)
    stock = solution.get("inventory", 0 * solution["received"])
    used, made = solution["received"] - (stock - stock.shift(period=1, fill_value=0)), solution["shipped"]
    appears = (made * unlisted).where(role.isin(["manufacturer", "assembly"]), 0)
    goes = (used * unlisted).where(role == "disassembly", 0)
    inner = ~role.isin(["supplier", "retailer", "market", "disposal"])
    mass_in, mass_out = ((side.sum("component").where(inner, 0)) for side in (used * kg + appears, made * kg + goes))
    assert mass_in.sum() > 0
    assert close(mass_in, mass_out)
    assert close(solution["received"].sum("facility"), made.sum("facility"))
    shops = solution.isel(facility=role.values == "retailer")
    assert close(shops["received"] + shops.get("unmet_demand", 0), shops["demand"])
    assert (shops["shipped"] <= shops["returns"] + 1e-6).all()
    assert (stock >= 0).all()
    assert not stock.isel(period=-1).any()
    assert bool(stock.any()) == ("storage" in features)


@mixed
def test_the_accounts_add_up(seed, features):
    solution, (tables, settings) = solved(seed, features), random_case(seed, features)
    cash, chance, role = solution["cash_flow"], solution["probability"], solution["role"]
    assert float(chance.sum()) == approx(1)
    assert close((cash * solution["discount_factor"]).sum(["account", "period"]), solution["profit"])
    assert close((cash * chance).sum("scenario"), solution["expected_cash_flow"])
    assert close((solution["profit"] * chance).sum(), solution["expected_profit"])
    assert close((solution["emissions"] * chance).sum(), solution["expected_emissions"])

    items, sites = tables["components"].set_index("component"), tables["facilities"].set_index("facility")
    price, rebate = by_component(solution, items.price), by_component(solution, items.price - items.trade_in_price)
    opened = solution["open"] - solution["open"].shift(period=1, fill_value=0)
    processing = solution["throughput"] * xr.DataArray(sites.unit_cost.fillna(0))
    expected = {
        "sales": (solution["received"] * price).where(role == "retailer"),
        "market_sales": (solution["received"] * price).where(role == "market"),
        "trade_in_discount": -(solution["shipped"] * rebate).where(role == "retailer"),
        "forward_processing": -processing.where(role.isin(["assembly", "distribution"])),
        "opening": -opened * xr.DataArray(sites.opening_cost),
        "carbon": -settings.get("carbon.price", 0) * solution["emissions"],
    }
    for account, parts in expected.items():
        assert close(cash.sel(account=account), parts.sum({"facility", "component"} & {*parts.dims})), account


@pytest.mark.parametrize(("seed", "features"), [MIXED[0], MIXED[2], MIXED[3]])
def test_more_capacity_never_lowers_the_optimum(seed, features):
    assert objective(seed, features, {"scale.facilities.capacity": 1.15}) > objective(seed, features)


@pytest.mark.parametrize(("seed", "features"), MIXED[:3])
def test_a_lower_take_back_share_never_lowers_the_optimum(seed, features):
    assert objective(seed, features, {"policy.take_back": 0.2}) >= objective(seed, features) - 1e-6


@pytest.mark.parametrize(("seed", "features"), MIXED[:1])
def test_a_tighter_carbon_cap_never_raises_the_optimum(seed, features):
    tonnes = float(solved(seed, features)["expected_emissions"])
    loose, tight = (objective(seed, features, {"carbon.cap": share * tonnes}) for share in (0.98, 0.9))
    assert objective(seed, features) > loose > tight


@pytest.mark.parametrize(("seed", "features"), [(6, ("carbon_price", "expansion"))])
def test_a_higher_carbon_price_never_raises_emissions(seed, features):
    tonnes = [run_random(seed, features, {"carbon.price": price})["expected_emissions"] for price in (0, 20, 400)]
    assert (np.diff(tonnes) <= 1e-7).all()
    assert tonnes[-1] < tonnes[0]


@pytest.mark.parametrize(("seed", "features"), [(7, ("money", "take_back")), (8, ("storage",))])
def test_each_kind_of_marginal_value_is_a_small_step_up(seed, features):
    """Every shortfall has a price, so that profit is concave in each limit. Half of all past sales return."""
    tables, settings = random_case(seed, features)
    settings |= {"policy.unmet_penalty": 20, "policy.uncollected_penalty": 20}
    tables = {name: table.drop(columns="return_rate", errors="ignore") for name, table in tables.items()}
    tables["returns"].loc[tables["returns"].variable == "return_rate", "value"] = 0.5
    past = {"facility": "retailer_1", "product": "washer", "period": 1 - tables["components"].lifetime.max()}
    rows = pd.concat([tables["demand"], pd.DataFrame([past | {"mean": 90}])])
    tables["demand"] = rows.drop_duplicates(list(past), keep="last")
    solution = clsc.solve(tables, settings)

    def assert_slope(value, table, key, column, units=1.0):
        at = (tables[table][list(key)] == pd.Series(key)).all(axis=1)
        now = float(tables[table].loc[at, column].item())
        more = clsc.evaluate(solution, {"edit": [{"table": table, **key, column: now + 0.01}]})["expected_profit"]
        assert abs(value) > 1e-3
        assert value * units == approx(float(more - solution["expected_profit"]) / 0.01, rel=1e-4)

    capacity = solution["capacity_value"].sum("period").to_series()
    assert_slope(capacity.max(), "facilities", {"facility": capacity.idxmax()}, "capacity")
    supply = solution["supply_value"].sum("period").to_series()
    assert_slope(supply.max(), "supply", dict(zip(supply.index.names, supply.idxmax(), strict=True)), "capacity")
    returned = solution["return_value"].sel(facility="retailer_1", component="washer", period=1).item()
    assert_slope(returned, "demand", past, "mean", units=0.5)
