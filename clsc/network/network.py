"""The network as labelled arrays.

facility   a site; component: a product, part, module or material, and last `waste`
process    one recipe at one facility
port       where a facility takes in or gives out one kind of goods (a component in a condition)
term       how much of a port's goods one unit of a process takes or gives
arc        from an out port to an in port of the same goods
sale       a facility and a component that it has demand for, or that arises there
regime     one distinct set of the tables' numbers; see `regimes`

Variables such as `process_facility` and `arc_source` hold positions along another of these dimensions.
"""

import numpy as np
import pandas as pd
import xarray as xr

from clsc import limits
from clsc.case.dated import Dated
from clsc.case.horizon import sales_of
from clsc.case.places import Findings, Tables
from clsc.case.schema import CONDITIONS, KG_IN, WASTE
from clsc.case.sets import forward_roles
from clsc.errors import BadInput
from clsc.indexing import members
from clsc.labelled import dataset_of
from clsc.network import numbers
from clsc.network.lanes import Ports, arcs_of
from clsc.network.regimes import greatest, varying
from clsc.network.roles import Recipe, recipes
from clsc.settings import Settings

_CONDITIONS = np.array([*CONDITIONS, WASTE], object)


def build_network(dated: Dated, settings: Settings, findings: Findings) -> xr.Dataset:
    tables, facilities = dated.tables, dated.tables["facilities"]
    facility = pd.Index(facilities.facility.to_numpy(), object, name="facility")
    component = pd.Index([*tables["components"].component, WASTE], object, name="component")
    item = _components(tables["components"], settings.mass_unit, findings)
    sales = sales_of(tables)
    sale = {"facility": facility.get_indexer(sales.facility), "component": component.get_indexer(sales.component)}
    sold, book = sales.sold.to_numpy(), recipes(dated, settings)
    process = _processes(tables, book, facility, component, sale, sold)
    term, amount, ports = _terms(book, process, component)
    arcs = arcs_of(dated, ports, component, settings.road_factor, findings)
    candidate = facilities.opening_cost.notna().to_numpy()
    groups = {
        "facility": {
            "role": facilities.role.to_numpy(),
            "candidate": candidate,
            "reverse": ~np.isin(facilities.role.to_numpy(), forward_roles(tables["processes"])),
            "own_role": np.isin(facilities.role.to_numpy(), tables["processes"].role),
            "closable": facilities.closing_cost.notna().to_numpy(),
            "switches": (facilities.opening_cost.notna() | facilities.closing_cost.notna()).to_numpy(),
            "build_periods": np.nan_to_num(facilities.build_periods.to_numpy()).astype(int) * candidate,
            **{name: np.where(candidate, facilities[name], np.nan) for name in ("earliest_opening", "latest_opening")},
            **{name: facilities[name].to_numpy() for name in ("latitude", "longitude", "option_at", "asset_life")},
        },
        "component": item,
        "process": {f"process_{n}": process[n] for n in ("facility", "recipe", "name", "component", "offered")},
        "term": term,
        "port": {
            "port_facility": ports.facility,
            "port_goods": ports.goods,
            "port_component": ports.component,
            "port_condition": _CONDITIONS[ports.goods % len(_CONDITIONS)],
            "port_is_input": ports.is_input,
        },
        "arc": {
            "arc_source": arcs.source,
            "arc_target": arcs.target,
            "arc_lane": arcs.lane[:, 0],  # the position of its row in the lanes table
            "arc_mode": tables["lanes"]["mode"].to_numpy()[arcs.lane[:, 0]],
        },
        "sale": {
            "sale_facility": sale["facility"],
            "sale_component": sale["component"],
            "sale_sell": np.append(np.flatnonzero(process["sells"]), np.full((~sold).sum(), -1)),  # -1 for none
            "sale_take_back": np.flatnonzero(process["takes_back"]),
            "sale_arises": sales.arises.to_numpy(),
        },
    }
    weight = item["weight_kg"][ports.component[arcs.source]]
    found, by_weight = numbers.arc_numbers(dated, arcs, weight)
    found |= numbers.facility_numbers(dated) | numbers.process_numbers(dated, process)
    found |= numbers.setting_numbers(dated) | numbers.life_numbers(dated, component, findings)
    found["term_amount"] = varying(("term",), np.nan_to_num(amount, nan=1).clip(0))  # only where no goods can arrive
    coords = {dim: pd.RangeIndex(len(next(iter(group.values()))), name=dim) for dim, group in groups.items()}
    found |= {name: ((dim,), values) for dim, group in groups.items() for name, values in group.items()}
    network = dataset_of(found, coords | {"facility": facility, "component": component})
    reached = _reached(network)
    hauled = ports.component[arcs.source[np.isnan(weight) & by_weight & reached[arcs.source]]]
    _check_weights(network, amount, reached, hauled, tables["components"], findings)
    return network.assign(port_reached=("port", reached), port_stores=("port", _stores(network)))


