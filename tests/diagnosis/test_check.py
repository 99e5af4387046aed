"""`clsc check`: what it understood, and what it finds suspect."""

import pytest

from tests.helpers.sheets import grids, put, save_folder, without

pytestmark = pytest.mark.quick


def test_what_it_understood_of_the_paper(cli, tmp_path):
    status, out, _ = cli("check")
    assert status == 0
    for line in (
        "7, from 1 to 7",
        "collection: c1*, c2*, c3*",
        "30 facilities; * marks the 15 candidates",
        "at 4 retailers; returns after 5 periods",
        "1 product, 4 parts, 3 modules, 5 materials",
        "retailer to collection: 12 pairs",
        "128 scenarios, solved as 18 states",
    ):
        assert line in out
    assert out.count("Warning") == 1
    assert "evaporator weighs 18.2 kg but holds only 7.6 kg" in out
    assert not any(tmp_path.iterdir())


def test_scenarios_are_counted_and_not_listed(cli):
    out = cli("check", "uncertainty=quadrature", "periods=30").out
    assert "about 1.0e39 scenarios, solved as 2,525 states" in out  # 20^30; 5 x 5 + 25 x 100


def starter(*cell):
    return put(grids("starter"), *cell)


def starter_without(*rows):
    return without(grids("starter"), *rows)


def starter_with(table, *row):
    tables = grids("starter")
    tables[table].append(list(row))
    return tables


SUSPECTS = {
    "Nothing reaches Kassel": starter_with("facilities", "Kassel", "distribution", "", "", "", ""),
    "nowhere to go for waste from Shredder, Smelter": starter_without("lanes", "disposal"),
    "No lane brings new Steel to Factory": starter_without("supply", "Steel"),
    "Mill: no row of the supply table": starter_with("facilities", "Mill", "supplier", "", "", "", ""),
    "Kiosk: no row of the demand table": starter_with("facilities", "Kiosk", "retailer", "", "", "", ""),
    "row 16: the lane carries nothing": starter_with("lanes", "supplier", "disposal", "1"),
    "Pump weighs 0.95 kg, less than the 1 kg that it holds": starter("components", 3, "weight_kg", "0.95"),
    "Pump weighs 12 kg but holds only 1 kg": starter("components", 3, "weight_kg", "12"),
    "The horizon of 8 periods ends before any product returns": starter("components", 2, "lifetime", "12"),
    "No product has a lifetime": starter("components", 2, "lifetime", ""),
    "The return rate is 0": grids("starter") | {"scenarios": [["scenario", "probability"]]},
    "Capacities and demand run from 3000 to 1e+14": starter("facilities", 3, "capacity", "1e14"),
    "Costs and prices run from 1e-09 to 320 (facilities.csv, row 11,": starter("facilities", 11, "unit_cost", "1e-9"),
    "trade_in_price is above its price": starter("components", 2, "trade_in_price", "400"),
    "Factory: holding_cost has no effect": starter("facilities", 3, "holding_cost", "2"),
    "demand_factor in the scenarios table is 110": starter("scenarios", 4, "demand_factor", "110"),
    "scenarios table takes the place of the sd of demand": starter("demand", 2, "sd", "300"),
    "each return costs over three quarters of its price": starter("components", 2, "trade_in_price", "20"),
    "The process melt of kiln gives 35 kg from 1 kg": grids("starter")
    | {
        "processes": [
            ["role", "process", "component", "condition", "input", "output"],
            ["kiln", "melt", "Steel", "scrap", "1", ""],
            ["kiln", "melt", "Steel", "new", "", "35"],
        ]
    },
    "The return quality has no effect": starter_without("facilities", "disassembly"),
    "unknown column 'Owner' is ignored": starter("facilities", 2, "Owner", "us"),
}


@pytest.mark.parametrize("warning", SUSPECTS)
def test_what_is_legal_but_suspect(warning, cli, tmp_path):
    status, out, err = cli("check", save_folder(tmp_path / "plan", SUSPECTS[warning]))
    assert status == (
        3 if warning.startswith(("nowhere", "No lane", "The return quality")) else 0
    )  # those are infeasible
    assert warning in out + err
