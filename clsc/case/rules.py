"""What must hold between the cells and tables of a case."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import pandas as pd

from clsc.case.amendments import amended
from clsc.case.columns import keyword
from clsc.case.names import Names
from clsc.case.places import Findings, Tables
from clsc.case.rules_of_sites import check_limits, check_sets, check_sites
from clsc.case.schema import KG_IN, PROCESS_COSTS, ROLES, TABLES, WASTE
from clsc.case.spans import is_dated, span_text
from clsc.errors import suggest

_ROUNDING = 1e-4  # probabilities may miss 1 by this much, as 0.33333 three times does; they are rescaled


def check_tables(tables: Tables, findings: Findings) -> None:
    """Adds a fault for each broken rule, and gives roles their one spelling."""
    _duplicates(tables, findings)
    _roles(tables, findings)
    facilities, components = (amended(TABLES[n], tables[n], findings).merged for n in ("facilities", "components"))
    _facilities(tables["facilities"], facilities, findings)
    _components(components, findings)
    roles = dict(zip(facilities.facility, facilities.role, strict=True))
    kinds = dict(zip(components.component, components.kind, strict=True))
    names = Names(tables, findings, roles, kinds)
    _bom(names)
    _supply(names)
    _lanes(names)
    _demand(names)
    _arisings(names)
    _lifetimes(names)
    _processes(names)
    _scenario_names(names)
    check_sites(names, facilities)
    check_sets(names, facilities)
    check_limits(names)
    for name in ("supply", "lanes"):
        amended(TABLES[name], tables[name], findings)
    _probabilities(tables, findings)


def _duplicates(tables: Tables, findings: Findings) -> None:
    for name, rows in tables.items():
        key = list(TABLES[name].key)
        # Lanes that overlap are weighed against each other later, and a value of a distribution may be listed twice.
        if TABLES[name].amended:  # dated rows are weighed cell by cell, later
            rows = rows[~is_dated(rows)] if findings.sound(name, "period", "scenario") else rows.iloc[:0]
        if len(rows) > 1 and name not in ("lanes", "returns") and findings.sound(name, *key):
            if name == "processes":
                rows, key = rows[rows.input.notna() | rows.output.notna()].assign(takes=rows.input > 0), [*key, "takes"]
            if (repeated := rows.duplicated(key)).any():
                _name_both(name, rows, key, repeated, findings)


def _name_both(table: str, rows: pd.DataFrame, key: list[str], repeated: pd.Series, findings: Findings) -> None:
    first = rows.index.to_series().groupby([rows[column] for column in key], dropna=False).transform("first")
    place, same = findings.place(table), ", ".join(TABLES[table].key)
    findings.rows(
        table, rows, repeated, key[0], lambda r: f"{place.row(first[r.Index], r.Index)} has the same {same}. Keep one."
    )


def _roles(tables: Tables, findings: Findings) -> None:
    """A role of the user's own may be called origin, as it could before that one was built in."""
    rows, processes = tables["facilities"], tables["processes"]
    built_in = [keyword(role) in set(ROLES) - {"origin"} for role in processes.role]
    findings.rows("processes", processes, built_in, "role", lambda r: f"'{r.role}' is built in. Choose another name.")
    spelling = {keyword(role): role for role in ["origin", *processes.role[::-1], *(r for r in ROLES if r != "origin")]}
    for table in (rows, processes):
        table["role"] = pd.Series([spelling.get(keyword(role), role) for role in table.role], table.index, object)
    if findings.sound("processes", "role"):
        unknown = ~rows.role.isin(["", *spelling.values()])
        findings.rows(
            "facilities",
            rows,
            unknown,
            "role",
            lambda r: f"'{r.role}' is not a known role. {suggest(r.role, spelling.values())}",
        )


def _facilities(every: pd.DataFrame, rows: pd.DataFrame, findings: Findings) -> None:
    """`rows` has one for each facility, and `every` the dated ones too."""

    def fault(where: Any, column: str, message: Any) -> None:
        findings.rows("facilities", rows, where, column, message)

    own = rows.drop_duplicates("facility").set_index("facility").reindex(every.facility)
    for column in ("capacity", "unit_cost", "opening_cost", "closing_cost", "min_throughput", "subsidy"):
        message = f"a retailer has no {column}: its demand drives it. Leave it blank."
        findings.rows("facilities", every, (own.role.to_numpy() == "retailer") & every[column].notna(), column, message)
    given = {name: rows[name].notna().to_numpy() for name in ("capacity", "max_capacity", "latitude", "longitude")}
    if findings.sound("facilities", "capacity", "latitude", "longitude"):
        fault(
            given["max_capacity"] & ~given["capacity"],
            "capacity",
            "max_capacity needs a capacity to grow from. If it cannot grow, head that column capacity.",
        )
        fault(given["latitude"] != given["longitude"], "latitude", "give both latitude and longitude, or neither.")
    beyond, dated = own.max_capacity.to_numpy() < every.capacity.to_numpy(), is_dated(every)
    message = "it is below the capacity. Raise it, or leave it blank."
    findings.rows("facilities", every, beyond & ~dated, "max_capacity", message)
    findings.rows("facilities", every, beyond & dated, "capacity", "it is above the max_capacity. Raise that too.")


