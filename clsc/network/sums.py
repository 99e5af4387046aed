"""The limits table, on the network: what each limit adds up, and its bounds.

limit   one sum. Its terms lie along `load_term` (of a process), `haul_term` (of an arc), `site_term` (of a facility)
        and `held_term` (of a port's stock)
bound   a limit's min or its max. `bound_sign` is 1 for a max, and -1 for a min
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from clsc.case.dated import Dated
from clsc.case.places import Findings
from clsc.case.schema import KG_IN
from clsc.case.sets import Named, sets_of
from clsc.errors import listing, suggest
from clsc.indexing import members
from clsc.labelled import dataset_of
from clsc.network.regimes import greatest, least, varying, wide

COUNTS = {"load": "process", "haul": "arc", "site": "facility", "held": "port"}
_NOTHING = np.zeros(0, int)


class _Terms(NamedTuple):
    """Of one limit: the positions that it counts."""

    load: np.ndarray = _NOTHING
    haul: np.ndarray = _NOTHING
    site: np.ndarray = _NOTHING
    held: np.ndarray = _NOTHING


def with_limits(network: xr.Dataset, dated: Dated, mass_unit: str, findings: Findings, *, lenient: bool) -> xr.Dataset:
    """If `lenient`, a limit that matches nothing is no fault, and it and those that are multiples of it don't bind."""
    rows = dated.tables["limits"]
    if rows.empty:
        return network
    sets = sets_of(dated.tables["facilities"], dated.tables["groups"])
    terms = [_terms(network, row, sets) for row in rows.itertuples()]
    empty, of = np.array([not sum(map(len, own)) for own in terms]), pd.Index(rows.limit).get_indexer(rows.of)
    if not lenient:
        findings.rows("limits", rows, empty, "limit", lambda row: _why_empty(network, row))
    measure = rows.measure.to_numpy()
    arrays: dict[str, Any] = {"limit_measure": ("limit", measure), "limit_of": ("limit", of)}
    for kind, counted in zip(_Terms._fields, zip(*terms, strict=True), strict=True):
        limit, at, dim = members(np.array([len(own) for own in counted]))[0], np.concatenate(counted), f"{kind}_term"
        arrays |= {f"{kind}_limit": (dim, limit), f"{kind}_{COUNTS[kind]}": (dim, at)}
        arrays[f"{kind}_factor"] = varying((dim,), _factors(network, kind, at, measure[limit], mass_unit))
    _check_weights(network, arrays["haul_arc"][1][measure[arrays["haul_limit"][1]] == "weight"], dated, findings)
    arrays |= _bounds(dated, ~(empty | np.append(empty, False)[of]), findings)
    findings.raise_faults()
    return network.merge(dataset_of(arrays, {"limit": pd.Index(rows.limit.to_numpy(), object, name="limit")}))


def _terms(network: xr.Dataset, row: Any, sets: dict[str, Named]) -> _Terms:
    net = {name: array.values for name, array in network.variables.items()}

    def among(name: str) -> np.ndarray:
        return np.isin(np.arange(len(net["role"])), sets[name].members if name in sets else ()) | (not name)

    def matches(values: np.ndarray, wanted: str) -> np.ndarray:
        return (values == wanted) | (not wanted)

    if row.measure == "open":
        counted = among(row.facility) & ~np.isin(net["role"], ("origin", "retailer"))  # these are places, not plants
        return _Terms(site=np.flatnonzero(counted if row.facility else net["switches"]))
    goods, site = matches(net["component"][net["port_component"]], row.component), net["port_facility"]
    source, target = net["arc_source"], net["arc_target"]
    if row.measure == "stock":
        return _Terms(held=np.flatnonzero(net["port_stores"] & goods & among(row.facility)[site]))
    if row.measure in ("flow", "weight"):
        leaving = goods & among(row.source)[site] & matches(net["port_condition"], row.condition)
        along = leaving[source] & among(row.target)[site[target]] & matches(net["arc_mode"], row.mode)
        return _Terms(haul=np.flatnonzero(along))
    # Goods start at these, so their processes go by what they give.
    starts = np.isin(net["role"], ("supplier", "manufacturer", "origin")) & ~net["own_role"]
    handles = np.bincount(net["term_process"], (goods & (net["port_is_input"] != starts[site]))[net["term_port"]]) > 0
    runs = (handles | (not row.component)) & among(row.facility)[net["process_facility"]] & net["process_counted"]
    runs &= matches(net["process_name"], row.process)
    if row.measure == "throughput":
        return _Terms(np.flatnonzero(runs))
    hauls = goods[source] & (greatest(network.arc_co2_kg) > 0) & (not row.facility and not row.process)
    return _Terms(np.flatnonzero(runs & (greatest(network.process_co2_kg) > 0)), np.flatnonzero(hauls))


