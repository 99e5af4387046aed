"""What is legal in a case, but probably not meant."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from clsc.case.places import Tables
from clsc.errors import listing
from clsc.network.network import goods_name
from clsc.settings import Settings

_FAR_HEAVIER = 2  # times the weight of its materials
_WIDEST_RANGE = 1e9  # between the numbers of one kind; the solver works to about 1e-7


def suspects(tables: Tables, network: xr.Dataset, settings: Settings, any_returns: bool) -> list[str]:
    return [
        *_cut_off(network),
        *_weights(tables, network),
        *_no_returns(network, settings, any_returns),
        *_blanks(tables),
        *_scaling(tables, network),
    ]


def dead_ends(network: xr.Dataset) -> np.ndarray:
    """The ports that no arc leaves or enters."""
    return ~np.isin(network.port.values, np.concatenate([network.arc_source.values, network.arc_target.values]))


def _cut_off(network: xr.Dataset) -> Iterator[str]:
    names, role = network.facility.values, network.role.values
    facility, reached, is_input = (network[f"port_{name}"].values for name in ("facility", "reached", "is_input"))
    source = np.isin(role, ("supplier", "manufacturer"))
    offers = np.bincount(network.process_facility.values, minlength=len(names)) > 0
    if (idle := source & ~offers).any():
        yield f"{listing(names[idle])}: no row of the supply table says what it offers, so it offers nothing."
    if (alone := (np.bincount(facility, reached, len(names)) == 0) & (offers | ~source)).any():
        yield f"Nothing reaches {listing(names[alone])}. Add a lane from a facility that gives what it takes."
    dead = dead_ends(network)
    sells_something = source & (np.bincount(facility, ~dead & ~is_input, len(names)) > 0)
    never_collects = (role == "retailer") & ~network.reverse.values.any()
    stuck = dead & reached & ~is_input & ~(sells_something | never_collects)[facility]
    needed = dead & is_input & np.isin(role[facility], ("manufacturer", "assembly"))
    for ports, message in (
        (stuck, "{goods} from {sites} has nowhere to go. Add a lane to a facility that takes it."),
        (needed, "No lane brings {goods} to {sites}. Add a supply row or a lane for it."),
    ):
        kinds = network.port_goods.values
        for goods in np.unique(kinds[ports])[:10]:
            at = np.flatnonzero(ports & (kinds == goods))
            text = message.format(goods=goods_name(network, at[0]), sites=listing(names[facility[at]]))
            yield text[0].upper() + text[1:]


def _weights(tables: Tables, network: xr.Dataset) -> Iterator[str]:
    bom, names, weight = tables["bom"], network.indexes["component"], network.weight_kg.values
    content = bom.quantity.to_numpy() * weight[names.get_indexer(bom.component)]
    held = np.bincount(names.get_indexer(bom.parent), content, len(names))
    for at in np.flatnonzero(weight < held * (1 - 1e-6))[:10]:
        yield f"{names[at]} weighs {weight[at]:g} kg, less than the {held[at]:g} kg that it holds. Check both."
    for at in np.flatnonzero((weight > _FAR_HEAVIER * held) & (held > 0))[:10]:
        rest = "is never recovered or disposed of" if network.kind.values[at] == "product" else "counts as waste"
        yield f"{names[at]} weighs {weight[at]:g} kg but holds only {held[at]:g} kg; the rest {rest}."


def _no_returns(network: xr.Dataset, settings: Settings, any_returns: bool) -> Iterator[str]:
    if any_returns or not network.reverse.values.any() or settings.levels.return_rate == 0:
        return
    lives = network.lifetime.values[network.sale_component.values]
    if np.isnan(lives).all():
        yield "No product has a lifetime, so nothing returns. Give one in the components table."
    elif np.nanmin(lives) >= (settings.periods or 0):
        yield (
            f"The horizon of {settings.periods} periods ends before any product returns (the shortest lifetime is "
            f"{np.nanmin(lives):g}). Lengthen it, or give past sales in the demand table."
        )
    else:
        yield "The return rate is 0, so nothing returns. Give a return_rate in the returns table."


def _blanks(tables: Tables) -> Iterator[str]:
    facilities, components = tables["facilities"], tables["components"]
    unpriced = components.price.isna().to_numpy() & components.component.isin(tables["demand"]["product"]).to_numpy()
    if unpriced.any():
        yield f"{listing(components.component[unpriced])}: it has demand but no price, so its sales earn nothing."
    for cost, needs in (("expansion_cost", "max_capacity"), ("holding_cost", "storage_capacity")):
        if (unused := (facilities[cost].to_numpy() > 0) & np.isnan(facilities[needs].to_numpy())).any():
            yield f"{listing(facilities.facility[unused])}: {cost} has no effect without a {needs}."


def _scaling(tables: Tables, network: xr.Dataset) -> Iterator[str]:
    fixed = [network.opening_cost.values, network.operating_cost.values]
    quantities = [network.capacity.values, network.process_limit.values, tables["demand"]["mean"].to_numpy()]
    for kind, arrays, remedy in (
        (
            "Costs and prices",
            [*fixed, network.process_cost.values, network.process_revenue.values],
            "Check their units.",
        ),
        ("Capacities and demand", quantities, "Leave a capacity blank for unlimited."),
        ("Quantities in the bom and processes tables", [network.term_amount.values], "Check their units."),
    ):
        values = np.concatenate(arrays)
        values = values[(values > 0) & np.isfinite(values)]
        if len(values) and (values.max() > _WIDEST_RANGE * values.min() or values.max() > 100 * _WIDEST_RANGE):
            yield (
                f"{kind} run from {values.min():g} to {values.max():g}. Numbers so badly scaled can cost the solver "
                f"its accuracy. {remedy}"
            )
