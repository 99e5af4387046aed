"""The circular figures and the Sankey diagram follow the goods, whatever the roles are called."""

import io
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clsc
from clsc.report import circularity
from clsc.report.answers import answer
from clsc.report.figures.circular import returned_kg
from clsc.report.figures.view import View
from clsc.results import mass
from tests.helpers.sheets import grids, rows_of, save_folder
from tests.random_cases import random_case

FIGURES = Path(__file__).parents[1] / "fixtures" / "figures"
NAMES = ("reused_kg", "recycled_kg", "landfilled_kg", "recovered_content")
NAN = np.nan


def figures(solution):
    return [float(solution[name]) for name in NAMES]


def changed(name, tmp_path, **more):
    tables = grids(FIGURES / name)
    return save_folder(
        tmp_path, tables | {table: tables.get(table, []) + rows_of(text) for table, text in more.items()}
    )


@pytest.mark.parametrize(
    ("name", "settings", "expected", "bands"),
    [
        (
            "virgin_blend",
            {"periods": 1},
            [0, 100, 0, 0.1],
            {("Returned", "Blender"): 100, ("Bought", "Blender"): 900, ("Blender", "New products"): 1000},
        ),
        (
            "refill",  # 9 of the 40 kegs that are sold
            {},
            [90, 0, 0, 0.225],
            {("Returned", "Washing"): 100, ("Washing", "New products"): 90, ("Washing", "Unlisted weight"): 10},
        ),
        (
            "two_inputs",  # four fifths of the 90 t came back
            {},
            [72_000, 0, 0, NAN],
            {
                ("Returned", "Crushing"): 80_000,
                ("Bought", "Crushing"): 20_000,
                ("Crushing", "Sold"): 90_000,
                ("Crushing", "Unlisted weight"): 10_000,
            },
        ),
        (
            "weightless_credit",
            {},
            [0, 0, 0, NAN],
            {("Returned", "Crushing"): 80_000, ("Crushing", "Unlisted weight"): 80_000},
        ),
    ],
)
def test_on_paper(name, settings, expected, bands):
    solution = clsc.solve(FIGURES / name, settings)
    assert figures(solution) == approx(expected, nan_ok=True)
    assert returned_kg(View(solution)) == approx(bands)
    assert solution.attrs.get("unweighed") == ("Credit" if name == "weightless_credit" else None)
    assert "no price" not in solution.attrs["warnings"]


def test_a_port_that_serves_recovery_and_new_production_alike(tmp_path):
    """The 10 returns make 1,000 kg of pellets with 900 of resin, and the other 1,000 are resin alone."""
    source = changed("virgin_blend", tmp_path, processes="blender,plain,resin,new,1, / blender,plain,pellet,new,,1")
    solution = clsc.solve(source, {"periods": 1, "levels.demand": 2})
    assert figures(solution) == approx([0, 100, 0, 0.05])
    assert returned_kg(View(solution))["Bought", "Blender"] == approx(900)


def test_a_loop_that_loses_a_little_each_time_round(tmp_path):
    """Of each keg washed, 0.99 is washed again, 0.009 is new and 0.001 is lost. So 90% ends up new, as in one pass."""
    tables = grids(FIGURES / "refill")
    tables["processes"][2:] = rows_of(
        "washing,wash,Keg,new,,0.009 / washing,wash,Keg,sorted,,0.99 / rinsing,rinse,Keg,sorted,1, / "
        "rinsing,rinse,Keg,used,,1"
    )
    tables["facilities"].append(["Rinse", "rinsing", ""])
    tables["lanes"] += rows_of("Wash,Rinse / Rinse,Wash")
    assert figures(clsc.solve(save_folder(tmp_path, tables))) == approx([90, 0, 0, 0.225])


def test_goods_that_wait_in_stock_keep_their_share(tmp_path):
    """Of 80 panels, 40 are melted in the first period and 40 in the next."""
    settings = {"set.facilities.Works.capacity": 50, "set.facilities.Works.storage_capacity": 40, "periods": 2}
    solution = clsc.solve(FIGURES / "two_inputs", settings)
    assert float(solution["reused_kg"]) == approx(72_000)
    assert returned_kg(View(solution, 1))["Crushing", "To stock"] == approx(40_000)
    assert returned_kg(View(solution, 2))["From stock", "Crushing"] == approx(40_000)


