"""Rows, bounds and mergers that make the search shorter and cut off no optimum. None is part of the model itself."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from clsc.model.problem import Problem
from clsc.network.loads import most_loads
from clsc.solver.operations import WarmLP
from clsc.solver.program import Program, Rows, Status
from clsc.solver.template import Template
from clsc.uncertainty.states import States, merge_periods

_MOST_QUALITIES = 6
_CHUNK_CELLS = 2_000_000


def merged_states(problem: Problem) -> States:
    """The states with periods merged wherever some best design is the same throughout them.

    With no discounting and no operating costs, opening at once costs no more than opening later. Otherwise, a run of
    periods with the same states faces the same trade-off in each, up to a factor, and so has one best design.
    """
    states, settings, network = problem.states, problem.settings, problem.network
    if problem.adaptive or problem.has_storage:
        return states
    if not settings.economics.discount_rate and not network.operating_cost.values[network.candidate.values].any():
        return merge_periods(states, np.zeros(len(problem.periods), int))
    if settings.risk.weight or settings.carbon.cap is not None:
        return states
    seen = []
    for period in range(len(problem.periods)):
        own = np.flatnonzero(states.period == period)
        own = own[np.argsort(states.situation[own])]
        seen.append((states.situation[own], states.probability[own]))
    differs = [
        not (np.array_equal(a[0], b[0]) and np.allclose(a[1], b[1], rtol=1e-12, atol=0)) for a, b in pairwise(seen)
    ]
    if settings.design.open and differs:
        differs[-1] = True  # a facility that is forced on the design opens as late as it may
    return merge_periods(states, np.cumsum([False, *differs]))


@dataclass(frozen=True)
class Reach:
    """The columns of a state's LP that need a candidate to be open, and the most that each can carry."""

    columns: np.ndarray
    ends: np.ndarray  # by (2, column), the candidates that it needs; the same one twice if it needs only one
    most: np.ndarray  # by (situation, column); one row if the situations share their bounds
    busy: np.ndarray  # by facility: whether it can have any load

    def of(self, position: int) -> np.ndarray:
        return self.most[position % len(self.most)]

    def part(self, positions: np.ndarray) -> "Reach":
        return self if len(self.most) == 1 else replace(self, most=self.most[positions])


def reach_of(problem: Problem, states: States, template: Template, situations: np.ndarray, shared: bool) -> Reach:
    network, variables = problem.network, template.state.variables
    candidate, site, port = network.candidate.values, network.process_facility.values, network.port_facility.values
    ends = np.array([np.r_[site, port[network[end].values]] for end in ("arc_source", "arc_target")])
    ends = np.where(candidate[ends], ends, ends[::-1])
    needs = candidate[ends[0]]
    demand, returns, quality = (
        states.demand[situations],
        states.returns[situations],
        np.tile(states.quality[situations], (2, 1)),
    )
    if shared:
        demand, returns = demand.max(axis=0, keepdims=True), returns.max(axis=0, keepdims=True)
        quality = np.array([[quality.min()], [quality.max()]])
    most, busy = [], np.zeros(len(candidate), bool)
    step = max(1, _CHUNK_CELLS // len(needs))
    for start in range(0, len(demand), step):
        part = slice(start, start + step)
        activity, flow = most_loads(network, demand[part], returns[part], quality[:, part])
        most.append(np.vstack([activity, flow])[needs].T)
        busy[site[activity.any(axis=1)]] = True
    columns = np.concatenate([variables["activity"], variables["flow"]], dtype=np.int32)[needs]
    # The ceiling bounds a candidate too, so a load that could not be bounded here is never the one that binds.
    return Reach(columns, ends[:, needs], np.minimum(np.vstack(most), 1e12), busy)


def without_idle_openings(design: Program, states: States, reach: list[Reach]) -> Program:
    """No facility opens or grows before it can have any load, unless it must."""
    useful = np.array([each.busy for each in reach]).T
    for decision, parent in enumerate(states.decisions.parent):
        useful[:, decision] |= useful[:, parent] & (parent >= 0)
    upper = design.upper.copy()
    for columns in design.variables.values():
        upper[columns[~useful]] = design.lower[columns[~useful]]
    return replace(design, upper=upper)


def cover_rows(problem: Problem, states: States, template: Template, design: Program) -> Rows:
    """A role's open capacity covers the load that is forced on it, and so do enough of its facilities."""
    network, columns = problem.network, design.variables
    role, candidate, room = network.role.values, network.candidate.values, problem.headroom
    entries: list[tuple[np.ndarray, np.ndarray]] = []
    for name, loads in _forced_loads(problem, states, template, design).items():
        for decision in np.flatnonzero(loads > 0):
            at = columns["open"][:, decision]
            free = (role == name) & candidate & (design.upper[at] > 0)
            need = loads[decision] * (1 - 1e-9) - problem.ceiling[(role == name) & ~candidate].sum()
            if need <= 1e-6:
                continue
            grows = (role == name) & (room > 0)
            added = columns["expansion"][grows, decision] if grows.any() else np.zeros(0, int)
            entries.append(
                (
                    np.r_[at[free], added],
                    np.r_[np.minimum(problem.ceiling[free] / need, 1), np.full(len(added), 1 / need)],
                )
            )
            if (need := need - room[grows & ~candidate].sum()) > 1e-6:
                sizes = np.sort((problem.ceiling + room)[free])[::-1]
                fewest = np.searchsorted(np.cumsum(sizes), need) + 1
                entries.append((at[free], np.full(free.sum(), 1 / fewest)))
    starts = np.cumsum([0, *(len(where) for where, _ in entries)])
    where, values = (np.concatenate([np.zeros(0), *(entry[part] for entry in entries)]) for part in (0, 1))
    return Rows.of(sp.csr_array((values, where.astype(int), starts), (len(entries), len(design.cost))), lower=1)


def _forced_loads(problem: Problem, states: States, template: Template, design: Program) -> dict[str, np.ndarray]:
    """By role and decision, a load that some state puts on the role whatever the design.

    An LP with everything open finds the least load in the heaviest situation of each quality. The least load is
    convex in demand and returns, so that LP's duals bound it from below in all the other situations.
    """
    network, state = problem.network, template.state
    role, site = network.role.values, network.process_facility.values
    roles = [
        name
        for name in dict.fromkeys(role[network.candidate.values])
        if np.isfinite(problem.ceiling[role == name]).all()
    ]
    data = np.hstack([states.demand, states.returns])
    heaviest = np.lexsort((states.demand.sum(axis=1), states.returns.sum(axis=1)))[::-1]
    probes = heaviest[np.sort(np.unique(states.quality[heaviest], return_index=True)[1])[:_MOST_QUALITIES]]
    lp = WarmLP(template, state)
    lp.fix(template.link, np.concatenate([design.upper[at].max(axis=1) for at in design.variables.values()]))
    loads = {name: np.zeros(len(data)) for name in roles}
    for probe in probes:
        alike = states.quality == states.quality[probe]
        for name in roles:
            cost = np.zeros(len(state.cost))
            cost[state.variables["activity"][role[site] == name]] = -1
            if lp.solve(data[probe], states.quality[probe], cost) == Status.kOptimal:
                slope = np.array(lp.highs.getSolution().col_dual)[template.data]
                loads[name][alike] = -lp.highs.getObjectiveValue() - (data[alike] - data[probe]) @ slope
    by_decision = {name: np.zeros(len(states.decisions)) for name in roles}
    for name, load in loads.items():
        np.maximum.at(by_decision[name], states.decision, load[states.situation])
    return by_decision
