"""Of equally good designs, the one that opens latest and opens nothing idle."""

from collections.abc import Callable

import numpy as np

from clsc.model.accounts import Design, storing_ports
from clsc.model.problem import Problem
from clsc.network.loads import summing
from clsc.solver.plan import Plan


def tidy(
    problem: Problem, design: Design, plan: Plan, value: Callable[[Design], float], may_go_on: Callable[[], bool]
) -> Design:
    """`value` is -inf for a design that breaks a rule. Postponing a busy facility is tried only while `may_go_on`."""
    decisions, network = problem.states.decisions, problem.network
    must = ~network.candidate.values[:, None] | np.outer(
        np.isin(network.facility.values, problem.settings.design.open), decisions.last
    )
    best = value(design)

    def accept(trial: Design) -> bool:
        nonlocal design, best
        if np.array_equal(trial.open, design.open) and np.array_equal(trial.expansion, design.expansion):
            return True
        if (worth := value(trial)) < best - 1e-9 - 1e-11 * abs(best):
            return False
        design, best = trial, max(best, worth)
        return True

    peak, stocked = _peaks_so_far(problem, plan)
    opened = design.open * (must | (peak > 1e-7) | stocked)
    added = np.minimum(design.expansion, np.where(design.expansion > 0, peak - problem.ceiling[:, None], 0).clip(0))
    if not accept(Design(opened, added * opened)):  # a user's own constraint holds something open
        for facility in np.flatnonzero((opened != design.open).any(axis=1)):
            own = (np.arange(len(opened)) == facility)[:, None]
            accept(Design(np.where(own, opened, design.open), np.where(own, added * opened, design.expansion)))
    for decision in range(len(decisions)):
        new = (design.open > decisions.previous(design.open))[:, decision] & ~must[:, decision]
        for facility in np.flatnonzero(new):
            if not may_go_on():
                return design
            later = np.ones_like(design.open)
            later[facility, decision] = 0
            accept(Design(design.open * later, design.expansion * later))
    return design


def _peaks_so_far(problem: Problem, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """By (facility, decision), up to and including it: the greatest throughput, and whether it has held stock."""
    network, states = problem.network, problem.states
    loads = [plan.throughput(problem).tocoo()]
    if "stock" in plan.values:
        site = network.port_facility.values[storing_ports(network)]
        loads.append((plan.values["stock"] @ summing(site, network.sizes["facility"]).T).tocoo())
    peaks = np.zeros((2, network.sizes["facility"], len(states.decisions)))
    for peak, load in zip(peaks, loads, strict=False):
        np.maximum.at(peak, (load.col, states.decision[load.row]), load.data)
    for decision, parent in enumerate(states.decisions.parent[1:], 1):
        peaks[..., decision] = np.maximum(peaks[..., decision], peaks[..., parent])
    return peaks[0], peaks[1] > 1e-7
