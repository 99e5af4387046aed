"""An elastic form of the model: the least that must be added to a network for it to cope with every outcome."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
import xarray as xr

from clsc.model.problem import Problem
from clsc.network.suspects import dead_ends
from clsc.solver.operations import WarmLP
from clsc.solver.program import Program, Rows, Status
from clsc.solver.template import Template, template_of

MOST_SITUATIONS = 5000
_CLOSED, _NO_LANE = 1e4, 1e7  # what a unit of each remedy costs, where one of ordinary capacity costs about 1
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Shortage:
    """One thing that is short, at its worst."""

    kind: str  # "capacity" of a facility; "supply" of a process; at a port, no "lane", a "deficit" or a "surplus"
    at: int  # that facility, process or port
    amount: float
    situation: int
    load: np.ndarray  # each facility's throughput in that situation
    situations: list[int]  # all in which it is short


def all_open(problem: Problem) -> tuple[Problem, Template, np.ndarray]:
    """Every facility existing at its greatest capacity, but those in design.closed, which have none."""
    network = problem.network
    closed = np.isin(network.facility.values, problem.settings.design.closed)
    capacity = network.max_capacity.where(~closed, 0)
    network = network.assign(candidate=network.candidate & False, capacity=capacity, max_capacity=capacity)
    opened = replace(problem.under({"design.open": [], "design.closed": [], "design.budget": None}), network=network)
    return opened, template_of(opened, problem.states), closed


def _elastic(problem: Problem, template: Template, closed: np.ndarray) -> tuple[Program, np.ndarray, np.ndarray]:
    """One state's program with a column for each remedy; and the kind of each, and what it applies to."""
    network, state = problem.network, template.state
    capacity, limit, dead = network.max_capacity.values, network.process_limit.values, dead_ends(network)
    sites, offers = np.flatnonzero(np.isfinite(capacity) | closed), np.flatnonzero(np.isfinite(limit))
    site, is_input = network.port_facility.values, network.port_is_input.values
    at_ports = {
        "lane": np.flatnonzero(dead),
        "deficit": np.flatnonzero(~dead & is_input & (network.port_condition.values == "new")),
        "surplus": np.flatnonzero(~dead & ~is_input & network.reverse.values[site]),
    }
    remedies, ports = {"capacity": sites, "supply": offers, **at_ports}, np.concatenate(list(at_ports.values()))
    unit = sp.eye_array(len(state.rows), format="csc")
    columns = [
        -unit[:, state.constraints["capacity"][sites]],
        state.rows.matrix[:, state.variables["activity"][offers]],
        unit[:, state.constraints["balance"][ports]],
    ]
    # The largest is the cheapest to stretch, or to let open, so that a shortage falls on one facility.
    sizes = np.r_[capacity[sites], limit[offers]] + 1
    finite = sizes[np.isfinite(sizes)]
    price = ((np.median(finite) if len(finite) else 1) / sizes).clip(0.01, 100)
    price[: len(sites)] += _CLOSED * closed[sites]
    cost = -np.r_[0 * state.cost, price, np.full(len(ports), _NO_LANE)]
    added = len(cost) - len(state.cost)
    rows = Rows(sp.hstack([state.rows.matrix, *columns], "csr"), state.rows.lower, state.rows.upper)
    lower, upper = np.r_[state.lower, np.zeros(added)], np.r_[state.upper, np.full(added, np.inf)]
    kinds = np.repeat(list(remedies), [len(members) for members in remedies.values()])
    return Program(rows, cost, lower, upper, np.zeros(len(cost), bool)), kinds, np.concatenate(list(remedies.values()))


def _resorts(network: xr.Dataset, kinds: np.ndarray, ports: np.ndarray) -> np.ndarray:
    """The round in which each remedy at a port is first allowed.

    Conjuring finished products or throwing goods away would mend nearly anything and hide the cause, so they come last.
    """
    role = network.role.values[network.port_facility.values[ports]]
    new = network.port_condition.values[ports] == "new"
    material = network.kind.values[network.port_component.values[ports]] == "material"
    forward = ~network.reverse.values[network.port_facility.values[network.arc_source.values]]
    supplied = np.isin(ports, network.arc_target.values[forward])  # so the cause lies further up the chain
    rounds = [
        (kinds == "lane") & ~np.isin(role, ("distribution", "collection")),
        (kinds == "deficit") & ~supplied,
        kinds == "lane",
        (kinds == "surplus") & new & material,
        (kinds == "surplus") & new,
    ]
    return np.select(rounds, [0, 0, 1, 2, 3], 4)


def shortages(problem: Problem) -> list[Shortage]:
    """Over the heaviest situations, and further ones only until one is short. Storage is left out."""
    _, template, closed = all_open(problem)
    network, states, width = problem.network, problem.states, len(template.state.cost)
    program, kinds, subjects = _elastic(problem, template, closed)
    lp = WarmLP(template, program)
    lp.fix(template.link, np.ones(len(template.link)))
    at_ports = np.flatnonzero(~np.isin(kinds, ("capacity", "supply")))
    rounds = _resorts(network, kinds[at_ports], subjects[at_ports])
    resorts = [np.where(rounds <= last, np.inf, 0) for last in np.union1d(rounds, 0)]
    data = np.hstack([states.demand, states.returns])
    found: dict[int, Shortage] = {}
    for tried, situation in enumerate(np.argsort(-(data / data.max(axis=0).clip(1e-9)).sum(axis=1), kind="stable")):
        if tried >= MOST_SITUATIONS and found:
            break
        for upper in resorts:
            lp.bound(width + at_ports, np.zeros(len(at_ports)), upper)
            if lp.solve(data[situation], states.quality[situation], program.cost) == Status.kOptimal:
                break
        else:
            continue
        values = np.array(lp.highs.getSolution().col_value)
        activity, added = values[template.state.variables["activity"]], values[width:]
        activity[subjects[kinds == "supply"]] += added[kinds == "supply"]
        load = np.bincount(network.process_facility.values, activity, len(closed))
        for column in np.flatnonzero(added > _ROUNDING).tolist():
            before = found.get(column)
            if before is None or added[column] > before.amount + _ROUNDING:
                earlier = before.situations if before else []
                found[column] = Shortage(kinds[column], subjects[column], added[column], situation, load, earlier)
            found[column].situations.append(situation)
    return [found[column] for column in sorted(found)]
