"""A flow through a candidate is at most its greatest load times `open`, which sharpens fractional designs.

The loads come from the network. They hold for a model that `extension.keeps_loads`.
"""

from itertools import product

import numpy as np
import scipy.sparse as sp
import xarray as xr

from clsc.network.loads import MostLoads, summing
from clsc.network.regimes import greatest
from clsc.solver.backends.program import Program, Rows
from clsc.solver.recourse.bunching import worth_bunching
from clsc.solver.recourse.function import Recourse
from clsc.solver.recourse.response import FlowBounds
from clsc.solver.stages import Stages

_CHUNK_CELLS = 2_000_000
_MOST_ROWS = 100_000


def flow_bounds(most: MostLoads, stages: Stages, situations: np.ndarray) -> FlowBounds:
    """A subproblem of linked states has each variable once for each position, and any other has one position."""
    network, subproblem, layout = most.network, stages.subproblem, stages.layout
    activity, flow, opened = (
        subproblem.program.variables[name].reshape(-1, stages.positions) for name in ("activity", "flow", "open")
    )
    candidate, site, port = network.switches.values, network.process_facility.values, network.port_facility.values
    source, target = network.arc_source.values, network.arc_target.values
    ends = np.array([np.r_[site, port[source]], np.r_[site, port[target]]])
    gated = candidate[ends]
    gated[0, len(site) :] &= ~network.port_stores.values[source]  # stock can leave a facility that has closed
    ends, columns = np.where(gated, ends, ends[::-1]), np.vstack([activity, flow])
    variants = stages.situations.variant[situations]
    upper = subproblem.extreme("upper", np.maximum, variants)[columns]
    # A column whose own bounds vary, or start above 0, keeps them.
    needs = gated.any(axis=0)[:, None] & (subproblem.extreme("lower", np.maximum)[columns] == 0)
    needs &= subproblem.extreme("upper", np.minimum, variants)[columns] == upper

    data = stages.situations.data[situations].reshape(len(situations), 2, -1, stages.positions)
    quality = np.tile(layout.quality[variants] if layout else stages.variants.quality[variants, None], (2, 1, 1))
    if worth_bunching(subproblem, len(situations)):
        data = data.max(axis=0, keepdims=True)
        quality = np.array([quality[0].min(axis=0), quality[0].max(axis=0)])[:, None]
    room = np.where(network.port_stores.values, greatest(network.storage_capacity)[port], 0)
    loads, step = np.empty((len(data), *columns.shape)), max(1, _CHUNK_CELLS // len(columns))
    for at, start in product(range(stages.positions), range(0, len(data), step)):
        part, stock = slice(start, start + step), room if layout and layout.stocked[at] else None
        found = most.given(data[part, 0, :, at], data[part, 1, :, at], quality[:, part, at], stock=stock)
        loads[part, :, at] = np.vstack(found).T
    busy = summing(site, len(candidate)) @ loads[:, : len(site)].any(axis=0) > 0
    needs &= np.isfinite(np.minimum(loads, upper, out=loads)).all(axis=0)
    return FlowBounds(
        columns[needs].astype(np.int32),
        np.ascontiguousarray(opened[ends][:, needs]),
        np.ascontiguousarray(loads[:, needs]),
        busy.reshape(subproblem.program.variables["open"].shape),
    )


def bound_rows(network: xr.Dataset, ceiling: np.ndarray, recourse: Recourse, whole: Program) -> Rows:
    """For the model in one piece, over its first stage and then all its columns.

    Only for a candidate's processes, and its arcs to and from retailers: the others would cost more than they gain.
    """
    stages, own = recourse.stages, recourse.stages.subproblem.program.variables
    retail = (network.role.values == "retailer")[network.port_facility.values]
    wanted = np.r_[own["activity"], own["flow"][retail[network.arc_source.values] | retail[network.arc_target.values]]]
    column = np.full((len(stages.subproblem.program.cost), len(stages.decision)), -1)
    for name in ("activity", "flow"):
        column[own[name]] = len(stages.first.cost) + whole.variables[name]
    parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for members, link, bounds in zip(stages.members, stages.link, recourse.bounds, strict=False):
        most, site = np.broadcast_to(bounds.most, (len(members), len(bounds.columns))), bounds.ends[0]
        state, at = np.nonzero(np.isin(bounds.columns, wanted) & (most > 0) & (most < ceiling[site]))
        parts.append((column[bounds.columns[at], members[state]], link[site[at]], most[state, at]))
    carried, opened, most = (np.concatenate(arrays)[:_MOST_ROWS] for arrays in zip(*parts, strict=True))
    entries = np.r_[np.ones(len(most)), -most], (np.tile(np.arange(len(most)), 2), np.r_[carried, opened])
    return Rows.of(sp.csr_array(entries, (len(most), len(stages.first.cost) + len(whole.cost))), upper=0)
