"""From lanes to arcs. An arc carries one kind of goods from one facility's port to another's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from clsc import limits
from clsc.case.places import Findings, Tables
from clsc.errors import BadInput, listing

EARTH_RADIUS_KM = 6371.0
_VALUES = ["unit_cost", "cost_per_tonne_km", "distance_km", "max_km", "co2_kg_per_tonne_km"]


@dataclass(frozen=True)
class Ports:
    """Where a facility takes in, or gives out, one kind of goods."""

    facility: np.ndarray
    goods: np.ndarray
    component: np.ndarray
    is_input: np.ndarray


@dataclass(frozen=True)
class Arcs:
    source: np.ndarray  # ports
    target: np.ndarray
    lane: np.ndarray  # the position of the row that it comes from
    km: np.ndarray  # NaN where unknown


def spread(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes, each member's group and its place in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def arcs_of(tables: Tables, ports: Ports, components: pd.Index, findings: Findings) -> Arcs:
    lanes, facilities = tables["lanes"], tables["facilities"]
    role, roles = pd.factorize(facilities.role.to_numpy())
    # A lane's end is a facility, a role, or (last) a role that no facility has.
    ends = {name: len(facilities) + at for at, name in enumerate(roles)} | {
        n: i for i, n in enumerate(facilities.facility)
    }
    none = len(facilities) + len(roles)
    source, target = (np.array([ends.get(n, none) for n in lanes[end].to_numpy()], int) for end in ("source", "target"))
    only = components.get_indexer(lanes.component.to_numpy())
    lane, out_port, in_port = _expand(source, target, only, ports, len(facilities) + role, none + 1)
    idle = np.flatnonzero((source != none) & (target != none) & (np.bincount(lane, minlength=len(lanes)) == 0))
    if len(idle):
        findings.warnings.append(
            f"{findings.place('lanes').label}, row {listing(lanes.index[idle])}: the lane carries nothing, because "
            "its target takes nothing that its source gives."
        )
    rank = 3 * (only >= 0) + (source < len(facilities)) + (target < len(facilities))
    winner = _winners(lanes, lane, out_port * len(ports.goods) + in_port, rank, findings)
    lane, out_port, in_port = lane[winner], out_port[winner], in_port[winner]
    km = lanes.distance_km.to_numpy()[lane]
    km = np.where(np.isnan(km), _great_circle(facilities, ports.facility[out_port], ports.facility[in_port]), km)
    by_distance = (lanes.cost_per_tonne_km > 0) | (lanes.co2_kg_per_tonne_km > 0) | lanes.max_km.notna()
    if (unknown := by_distance.to_numpy()[lane] & np.isnan(km)).any():
        linked = np.union1d(ports.facility[out_port[unknown]], ports.facility[in_port[unknown]])
        unplaced = facilities.iloc[linked].query("latitude != latitude").facility
        message = f"the lane needs a distance. Give one here, or give coordinates to {listing(unplaced)}."
        findings.rows("lanes", lanes, np.isin(np.arange(len(lanes)), lane[unknown]), "distance_km", message)
    near = ~(km > lanes.max_km.to_numpy()[lane])
    return Arcs(out_port[near], in_port[near], lane[near], km[near])


def _expand(
    source: np.ndarray, target: np.ndarray, only: np.ndarray, ports: Ports, role_end: np.ndarray, end_count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every (lane, out port, in port) with the same goods at both ports. They are counted before they are listed."""
    goods_count = ports.goods.max(initial=0) + 1
    members, cells, counts = [], [], []
    for side in (~ports.is_input, ports.is_input):
        port = np.tile(np.flatnonzero(side), 2)
        end = np.concatenate([ports.facility[side], role_end[ports.facility[side]]])
        cell = end * goods_count + ports.goods[port]
        order = np.argsort(cell, kind="stable")
        members.append(port[order])
        cells.append(cell[order])
        counts.append(sp.csr_array((np.ones(len(port)), (end, ports.goods[port])), (end_count, goods_count)))
    component = np.zeros(goods_count, int)
    component[ports.goods] = ports.component
    found, total = [], 0.0
    step = max(1, limits.ARCS // goods_count)
    for start in range(0, max(1, len(source)), step):
        both = counts[0][source[start : start + step]].multiply(counts[1][target[start : start + step]]).tocoo()
        lane, goods = both.row.astype(int) + start, both.col
        keep = (only[lane] < 0) | (only[lane] == component[goods])
        found.append((lane[keep], goods[keep], both.data[keep].astype(int)))
        if (total := total + both.data[keep].sum()) > limits.ARCS:
            raise BadInput(
                f"The lanes make more than {limits.ARCS:,} arcs (pairs of facilities, times the goods between them). "
                "Group nearby retailers, drop candidates, or list the pairs that matter in place of whole roles."
            )
    lane, goods, size = map(np.concatenate, zip(*found, strict=True))
    first_out = np.searchsorted(cells[0], source[lane] * goods_count + goods)
    first_in = np.searchsorted(cells[1], target[lane] * goods_count + goods)
    width = np.searchsorted(cells[1], target[lane] * goods_count + goods, "right") - first_in
    group, place = spread(size)
    out_port = members[0][first_out[group] + place // width[group]]
    in_port = members[1][first_in[group] + place % width[group]]
    apart = ports.facility[out_port] != ports.facility[in_port]
    return lane[group][apart], out_port[apart], in_port[apart]


def _winners(
    lanes: pd.DataFrame, lane: np.ndarray, arc: np.ndarray, rank: np.ndarray, findings: Findings
) -> np.ndarray:
    """Where rows overlap, the one that names a component wins, then the one that names more facilities."""
    order = np.lexsort((lane, -rank[lane], arc))
    first = np.diff(arc[order], prepend=-1) != 0
    row, best = lane[order], lane[order[first]][np.cumsum(first) - 1]
    tied = np.flatnonzero(~first & (rank[row] == rank[best]))
    if len(tied):
        values = lanes[_VALUES].fillna({"distance_km": -1, "max_km": -1}).fillna(0).to_numpy()
        tied = tied[(values[row[tied]] != values[best[tied]]).any(axis=1)]
        rival = dict(zip(lanes.index[row[tied]], lanes.index[best[tied]], strict=True))
        findings.rows(
            "lanes",
            lanes,
            lanes.index.isin(list(rival)),
            "source",
            lambda r: (
                f"this row and row {rival[r.Index]} cover the same facilities with other values, and neither is the "
                "more specific. Remove one, or settle it with a row that names both facilities."
            ),
        )
    return order[first]


def _great_circle(facilities: pd.DataFrame, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(facilities.latitude.to_numpy()), np.radians(facilities.longitude.to_numpy())
    across = np.cos(lat[source]) * np.cos(lat[target]) * np.sin((lon[target] - lon[source]) / 2) ** 2
    haversine = np.sin((lat[target] - lat[source]) / 2) ** 2 + across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