def test_a_duty_of_all_is_all(cli):
    assert "100% of available returns are collected" in cli(FIGURES / "collection_rate", "output.report=false").out


def test_compare_leaves_the_forward_chain_its_market(cli):
    """In each of two periods 10 returns cost 10 in discount; their 20 kg of steel only spare buying it, for 1."""
    assert "closing the loop is -160" in cli("compare", FIGURES / "compare_resale", "periods=3").out
    out = cli("compare", FIGURES / "refill").out
    assert "there is no investment to pay back" in out


def test_a_role_of_ones_own_that_makes_new_goods_is_forward(tmp_path):
    """It makes the 1,000 kg of pellets from resin at 1, for 0.5. The loop spares 100 kg of that, and all the making."""
    more = {"processes": "maker,make,resin,new,1, / maker,make,pellet,new,,1", "lanes": "sup,press / press,asm"}
    source = changed("virgin_blend", tmp_path, facilities="press,maker", **more)
    compared = clsc.compare(source, {"periods": 1, "set.facilities.press.unit_cost": 0.5})
    assert float(compared["net_present_value"]) == approx(600)
    assert compared["expected_cash_flow"].sel(chain="forward", account="forward_processing").item() == approx(-500)


MIXES = [
    ("processes", "storage"),
    ("processes", "arisings", "downgrade", "take_back"),
    ("processes", "bypass", "pounds"),
]


@pytest.mark.parametrize("seed", range(3))
def test_every_stage_balances_and_the_shares_add_up(seed, monkeypatch):
    check_balance(seed, MIXES[seed], monkeypatch)


def check_balance(seed, features, monkeypatch):
    solution = clsc.solve(*random_case(seed, features))
    weight = solution["weight_kg"].fillna(0)
    for period, scenario in ((None, "expected"), (solution.period.values[-1], "worst")):
        links, net = returned_kg(View(solution, period, scenario)), Counter()
        for (start, end), kg in links.items():
            net[start] -= kg
            net[end] += kg
        stages = {start for start, _ in links} & {end for _, end in links} - {"Returned"}
        assert [net[stage] for stage in stages] == approx([0] * len(stages), abs=1e-5 * max(links.values(), default=0))
    links = returned_kg(View(solution))
    offered = float((solution["returns"] * weight * solution["probability"]).sum())
    assert sum(kg for (start, _), kg in links.items() if start == "Returned") == approx(offered)
    reused, recycled, landfilled, content = figures(solution)
    made_new, dumped = (
        sum(kg for (_, end), kg in links.items() if end in ends) for ends in (("New products", "Sold"), ("Landfill",))
    )
    assert 0 <= content <= 1
    assert dumped == approx(landfilled)
    assert reused + recycled <= min(made_new, offered) * (1 + 1e-6)
    if not {"Bought", "Added weight"} & {start for start, _ in links} and "storage" not in features:
        assert reused + recycled == approx(made_new)
        monkeypatch.setattr(mass, "_MOST_AMOUNTS", 0)
        assert figures(clsc.solve(*random_case(seed, features)))[:3] == approx([reused, recycled, landfilled])


def written_out(tables):
    """All the built-in roles but disassembly, whose yields depend on the quality, as processes of the user's own."""
    parts, bom, rows = tables["components"].set_index("component"), tables["bom"], []

    def add(role, name, takes, gives):
        for side, terms in (("input", takes), ("output", gives)):
            rows.extend(
                {"role": f"own {role}", "process": name, "component": item, "condition": state, side: amount}
                for item, state, amount in terms
                if amount > 1e-12
            )

    add("disposal", "bury", [("waste", "", 1)], [])
    for name, item in parts.iterrows():
        holds, new = bom[bom.parent == name].set_index("component").quantity, [(name, "new", 1)]
        if item.kind == "product":
            add("assembly", name, [(part, "new", count) for part, count in holds.items()], new)
            add("distribution", name, new, new)
            add("collection", name, [(name, "used", 1)], [(name, "used", 1)])
        elif item.kind == "material":
            share = np.nan_to_num(item.recycling_ratio)
            add("material_recycling", name, [(name, "scrap", 1)], [(name, "new", share), ("waste", "", 1 - share)])
            add("material_recycling", f"sorted {name}", [(name, "sorted", 1)], new)
        else:
            add("refurbishment" if item.kind == "part" else "remanufacturing", name, [(name, "reusable", 1)], new)
            won = holds * parts.recycling_ratio[holds.index].fillna(0)
            gives = [*((metal, "sorted", kg) for metal, kg in won.items()), ("waste", "", item.weight_kg - won.sum())]
            add("bulk_recycling", name, [(name, "scrap", 1)], gives)
    processes = pd.DataFrame(rows)
    roles = {role.removeprefix("own "): role for role in processes.role}
    return tables | {
        "facilities": tables["facilities"].replace({"role": roles}),
        "lanes": tables["lanes"].replace({"source": roles, "target": roles}),
        "processes": processes,
    }


