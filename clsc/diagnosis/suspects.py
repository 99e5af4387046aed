"""What is legal in a case, but probably not meant."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from clsc.case.case import findings_of
from clsc.case.dated import Dated
from clsc.case.places import Tables
from clsc.case.spans import is_dated
from clsc.diagnosis.coordinates import misplaced
from clsc.diagnosis.magnitudes import wide_ranges
from clsc.diagnosis.namesakes import near_namesakes
from clsc.diagnosis.no_effect import sold_in_the_plan, without_effect
from clsc.diagnosis.sales_history import short_history
from clsc.diagnosis.unfelt import unfelt_outcomes
from clsc.errors import listing
from clsc.model.problem import Problem
from clsc.model.sites import may_start
from clsc.network.network import goods_name
from clsc.network.regimes import wide
from clsc.network.sums import COUNTS, has_bounds

_NEEDS = {
    **dict.fromkeys(("expansion_cost", "expansion_operating_cost"), "max_capacity"),
    **dict.fromkeys(("build_periods", "earliest_opening", "latest_opening"), "opening_cost"),
    "holding_cost": "storage_capacity",
}
_FOR_EACH_UNIT = ("capacity", "min_throughput", "storage_capacity", "unit_cost", "subsidy", "co2_kg")
_FAR_HEAVIER = 2  # times the weight of its materials
_FAR_MORE = 5  # times another weight: past this, a multiple is probably a percentage


def warnings_of(problem: Problem) -> list[str]:
    """Those from reading the case, and then its suspects."""
    tables, network = problem.tables, problem.network
    return [
        *problem.warnings,
        *_cut_off(network),
        *_weights(tables, network),
        *_process_weights(problem.dated, network),
        *_blanks(tables, sold_in_the_plan(problem)),
        *_totals(tables),
        *_sites(problem),
        *_limits(network),
        *near_namesakes(tables),
        *_pieces_with_weights(problem),
        *misplaced(problem),
        *unfelt_outcomes(problem),
        *short_history(problem),
        *without_effect(problem),
        *wide_ranges(problem),
    ]


def dead_ends(network: xr.Dataset) -> np.ndarray:
    """By (port, regime), whether no arc leaves or enters it."""
    ends = np.array([network.arc_source.values, network.arc_target.values])
    return np.column_stack([~np.isin(network.port.values, ends[:, is_open]) for is_open in wide(network.arc_open).T])


def _cut_off(network: xr.Dataset) -> Iterator[str]:
    names, role = network.facility.values, network.role.values
    facility, reached, is_input = (network[f"port_{name}"].values for name in ("facility", "reached", "is_input"))
    source = np.isin(role, ("supplier", "manufacturer"))
    offers = np.bincount(network.process_facility.values, minlength=len(names)) > 0
    if (idle := source & ~offers).any():
        yield f"{listing(names[idle])}: no row of the supply table says what it offers, so it offers nothing."
    if (idle := (role == "retailer") & ~offers).any():
        yield f"{listing(names[idle])}: no row of the demand table names it, so it sells nothing."
    if (empty := (role == "origin") & ~offers).any():
        yield f"{listing(names[empty])}: no row of the arisings table names it, so nothing arises there."
    if (alone := (np.bincount(facility, reached, len(names)) == 0) & (offers | ~(source | idle | empty))).any():
        inputs = np.flatnonzero(alone[facility] & is_input).tolist()
        takes = listing(dict.fromkeys(goods_name(network, at) for at in inputs))
        yield f"Nothing reaches {listing(names[alone])}. Add a lane from a facility that gives what it takes ({takes})."
    dead = dead_ends(network).all(axis=1)
    sells_something = source & (np.bincount(facility, ~dead & ~is_input, len(names)) > 0)
    never_collects = (role == "retailer") & ~network.reverse.values.any()
    stuck = dead & reached & ~is_input & ~(sells_something | never_collects)[facility]
    needed = dead & is_input & np.isin(role[facility], ("manufacturer", "assembly"))
    for goods, sites in _grouped(network, stuck):
        yield (
            f"There is nowhere to go for {goods} from {sites}, so no process that gives it can run. Add a lane to a "
            "facility that takes it; a market takes only what has a price."
        )
    for goods, sites in _grouped(network, needed):
        yield f"No lane brings {goods} to {sites}. Add a supply row or a lane for it."


def _grouped(network: xr.Dataset, ports: np.ndarray) -> list[tuple[str, str]]:
    """The goods and the facilities of these ports, with goods that concern the same facilities named together."""
    kinds, sites = network.port_goods.values, network.facility.values[network.port_facility.values]
    groups: dict[str, list[str]] = {}
    for goods in np.unique(kinds[ports]):
        at = np.flatnonzero(ports & (kinds == goods))
        groups.setdefault(listing(sites[at]), []).append(goods_name(network, at[0]))
    return [(listing(goods), names) for names, goods in groups.items()][:10]


def _weights(tables: Tables, network: xr.Dataset) -> Iterator[str]:
    bom, names, weight = tables["bom"], network.indexes["component"], network.weight_kg.values
    content = bom.quantity.to_numpy() * weight[names.get_indexer(bom.component)]
    held = np.bincount(names.get_indexer(bom.parent), content, len(names))
    for at in np.flatnonzero(weight < held * (1 - 1e-6))[:10]:
        yield f"{names[at]} weighs {weight[at]:g} kg, less than the {held[at]:g} kg that it holds. Check both."
    for at in np.flatnonzero((weight > _FAR_HEAVIER * held) & (held > 0))[:10]:
        rest = "is never recovered or disposed of" if network.kind.values[at] == "product" else "counts as waste"
        yield f"{names[at]} weighs {weight[at]:g} kg but holds only {held[at]:g} kg; the rest {rest}."


def _process_weights(dated: Dated, network: xr.Dataset) -> Iterator[str]:
    rows = dated.tables["processes"]
    kg = network.weight_kg.values[network.indexes["component"].get_indexer(rows.component)]
    sides = [np.nan_to_num(dated.by_regime("processes", side)) for side in ("input", "output")]
    for (role, process), own in rows.groupby(["role", "process"], sort=False).indices.items():
        takes, gives = np.broadcast_arrays(*(kg[own] @ side[own] for side in sides))  # NaN if one is unweighed
        if gives[worst := (gives - takes).argmax()] > takes[worst] * 1.001:
            yield (
                f"The process {process} of {role} gives {gives[worst]:g} kg from {takes[worst]:g} kg. Check its "
                "amounts."
            )


def _blanks(tables: Tables, demand: pd.DataFrame) -> Iterator[str]:
    facilities, components = tables["facilities"], tables["components"]
    sold = components.component.isin(demand["product"])
    if (unpriced := sold & components.price.isna()).any():
        yield f"{listing(components.component[unpriced])}: it has demand but no price, so its sales earn nothing."
    if (dearer := components.trade_in_price > components.price).any():
        yield f"{listing(components.component[dearer])}: its trade_in_price is above its price, so returns earn money."
    if (steep := components.trade_in_price < components.price / 4).any():
        yield (
            f"{listing(components.component[steep])}: each return costs over three quarters of its price. "
            "trade_in_price is what a customer pays after the discount, not the discount."
        )
    if (facilities.role == "assembly").any() and (
        empty := sold & ~components.component.isin(tables["bom"].parent)
    ).any():
        yield f"{listing(components.component[empty])}: it has no rows in the bom table, so it is made of nothing."
    for cost, needs in _NEEDS.items():
        if (unused := (facilities[cost].to_numpy() > 0) & np.isnan(facilities[needs].to_numpy())).any():
            yield (
                f"{listing(facilities.facility[unused])}: {cost} has no effect without a{'n' * (needs[0] == 'o')} "
                f"{needs}."
            )


def _totals(tables: Tables) -> Iterator[str]:
    """A name that the case declares is never left out as a total, and a zero is never taken for a blank."""
    rows, km = tables["facilities"], tables["distances"].set_index(["source", "target"]).distance_km
    for row in rows[rows.facility.str.contains(r"(?i)\b(?:(?:sub)?totals?|sum)\b")].itertuples():
        others = rows[(rows.role == row.role) & (rows.index != row.Index)]
        if any(0 < getattr(row, name) == others[name].sum() for name in ("capacity", "opening_cost")):
            yield f"{row.facility} is read as a facility, but it adds up the others. If it is a total, delete it."
    if len(km) and (padded := (km == 0) & (km.swaplevel().reindex(km.index).to_numpy() > 0)).any():
        yield (
            f"In distances, {listing(' to '.join(pair) for pair in km.index[padded])} is 0 km, but the way back is "
            "not. To use that for both, leave the cell blank."
        )


def _limits(network: xr.Dataset) -> Iterator[str]:
    if not has_bounds(network):
        return
    net = {name: array.values for name, array in network.variables.items()}
    for limit in np.unique(net["bound_limit"]):
        sites = net["site_facility"][net["site_limit"] == limit]
        deciding = net["role"][sites[net["switches"][sites]]]
        if len(others := sites[~np.isin(net["role"][sites], deciding)]) and len(deciding):
            yield (
                f"The limit '{net['limit'][limit]}' also counts {listing(net['facility'][others])}, which is always "
                "open. If that is not meant, leave it out of the group."
            )
    for limit, levels in zip(net["bound_limit"], wide(network.bound_level), strict=True):
        if (of := net["limit_of"][limit]) < 0 or net["limit_measure"][limit] != net["limit_measure"][of]:
            continue
        own, whole = (
            {(kind, at) for kind, dim in COUNTS.items() for at in net[f"{kind}_{dim}"][net[f"{kind}_limit"] == one]}
            for one in (limit, of)
        )
        level = levels[np.isfinite(levels)].max(initial=0)
        if level > (1 if own <= whole else _FAR_MORE if net["limit_measure"][limit] == "weight" else np.inf):
            yield (
                f"The limit '{net['limit'][limit]}' is {level:g} times '{net['limit'][of]}'. For a share, write "
                f"{level:g}% or {level / 100:g}."
            )


def _pieces_with_weights(problem: Problem) -> Iterator[str]:
    """Where both come back, one number for each unit is for a piece and for a `mass_unit` alike."""
    net = {name: array.values for name, array in problem.network.variables.items()}
    rows, weighed = problem.dated.given["facilities"], net["kind"][net["port_component"]] == "material"
    used = net["port_reached"] & (net["port_condition"] == "used")
    both = np.intersect1d(*(net["port_facility"][used & own] for own in (weighed, ~weighed)))
    both = both[np.isin(net["role"][both], ("origin", "collection")) & ~net["own_role"][both]]
    rows, alike = (
        rows[rows.facility.isin(net["facility"][both])],
        f"one piece and one {problem.settings.mass_unit} alike",
    )
    given = rows[list(_FOR_EACH_UNIT)].fillna(0).replace(np.inf, 0) != 0
    if given.any(axis=None):
        yield (
            f"{listing(rows.facility[given.any(axis=1)].unique())}: its {listing(given.columns[given.any()])} counts "
            f"{alike}. Give each kind of goods a facility of its own, or price it on a lane that names the component."
        )
    penalty = problem.rule("policy.uncollected_penalty")
    if len(set(net["kind"][net["sale_component"]] == "material")) > 1 and (np.isfinite(penalty) & (penalty > 0)).any():
        yield f"policy.uncollected_penalty is paid for {alike}. To price them apart, give each a limit with a penalty."


def _sites(problem: Problem) -> Iterator[str]:
    network, carbon, lanes = problem.network, problem.settings.carbon, problem.dated.given["lanes"]
    names, sites = network.facility.values, network.option_at.values
    if (never := ~may_start(network, problem.periods).any(axis=1)).any():
        yield (
            f"{listing(names[never])}: its build_periods, earliest_opening and latest_opening leave no period of the "
            "horizon to open in."
        )
    if (overfull := (wide(network.min_throughput) > wide(network.max_capacity)).any(axis=1)).any():
        yield (
            f"{listing(names[overfull])}: its min_throughput is above its capacity in some period or scenario, so it "
            "cannot be open then. For an outage, date a min_throughput of 0 as well."
        )
    stays = (sites != "") & ~network.switches.values
    if (shut_out := np.isin(sites, sites[stays]) & ~stays).any():
        yield (
            f"{listing(names[shut_out])}: it can never open, because another option at its site exists. Give that one "
            "a closing_cost."
        )
    if (
        unused := network.asset_life.notnull().values & ~network.candidate.values & (network.headroom.values == 0)
    ).any():
        yield f"{listing(names[unused])}: asset_life has no effect, since nothing is paid to open or expand it."
    if carbon.allowance and not problem.rule("carbon.price").any():
        yield "carbon.allowance has no effect without a carbon.price."
    if (lanes["mode"] != "").any():
        dated, pair = is_dated(lanes), [lanes.source, lanes.target]
        plain = [((lanes["mode"] != "") == named) & ~dated for named in (True, False)]
        has_mode, has_none = (own.groupby(pair).transform("any") for own in plain)
        if (apart := dated & (lanes["mode"] == "") & has_mode & ~has_none).any():
            yield (
                f"{findings_of(problem.case).place('lanes').rows(lanes.index[apart])}: with a blank mode this dated "
                "row is a lane of its own. To amend another, name its mode."
            )
