"""Which facilities make a fixed design fall short."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clsc.cluster import spread
from clsc.model.problem import Problem
from clsc.solution.ledger import Ledger
from clsc.solver.operations import SLACKS, Operations, Shortage
from clsc.solver.optimise import flows_of
from clsc.solver.plan import ByState, limit_duals, limited_offers, narrowed
from clsc.solver.template import Template
from clsc.uncertainty.states import States, distinct

_NOISE = 1e-9
_AMPLE = 1e3  # times a facility's capacity
_TASK = 500  # situations


class _Probe(NamedTuple):
    template: Template  # in which no shortfall is allowed, at any price
    states: States
    offers: np.ndarray
    owner: np.ndarray  # the facility of each limit
    links: np.ndarray  # by decision


def shortfall_causes(ledger: Ledger, short: np.ndarray) -> np.ndarray:
    """By facility, the chance that its capacity, or an offer's, forces a shortfall in a `short` state."""
    problem, states, design = ledger.problem, ledger.states, ledger.outcome.design
    blamed = np.zeros((len(states), problem.network.sizes["facility"]), bool)
    if short.any():
        flows, owner = flows_of(problem.under({"carbon.cap": None})), _owners(problem)
        if isinstance(flows, ByState):
            template = flows.appraiser.template
            links = np.array([template.link_of(design, decision) for decision in range(len(states.decisions))])
            probe = _Probe(_strict(template), states, limited_offers(problem), owner, links)
            blamed[short] = _by_state(probe, np.flatnonzero(short), problem.settings.cluster)
        else:
            relief = flows.relief(design).T
            for state in np.flatnonzero(short):
                blamed[state] = _blame(relief[state], owner, design.open[:, states.decision[state]])
    return np.array([ledger.chance(marked)[0] if marked.any() else 0.0 for marked in blamed.T])


def _owners(problem: Problem) -> np.ndarray:
    network = problem.network
    return np.r_[np.arange(network.sizes["facility"]), network.process_facility.values[limited_offers(problem)]]


def _strict(template: Template) -> Template:
    upper = template.state.upper.copy()
    for name in SLACKS:
        upper[template.state.variables[name]] = 0
    return replace(template, state=replace(template.state, upper=upper))


def _blame(relief: np.ndarray, owner: np.ndarray, opened: np.ndarray) -> np.ndarray:
    """The facilities of which more would help. A closed one counts only if no open one does."""
    helps = np.bincount(owner, relief > _NOISE) > 0
    return helps & (opened > 0) if (helps & (opened > 0)).any() else helps


def _by_state(probe: _Probe, short: np.ndarray, cluster: str | None) -> np.ndarray:
    decision, situation = probe.states.decision[short], probe.states.situation[short]
    alike, first = distinct(distinct(probe.links)[0][decision], situation)
    pairs = np.column_stack([decision, situation])[first]
    order = np.argsort(probe.states.quality[pairs[:, 1]], kind="stable")
    tasks = np.array_split(pairs[order], -(-len(pairs) // _TASK))
    done = dict(spread(_probe_all, probe, tasks, cluster if len(tasks) > 1 else None))
    return np.vstack([done[at] for at in range(len(tasks))])[np.argsort(order)][alike]


def _probe_all(probe: _Probe, pairs: np.ndarray) -> np.ndarray:
    """One bottleneck hides the next, so each that is found is lifted until the situation can be met in full."""
    operations = Operations(probe.template, narrowed(probe.states, pairs[:, 1]))
    count = len(probe.template.state.variables["open"])
    blamed = np.zeros((len(pairs), count), bool)
    for at, link in enumerate(probe.links[pairs[:, 0]]):
        while True:
            try:
                next(operations.solve(link, np.array([at])))
                break
            except Shortage as shortage:
                relief = limit_duals(probe.template.state, shortage.batch.solution, probe.offers)
            found = _blame(relief, probe.owner, link[:count])
            blamed[at] |= found
            if not (lifted := np.flatnonzero(found & (link[:count] == 1))).size:
                break
            link[lifted] = _AMPLE
    return blamed