def _components(rows: pd.DataFrame, findings: Findings) -> None:
    def fault(where: Any, column: str, message: str) -> None:
        findings.rows("components", rows, where, column, message)

    kind, weight = rows.kind.to_numpy(), rows.weight_kg.to_numpy()
    life, shaped = rows.lifetime.to_numpy(), rows.lifetime_shape.notna().to_numpy()
    fault([keyword(name) == WASTE for name in rows.component], "component", "'waste' is reserved. Choose another name.")
    odd = (weight > 0) & ~np.isclose(weight[:, None], list(KG_IN.values()), rtol=1e-3).any(axis=1)
    fault(
        (kind == "material") & odd,
        "weight_kg",
        "a material is counted in kg, or in the mass_unit. Write 1, or leave it blank.",
    )
    fault((kind != "product") & (kind != "") & (life >= 0), "lifetime", "only a product has one. Leave it blank.")
    if findings.sound("components", "lifetime", "lifetime_shape", "price"):
        fault(shaped & ~(life > 0), "lifetime", "lifetime_shape needs a lifetime above 0, which is the Weibull scale.")
        fault(
            ~shaped & (life % 1 > 0), "lifetime", "a fixed life is whole periods. Round it, or give a lifetime_shape."
        )
        fault(rows.trade_in_price.notna() & rows.price.isna(), "price", "a trade_in_price needs a price. Give one.")


def _bom(names: Names) -> None:
    rows = names.tables["bom"]
    parent, child = names.look_up("bom", "parent", "components"), names.look_up("bom", "component", "components")
    graph: TopologicalSorter[str] = TopologicalSorter()
    for holder, held in zip(rows.parent, rows.component, strict=True):
        graph.add(held, holder or "(blank)")
    try:
        graph.prepare()
    except CycleError as error:
        cycle = error.args[1]
        last = (rows.parent == cycle[-2]) & (rows.component == cycle[-1])
        names.fault("bom", last, "component", f"this makes a cycle: {' holds '.join(cycle)}. Remove one of its rows.")
    allowed = ((parent == "product") & (child != "product")) | ((parent != "material") & (child == "material"))
    kinds = names.known["components"]
    names.fault(
        "bom",
        ~allowed & (parent != "") & (child != ""),
        "component",
        lambda r: (
            f"the {kinds[r.parent]} '{r.parent}' cannot hold the {kinds[r.component]} '{r.component}'. A product "
            "holds parts, modules and materials; a part or module holds materials. Change the row, or a kind."
        ),
    )


def _supply(names: Names) -> None:
    role, kind = names.look_up("supply", "facility", "facilities"), names.look_up("supply", "component", "components")
    names.fault(
        "supply",
        np.isin(role, ROLES[2:]) | np.isin(role, names.tables["processes"].role),
        "facility",
        lambda r: f"'{r.facility}' is not a supplier or manufacturer. Change its role, or remove this row.",
    )
    names.fault(
        "supply",
        (role == "manufacturer") & (kind != "module") & (kind != ""),
        "component",
        lambda r: f"a manufacturer makes modules, and '{r.component}' is not one. Change its kind, or use a supplier.",
    )


def _lanes(names: Names) -> None:
    for column in ("source", "target"):
        names.look_up_sets("lanes", column)
        if len(names.tables["distances"]):
            names.look_up_sets("distances", column)
    names.look_up_goods("lanes")


def _demand(names: Names) -> None:
    role, kind = names.look_up("demand", "facility", "facilities"), names.look_up("demand", "product", "components")
    names.fault(
        "demand",
        np.isin(role, [*ROLES, *names.tables["processes"].role]) & (role != "retailer"),
        "facility",
        lambda r: f"'{r.facility}' is not a retailer. Change its role, or name a retailer.",
    )
    names.fault(
        "demand",
        (kind != "product") & (kind != ""),
        "product",
        lambda r: f"'{r.product}' is not a product. Change its kind, or name a product.",
    )