@pytest.mark.parametrize("seed", [0])
def test_a_built_in_role_written_out_gives_the_same_figures(seed):
    tables, settings = random_case(seed, ("family", "geography"))
    built_in, own = (clsc.solve(case, settings | {"solver.gap": 1e-9}) for case in (tables, written_out(tables)))
    assert [float(own["expected_profit"]), *figures(own)] == approx(
        [float(built_in["expected_profit"]), *figures(built_in)]
    )
    plain = {
        tuple(node.removeprefix("Own ").capitalize().replace("Other disposal", "Landfill") for node in link): kg
        for link, kg in returned_kg(View(own)).items()
    }
    assert plain == approx(returned_kg(View(built_in)))


def scheme(**more):
    """40 mattresses of 25 kg arise, and 3 t of carpet. The yard makes 0.01 t of foam and 0.015 t of waste of each."""
    texts = {
        "facilities": "facility,role,capacity,unit_cost\ncity,origin,,\nyard,stripping,,\nkiln,burning,,2\n"
        "tip,disposal,0.2,\nbuyer,market,0.1,",
        "components": "component,kind,weight_kg,price\nmattress,product,25,\ncarpet,material,,\nfoam,material,,500",
        "arisings": "facility,component,mean\ncity,mattress,40\ncity,carpet,3",
        "processes": "role,process,component,condition,input,output\nstripping,strip,mattress,used,1,\n"
        "stripping,strip,foam,,,0.01\nstripping,strip,waste,,,0.015\nburning,burn waste,waste,,1,\n"
        "burning,burn foam,foam,,1,",
        "lanes": "source,target\ncity,yard\nyard,kiln\nyard,tip\nyard,buyer",
        "settings": "setting,value\nmass_unit,t\npolicy.uncollected_penalty,1",
    }
    return {name: pd.read_csv(io.StringIO(text)) for name, text in (texts | more).items()}


def test_pieces_and_tonnes_are_not_added_and_what_is_burnt_is_neither_recycled_nor_landfill():
    """1 t of 4 is collected. Of 0.4 t of foam, 0.1 is sold; of 0.6 t of waste, the tip takes 0.2."""
    solution = clsc.solve(scheme())
    assert circularity.sentence(solution) == (
        "25% of available returns are collected, by weight; 0 t reused; 0.1 t recycled; 0.9 t disposed of, 0.2 t of "
        "it in landfill."
    )
    ends = {end: kg for (start, end), kg in returned_kg(View(solution)).items() if start == "Stripping"}
    assert ends == approx({"Sold": 100, "Landfill": 200, "Other disposal": 700})
    assert "3 tonnes of carpet go uncollected" in " ".join(answer(solution))
    assert "uncollected_penalty is paid for one piece and one t alike" in solution.attrs["warnings"]


def test_a_cost_for_pieces_and_tonnes_alike_is_warned_of_and_a_limit_takes_usual_headings():
    tables = scheme(limits="Limit,Measure,From,To,Maximum\nburnt,weight,yard,kiln,0.35")
    solution = clsc.solve(tables, {"set.facilities.city.unit_cost": 0.1})
    assert "city: its unit_cost counts one piece and one t alike" in solution.attrs["warnings"]
    assert solution.expected_flow.values[solution.source.values == "city"].sum() == approx(0.65 / 0.025)