def _why_empty(network: xr.Dataset, row: Any) -> str:
    for column, known in (("mode", network.arc_mode.values), ("process", network.process_name.values)):
        if (name := getattr(row, column)) and name not in known:
            return f"it matches nothing: there is no {column} '{name}'. {suggest(name, sorted({*known} - {''}))}"
    what = {
        "open": "facility, other than an origin or a retailer,",
        "throughput": "process",
        "stock": "facility that stores",
        "emissions": "process or lane that emits",
    }
    return (
        f"it matches nothing: no {what.get(row.measure, 'lane')} fits all that this row names. Leave a cell blank for "
        "any; `clsc check` lists the roles and lanes."
    )


def _factors(network: xr.Dataset, kind: str, at: np.ndarray, measure: np.ndarray, mass_unit: str) -> np.ndarray:
    """By (term, regime), what one unit adds to the sum."""
    if kind in ("site", "held"):
        return np.ones((len(at), 1))
    tonnes, each = wide(network[f"{COUNTS[kind]}_co2_kg"])[at] / 1000, np.ones(len(at))
    if kind == "haul":
        kg = np.nan_to_num(network.weight_kg.values[network.port_component.values[network.arc_source.values[at]]])
        each = np.where(measure == "weight", kg / KG_IN[mass_unit], 1)
    return np.where((measure == "emissions")[:, None], tonnes, each[:, None])


def _check_weights(network: xr.Dataset, arcs: np.ndarray, dated: Dated, findings: Findings) -> None:
    ports, rows = network.arc_source.values[arcs], dated.tables["components"]
    weighed = np.isin(np.arange(len(rows)), network.port_component.values[ports[network.port_reached.values[ports]]])
    message = "a limit adds up the weight of these goods, so it needs a weight. Give one."
    findings.rows("components", rows, weighed & np.isnan(network.weight_kg.values[:-1]), "weight_kg", message)


def _bounds(dated: Dated, binds: np.ndarray, findings: Findings) -> dict[str, Any]:
    """Where a limit has no min it is 0, and where it has no max that is infinite. So is a penalty that is blank."""
    rows = dated.tables["limits"]
    low, high, penalty = np.broadcast_arrays(*(dated.by_regime("limits", name) for name in ("min", "max", "penalty")))
    findings.rows("limits", rows, (low > high).any(axis=1), "max", "it is below the min. Correct one of them.")
    levels = np.stack([np.nan_to_num(low), np.nan_to_num(high, nan=np.inf)], axis=1)
    applies = np.stack([low > 0, ~np.isnan(high)], axis=1)
    limit, side = np.nonzero(applies.any(axis=2) & binds[:, None])
    if len(idle := rows.limit[~np.isnan(penalty).all(axis=1) & rows["min"].isna() & rows["max"].isna()]):
        findings.warnings.append(f"{listing(idle)}: a limit's penalty has no effect without a min or a max.")
    applies, penalty = applies[limit, side], np.nan_to_num(penalty, nan=np.inf)[limit]
    lightest = np.where(applies, penalty, np.inf).min(axis=1, keepdims=True)
    return {
        "bound_limit": ("bound", limit),
        "bound_sign": ("bound", 2.0 * side - 1),
        "bound_level": varying(("bound",), levels[limit, side]),
        "bound_penalty": varying(("bound",), np.where(applies, penalty, lightest)),
    }


def has_bounds(network: xr.Dataset) -> bool:
    return bool(network.sizes.get("bound"))


def sought(network: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """By process and by arc: whether more of it could earn money, or help to meet a least amount."""
    process, arc = counted_towards_a_minimum(network)
    process |= (wide(network.process_cost) < wide(network.process_subsidy)).any(axis=1)
    return process, arc | (least(network.arc_cost) < 0)


def limits_that_want_more(network: xr.Dataset) -> np.ndarray:
    """The positions of the limits whose sum has a min, or is what another limit's max is a multiple of."""
    if not has_bounds(network):
        return _NOTHING
    limit = network.bound_limit.values
    return np.setdiff1d(np.where(network.bound_sign.values < 0, limit, network.limit_of.values[limit]), [-1])


def counted_towards_a_minimum(network: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """By process and by arc: whether more of it helps to meet a min_throughput or a limit."""
    process = (greatest(network.min_throughput) > 0)[network.process_facility.values]
    arc = np.zeros(network.sizes["arc"], bool)
    if len(wanted := limits_that_want_more(network)):
        process[network.load_process.values[np.isin(network.load_limit.values, wanted)]] = True
        arc[network.haul_arc.values[np.isin(network.haul_limit.values, wanted)]] = True
    return process, arc