def _arisings(names: Names) -> None:
    role, own = names.look_up("arisings", "facility", "facilities"), names.tables["processes"].role
    names.look_up("arisings", "component", "components")
    remedy = "Add an origin for these goods, with a lane from it."
    if (own == "origin").any():
        remedy = "The processes table makes 'origin' a role of your own, and cannot amend the built-in one: rename it."
    names.fault(
        "arisings",
        np.isin(role, own) | (np.isin(role, ROLES) & ~np.isin(role, ("origin", "retailer"))),
        "facility",
        lambda r: f"'{r.facility}' is not an origin or a retailer. {remedy}",
    )


def _lifetimes(names: Names) -> None:
    rows, kind = names.tables["lifetimes"], names.look_up("lifetimes", "product", "components")
    if rows.empty:
        return
    names.fault(
        "lifetimes",
        (kind != "product") & (kind != ""),
        "product",
        lambda r: f"'{r.product}' is not a product. Change its kind, or name a product.",
    )
    total = rows.groupby("product").share.transform("sum")
    names.fault(
        "lifetimes",
        (total > 1 + _ROUNDING * 1.001) & ~rows.duplicated("product"),
        "share",
        lambda r: (
            f"the shares of {r.product} add up to {total[r.Index]:.6g}. Each is for one age alone, and they add up to "
            "at most 1."
        ),
    )


def _scenario_names(names: Names) -> None:
    scenarios, remedy = names.tables["scenarios"].scenario, "Add it to the scenarios table."
    if not names.tables["tree"].empty:
        remedy = "Only the scenarios table names them, and a case has that or a tree."
    for table, rows in names.tables.items():
        if "scenario" in rows and len(rows) and names.findings.sound("scenarios", "scenario"):
            names.fault(
                table,
                ~rows.scenario.isin(["", *scenarios]),
                "scenario",
                lambda r: f"there is no scenario '{r.scenario}'. {suggest(r.scenario, scenarios, remedy)}",
            )


def _processes(names: Names) -> None:
    rows = names.tables["processes"]
    if rows.empty:
        return
    names.look_up_goods("processes")
    if names.findings.sound("processes", "input", "output", *PROCESS_COSTS):
        blank = rows.input.isna() & rows.output.isna()
        given = (~blank & is_dated(rows)).groupby([rows.role, rows.process, rows.component]).transform("any")
        costs = rows[list(PROCESS_COSTS)].notna().any(axis=1)
        names.fault("processes", blank & ~given & ~costs, "input", "give an input or an output.")
        names.fault(
            "processes",
            ~blank & (rows.component == ""),
            "component",
            "it is blank. Name what the process takes or gives.",
        )
        takes = rows.groupby(["role", "process"]).input.transform("sum")
        names.fault(
            "processes",
            (takes == 0) & ~rows.duplicated(["role", "process"]),
            "input",
            lambda r: f"the process '{r.process}' takes nothing. Give it a row with an input.",
        )


def _probabilities(tables: Tables, findings: Findings) -> None:
    def add_up(table: str, rows: pd.DataFrame, by: list[str]) -> None:
        if rows.empty or not findings.sound(table, "probability", *by):
            return
        total = rows.groupby(by or np.zeros(len(rows)), dropna=False).probability.transform("sum")
        first = ~rows.duplicated(by) if by else np.arange(len(rows)) == 0

        def message(row: Any) -> str:
            period = row.period if isinstance(row.period, str) else span_text(row.period, row.period)
            named = [period and f"period {period}" if key == "period" else row.variable for key in by]
            group = " in ".join(filter(None, named)) or "the scenarios"
            return f"the probabilities of {group} add up to {total[row.Index]:.6g}. Make them add up to 1."

        findings.rows(table, rows, first & (np.abs(total - 1) > _ROUNDING * 1.001), "probability", message)

    scenarios = tables["scenarios"]
    add_up("returns", tables["returns"], ["variable", "period"])
    add_up("tree", tables["tree"], ["period"])
    if scenarios.empty:
        return
    if findings.sound("scenarios", "scenario"):
        add_up("scenarios", scenarios.drop_duplicates("scenario"), [])
        differs = np.abs(scenarios.probability - scenarios.groupby("scenario").probability.transform("first")) > 1e-12
        message = "it differs from the scenario's first row. Give the whole path's probability in each of its rows."
        findings.rows("scenarios", scenarios, differs, "probability", message)
    if not tables["tree"].empty:
        findings.faults.append(f"{findings.place('tree').label}: a case has a tree or scenarios, not both. Remove one.")