def _components(rows: pd.DataFrame, mass_unit: str, findings: Findings) -> dict[str, np.ndarray]:
    kind, weight = np.append(rows.kind.to_numpy(), WASTE), np.append(rows.weight_kg.to_numpy(), np.nan)
    by_weight = np.isin(kind, ("material", WASTE))
    other = by_weight & (weight > 0) & (weight != 1) & ~np.isclose(weight, KG_IN[mass_unit], rtol=1e-3)
    message = f"a material is counted in {mass_unit}. Leave this blank, or change the setting mass_unit."
    findings.rows("components", rows, other[:-1], "weight_kg", message)
    volatility = np.append(np.nan_to_num(rows.price_volatility.to_numpy()), 0)
    return {"kind": kind, "weight_kg": np.where(by_weight, KG_IN[mass_unit], weight), "price_volatility": volatility}


def _stores(network: xr.Dataset) -> np.ndarray:
    """By port: a facility can hold what it takes in, and what arises there."""
    arising = np.isin(network.term_process.values, network.sale_take_back.values[network.sale_arises.values])
    holds = network.port_is_input.values | np.isin(network.port.values, network.term_port.values[arising])
    return holds & (greatest(network.storage_capacity) > 0)[network.port_facility.values]


def _processes(
    tables: Tables,
    book: list[Recipe],
    facility: pd.Index,
    component: pd.Index,
    sale: dict[str, np.ndarray],
    sold: np.ndarray,
) -> dict[str, np.ndarray]:
    """A facility runs every recipe of its role; but those with offers or sales run only these."""
    roles, supply = tables["facilities"].role.to_numpy(), tables["supply"]
    role = np.array([recipe.role for recipe in book], object)
    about = component.get_indexer([recipe.component for recipe in book])
    gives = np.array([bool(recipe.gives) for recipe in book], bool)
    size = np.array([len(recipe.takes) + len(recipe.gives) for recipe in book])

    def recipe_for(name: str, giving: bool) -> np.ndarray:
        found, by_component = (role == name) & (gives == giving), np.full(len(component), -1)
        by_component[about[found]] = np.flatnonzero(found)
        return by_component

    offering, offered = facility.get_indexer(supply.facility), component.get_indexer(supply.component)
    made, bought = recipe_for("manufacturer", True)[offered], recipe_for("supplier", True)[offered]
    where = [offering, sale["facility"][sold], sale["facility"]]
    what = [np.where(roles[offering] == "supplier", bought, made)]
    what += [recipe_for("retailer", False)[sale["component"][sold]], recipe_for("retailer", True)[sale["component"]]]
    others = [name for name in pd.unique(roles) if name not in ("supplier", "manufacturer", "retailer")]
    if sum((roles == name).sum() * size[role == name].sum() for name in others) > limits.PROCESS_TERMS:
        raise BadInput(
            f"The facilities and components make more than {limits.PROCESS_TERMS:,} inputs and outputs of processes. "
            "Group similar components, or drop candidates."
        )
    for name in others:
        sites, own = np.flatnonzero(roles == name), np.flatnonzero(role == name)
        where.append(np.repeat(sites, len(own)))
        what.append(np.tile(own, len(sites)))
    part, recipe = members(np.array([len(rows) for rows in where]))[0], np.concatenate(what)
    return {
        "facility": np.concatenate(where),
        "recipe": recipe,
        "name": np.array([recipe.name for recipe in book], object)[recipe],
        "component": about[recipe],
        "own": np.array([recipe.own for recipe in book], int)[recipe],
        "offered": part == 0,
        "sells": part == 1,
        "takes_back": part == 2,
    }


