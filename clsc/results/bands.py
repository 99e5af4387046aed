"""The bands of the Sankey diagram: kilograms from stage to stage, in every state.

A *stage* is the processes of one role that take goods which are not new. All that they take and give is shown, bought
goods too, so each stage balances.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from clsc.network.loads import summing
from clsc.results.mass import Goods
from clsc.solver.tolerances import FEASIBLE

RETURNED, BOUGHT, ADDED = "Returned", "Bought", "Added weight"
NEW, SOLD, LANDFILL, DISCARDED = "New products", "Sold", "Landfill", "Other disposal"
UNLISTED, LEFT, STOCK = "Unlisted weight", "Not collected", "Stock"


def stage_of(role: str) -> str:
    text = role.replace("_", " ")
    return text[:1].upper() + text[1:]


class _Ports(NamedTuple):
    """Ports whose goods are shared out alike among the diagram's nodes are of one kind."""

    kind: np.ndarray
    shares: list[dict[str, Any]]  # by kind and node: 1, or by state


def _nodes(goods: Goods) -> tuple[np.ndarray, set[str]]:
    """By term, the node that takes or gives it; and which nodes are stages."""
    net, process = goods.net, goods.net["term_process"]
    stage = np.array([stage_of(role) for role in net["role"]], object)[net["process_facility"]]
    stage[goods.collects] = RETURNED
    is_stage = goods.collects | (goods.recovers & ~goods.disposes)
    makes = goods.gives | np.isin(net["process"], net["sale_sell"])
    ends = np.select([goods.landfills, goods.disposes, makes], [LANDFILL, DISCARDED, NEW], SOLD)
    return np.where(is_stage[process], stage[process], np.where(goods.takes, ends[process], BOUGHT)), {*stage[is_stage]}


def _ports(goods: Goods, node: np.ndarray) -> _Ports:
    """Where a port serves several nodes, each has its part of what is processed there; or of nothing, an equal part."""
    port, (number, names) = goods.net["term_port"], pd.factorize(node)
    kind, shares = np.zeros(len(goods.net["port"]), int), [{name: 1.0} for name in names]
    kind[port] = number
    for mixed in np.unique(port[kind[port] != number]):
        terms = np.flatnonzero(port == mixed)
        units = goods.units(terms).toarray()
        units = np.where(units.any(axis=1, keepdims=True), units, 1)
        kind[mixed] = len(shares)
        shares.append({name: units @ (node[terms] == name) / units.sum(axis=1) for name in dict.fromkeys(node[terms])})
    return _Ports(kind, shares)


def _moved(goods: Goods, ports: _Ports) -> Iterator[tuple[str, str, np.ndarray]]:
    """Along arcs, and into stock."""
    net, count = goods.net, len(ports.shares)
    pairs, pair = np.unique(ports.kind[net["arc_source"]] * count + ports.kind[net["arc_target"]], return_inverse=True)
    carried = sp.csc_array(goods.ledger.values["flow"] @ summing(pair, len(pairs), goods.kg[net["arc_source"]]).T)
    for at in np.flatnonzero(np.diff(carried.indptr)):
        kg = carried[:, [at]].toarray().ravel()
        for (start, giving), (end, taking) in product(*(ports.shares[own].items() for own in divmod(pairs[at], count))):
            yield start, end, kg * giving * taking
    stocked = sp.csc_array((goods.stock[1] - goods.stock[0]) @ summing(ports.kind, count, goods.kg).T)
    for at in np.flatnonzero(np.diff(stocked.indptr)):
        yield from ((name, STOCK, stocked[:, [at]].toarray().ravel() * own) for name, own in ports.shares[at].items())


def bands_of(goods: Goods) -> dict[str, Any]:
    """Variables for the group `states`. A band to STOCK is negative where the stock falls."""
    node, stages = _nodes(goods)
    none = np.zeros(len(goods.ledger.states))
    bands: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: none)
    for start, end, kg in _moved(goods, _ports(goods, node)):
        if start != end and {start, end} & stages:
            bands[start, end] = bands[start, end] + kg
    offered = goods.ledger.returns @ np.nan_to_num(goods.net["weight_kg"][goods.net["sale_component"]])
    for name in sorted(stages):
        entering = sum((kg for (_, end), kg in bands.items() if end == name), offered * (name == RETURNED))
        rest = entering - sum((kg for (start, _), kg in bands.items() if start == name), none)
        rest = np.where(np.abs(rest) > FEASIBLE * entering.max(), rest, 0)
        bands[name, LEFT if name == RETURNED else UNLISTED], bands[ADDED, name] = rest.clip(0), (-rest).clip(0)
    shown = {band: kg for band, kg in bands.items() if kg.any()}
    return {
        "band_kg": (("band", "state"), np.array([*shown.values()]).reshape(len(shown), len(none))),
        "band_from": ("band", np.array([start for start, _ in shown], object)),
        "band_to": ("band", np.array([end for _, end in shown], object)),
    }