def _terms(
    book: list[Recipe], process: dict[str, np.ndarray], component: pd.Index
) -> tuple[dict[str, np.ndarray], np.ndarray, Ports]:
    """The terms; their amounts by (term, regime); and the ports."""
    position = {name: at for at, name in enumerate(component)}
    condition = {name: at for at, name in enumerate(_CONDITIONS)}
    listed = [
        (at, is_input, term)
        for at, recipe in enumerate(book)
        for is_input, side in ((1, recipe.takes), (0, recipe.gives))
        for term in side
        if np.any(term.amount != 0) or term.per_quality != 0
    ]
    recipe, is_input, goods, per_quality = np.array(
        [(*own, position[t.component] * len(condition) + condition[t.condition], t.per_quality) for *own, t in listed]
    ).T
    amount = np.zeros((len(listed), max(np.size(term.amount) for *_, term in listed)))
    for at, (*_, own) in enumerate(listed):
        amount[at] = own.amount
    size = np.bincount(recipe.astype(int), minlength=len(book))
    owner, place = members(size[process["recipe"]])
    row = (np.cumsum(size) - size)[process["recipe"]][owner] + place
    goods_count = len(component) * len(condition)
    keys, port = np.unique(
        (process["facility"][owner] * 2 + is_input[row].astype(int)) * goods_count + goods[row].astype(int),
        return_inverse=True,
    )
    side, kind = np.divmod(keys, goods_count)
    term = {"term_process": owner, "term_port": port, "term_per_quality": per_quality[row]}
    return term, amount[row], Ports(side // 2, kind, kind // len(condition), side % 2 == 1)


def _reached(network: xr.Dataset) -> np.ndarray:
    """The ports that some goods can get to: from a supplier, or from where goods arise or products return."""
    arrays = {str(name): array.values for name, array in network.variables.items()}
    process, port = arrays["term_process"], arrays["term_port"]
    takes = arrays["port_is_input"][port]
    running = np.bincount(process[takes], minlength=len(arrays["process"])) == 0
    running[arrays["sale_take_back"]] = ~np.isnan(arrays["lifetime"][arrays["sale_component"]]) | arrays["sale_arises"]
    reached = np.zeros(len(arrays["port_goods"]), bool)
    while True:
        before = reached.sum()
        reached[port[~takes & running[process]]] = True
        reached[arrays["arc_target"][reached[arrays["arc_source"]]]] = True
        running[process[takes & reached[port]]] = True
        if reached.sum() == before:
            return reached


def _check_weights(
    network: xr.Dataset,
    amount: np.ndarray,
    reached: np.ndarray,
    hauled: np.ndarray,
    components: pd.DataFrame,
    findings: Findings,
) -> None:
    used, amount = reached[network.term_port.values], amount.min(axis=1)
    about, position = network.process_component.values[network.term_process.values], np.arange(len(components))
    for concerned, message in (
        (hauled, "a lane charges or emits by the tonne-km, so it needs a weight. Give one."),
        (about[used & np.isnan(amount)], "bulk recycling or disposal needs its weight. Give one."),
        (
            about[used & (amount < 0)],
            "it weighs less than the materials that bulk recycling recovers from it, which would give negative "
            "waste. Raise its weight, or check its rows in the bom table.",
        ),
    ):
        findings.rows("components", components, np.isin(position, concerned), "weight_kg", message)


def goods_name(network: xr.Dataset, port: int) -> str:
    component = network.indexes["component"][network.port_component.values[port]]
    return WASTE if component == WASTE else f"{network.port_condition.values[port]} {component}"


def arc_labels(network: xr.Dataset) -> dict[str, np.ndarray]:
    source, target = network.arc_source.values, network.arc_target.values
    facility = network.facility.values[network.port_facility.values]
    return {
        "source": facility[source],
        "target": facility[target],
        "component": network.component.values[network.port_component.values[source]],
        "condition": network.port_condition.values[source],
        "mode": network.arc_mode.values,
    }
