"""Why a case is infeasible or unbounded, in the planner's words, from an elastic form of the same model."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from clsc.errors import Infeasible, listing
from clsc.model.problem import Problem
from clsc.network.network import goods_name
from clsc.network.suspects import dead_ends
from clsc.solver.operations import WarmLP
from clsc.solver.optimise import best_objective
from clsc.solver.program import Program, Rows, Status
from clsc.solver.template import Template, template_of

_MOST_SITUATIONS = 5000
_CLOSED, _NO_LANE = 1e4, 1e7  # what a unit of each remedy costs, where one of ordinary capacity costs about 1
_HUGE = 1e10


def why_infeasible(problem: Problem, *, extended: bool = False) -> str:
    settings = problem.settings
    if extended or settings.design.budget is not None or settings.carbon.cap is not None:
        try:
            return _conflict(problem, extended)
        except Infeasible:
            pass
    reasons = list(_shortages(problem)) or ["Some goods have no way through the network. `clsc check` shows the lanes."]
    if problem.has_storage:
        reasons.append("Storage cannot bridge this; the figures above leave it out.")
    return "\n".join(["No design can cope with every outcome, even with all allowed candidates open.", *reasons])


def least(problem: Problem, aim: str) -> float:
    """The least investment, or tonnes of expected emissions, that any design reaches."""
    objective, _ = best_objective(problem.minimising(aim), {})
    return -objective / (1000 if aim == "emissions" else 1)


def _conflict(problem: Problem, extended: bool) -> str:
    cap, budget = problem.settings.carbon.cap, problem.settings.design.budget
    tonnes = least(problem.under({"design.budget": None, "carbon.cap": None}), "emissions")
    if cap is not None and tonnes > cap:
        return (
            f"No design meets carbon.cap={cap:g}: the least that any emits is {tonnes:,.1f} tonnes.\n"
            f"Smallest change: carbon.cap={_above(tonnes):.0f}. Or use carbon.price in its place."
        )
    if budget is not None:
        needed = least(problem.under({"design.budget": None, "design.timing": "upfront"}), "investment")
        if needed > budget or not extended:
            forced = problem.settings.design.open
            demands = ["copes with every outcome"] + ["meets carbon.cap"] * (cap is not None)
            demands += [f"opens {listing(forced)} (design.open)"] * bool(forced)
            return (
                f"design.budget={budget:,.0f} is too small: the cheapest design that {' and '.join(demands)} costs "
                f"{needed:,.0f}.\nSmallest change: design.budget={_above(needed)}."
            )
    if not extended:
        raise Infeasible
    return "The case has a design, but none that meets the constraints added to its model. Ease one of those."


def _above(amount: float) -> int:
    return math.ceil(amount - 1e-7)


def _about(amount: float, short: float) -> str:
    """To four digits, unless that would hide the shortage."""
    digits = min(3 - math.floor(math.log10(amount)), 1 - math.floor(math.log10(short)), 3)
    return f"{round(amount, digits):,.{max(digits, 0) if amount % 1 > 1e-6 and short < 10 else 0}f}"


def _all_open(problem: Problem) -> tuple[Problem, Template, np.ndarray]:
    """Every facility existing at its greatest capacity, but those in design.closed, which have none."""
    network = problem.network
    closed = np.isin(network.facility.values, problem.settings.design.closed)
    capacity = network.max_capacity.where(~closed, 0)
    network = network.assign(candidate=network.candidate & False, capacity=capacity, max_capacity=capacity)
    opened = replace(problem.under({"design.open": [], "design.closed": [], "design.budget": None}), network=network)
    return opened, template_of(opened, problem.states), closed


def _elastic(problem: Problem, template: Template, closed: np.ndarray) -> tuple[Program, list[np.ndarray]]:
    """One state's program, with columns that add capacity, add supply, or stand in for a missing lane."""
    network, state = problem.network, template.state
    sites, offers = (
        np.flatnonzero(np.isfinite(network.capacity.values)),
        np.flatnonzero(np.isfinite(network.process_limit.values)),
    )
    ports = np.flatnonzero(dead_ends(network))
    unit = sp.eye_array(len(state.rows), format="csc")
    columns = [
        -unit[:, state.constraints["capacity"][sites]],
        state.rows.matrix[:, state.variables["activity"][offers]],
        unit[:, state.constraints["balance"][ports]],
    ]
    sizes = np.r_[network.capacity.values[sites], network.process_limit.values[offers]] + 1
    relative = (np.median(sizes) / sizes).clip(0.01, 100) if len(sizes) else sizes
    relative[: len(sites)][closed[sites]] = _CLOSED
    cost = -np.r_[0 * state.cost, relative, np.full(len(ports), _NO_LANE)]
    added = len(cost) - len(state.cost)
    rows = Rows(sp.hstack([state.rows.matrix, *columns], "csr"), state.rows.lower, state.rows.upper)
    lower, upper = np.r_[state.lower, np.zeros(added)], np.r_[state.upper, np.full(added, np.inf)]
    return Program(rows, cost, lower, upper, np.zeros(len(cost), bool)), [sites, offers, ports]


def _shortages(problem: Problem) -> Iterator[str]:
    opened, template, closed = _all_open(problem)
    network, states = opened.network, problem.states
    program, (sites, offers, ports) = _elastic(opened, template, closed)
    lp = WarmLP(template, program)
    lp.fix(template.link, np.ones(len(template.link)))
    data, width = np.hstack([states.demand, states.returns]), len(template.state.cost)
    worst, when = np.zeros(len(program.cost) - width), np.zeros(len(program.cost) - width, int)
    loads = {}  # by situation in which something is at its worst: each facility's throughput
    for tried, situation in enumerate(np.argsort(-(data / data.max(axis=0).clip(1e-9)).sum(axis=1), kind="stable")):
        if tried >= _MOST_SITUATIONS and worst.any():
            break
        if lp.solve(data[situation], states.quality[situation], program.cost) == Status.kOptimal:
            values = np.array(lp.highs.getSolution().col_value)
            if (worse := values[width:] > worst + 1e-6).any():
                worst[worse], when[worse] = values[width:][worse], situation
                activity = values[template.state.variables["activity"]]
                activity[offers] += values[width + len(sites) :][: len(offers)]
                loads[situation] = np.bincount(network.process_facility.values, activity, len(closed))
    for at in np.flatnonzero(worst):
        amount, (period, outcome) = worst[at], _occasion(problem, when[at])
        if at < len(sites):
            yield from _capacity(problem, sites[at], closed, loads[when[at]], period, outcome)
        elif at < len(sites) + len(offers):
            process = offers[at - len(sites)]
            site = network.facility.values[network.process_facility.values[process]]
            item, limit = (
                network.component.values[network.process_component.values[process]],
                network.process_limit.values[process],
            )
            yield f"The supply of {item} is {_about(amount, amount)} short in period {period}, when {outcome}."
            yield f"  Smallest change: in the supply table, raise {site}'s capacity from {limit:,.0f} to {_above(limit + amount):,.0f}."
        else:
            yield from _missing_lane(problem, ports[at - len(sites) - len(offers)], amount, period)
    if worst.any():
        yield "Or allow a shortfall, with policy.take_back below 1, policy.uncollected_penalty or policy.unmet_penalty."


def _occasion(problem: Problem, situation: int) -> tuple[int, str]:
    states = problem.states
    state = np.flatnonzero(states.situation == situation)[0]
    outcome = f"demand is {states.demand[situation].sum():,.0f}"
    if returns := states.returns[situation].sum():
        outcome += f" and {returns:,.0f} products come back at quality {states.quality[situation]:.2f}"
    return problem.periods[states.period[state]], outcome


def _capacity(
    problem: Problem, site: int, closed: np.ndarray, load: np.ndarray, period: int, outcome: str
) -> Iterator[str]:
    network = problem.network
    names, role, capacity = network.facility.values, network.role.values, network.max_capacity.values
    peers = (role == role[site]) & ~closed
    unit, label = "kg" if role[site] in ("material_recycling", "disposal") else "units", role[site].replace("_", " ")
    amount = load[site] - capacity[site] * ~closed[site]
    barred = names[(role == role[site]) & closed]
    if closed[site]:
        yield f"{label.capitalize()} needs {names[site]} for up to {amount:,.0f} {unit} in period {period}, when {outcome}."
        yield f"  Smallest change: take {names[site]} out of design.closed."
        return
    offered = capacity[peers].sum()
    if np.isclose(load[peers].sum(), offered + amount):
        verb = "offers" if peers.sum() == 1 else "offer"
        yield (
            f"{label.capitalize()} needs up to {_about(offered + amount, amount)} {unit} in period {period}, and "
            f"{listing(names[peers])} {verb} {offered:,.0f}: {_about(amount, amount)} short, when {outcome}."
        )
    else:
        yield (
            f"{names[site]} ({label}) needs up to {_about(capacity[site] + amount, amount)} {unit} in period {period}, and offers "
            f"{capacity[site]:,.0f}: {_about(amount, amount)} short, when {outcome}."
        )
    column = "max_capacity" if problem.expandable[site] else "capacity"
    instead = f", or take {listing(barred)} out of design.closed" if len(barred) else ""
    yield f"  Smallest change: raise the {column} of {names[site]} to {_above(capacity[site] + amount):,.0f}{instead}."


def _missing_lane(problem: Problem, port: int, amount: float, period: int) -> Iterator[str]:
    network = problem.network
    site, is_input, goods = network.port_facility.values, network.port_is_input.values, network.port_goods.values
    name, what = network.facility.values[site[port]], goods_name(network, port)
    partners = network.facility.values[
        np.setdiff1d(site[(goods == goods[port]) & (is_input != is_input[port])], site[port])
    ]
    if is_input[port]:
        yield f"No lane brings {what} to {name}, which needs up to {amount:,.0f} in period {period}."
        remedy = (
            f"add a lane to it from one of {listing(partners)}"
            if len(partners)
            else "add a supplier that offers it, in the supply table, and a lane"
        )
    else:
        yield f"No lane takes {what} away from {name}, which gives up to {amount:,.0f} in period {period}."
        remedy = (
            f"add a lane from it to one of {listing(partners)}"
            if len(partners)
            else "add a facility that takes it, and a lane"
        )
    yield f"  Smallest change: {remedy}." + (" If there is one, check its max_km." if len(partners) else "")


def why_unbounded(problem: Problem) -> str:
    opened, template, _ = _all_open(problem)
    network, state, states = opened.network, template.state, problem.states
    activity = state.variables["activity"]
    upper = state.upper.copy()
    upper[activity] = np.minimum(upper[activity], _HUGE)
    upper[np.r_[state.variables["unmet"], state.variables["uncollected"]]] = np.inf
    lp = WarmLP(template, replace(state, upper=upper))
    lp.fix(template.link, np.ones(len(template.link)))
    lp.solve(np.r_[states.demand[0], states.returns[0]], states.quality[0], state.cost)
    endless = np.array(lp.highs.getSolution().col_value)[activity] > _HUGE / 1e3
    site = network.process_facility.values
    sold = endless & (network.process_revenue.values > 0)
    if not sold.any():
        return "Profit has no limit: a variable added to the model can grow without end. Give it a bound."
    sellers = network.facility.values[np.unique(site[endless & (network.role.values[site] == "supplier")])]
    return (
        f"Profit has no limit: {listing(network.component.values[np.unique(network.process_component.values[sold])])} can "
        f"be {f'bought from {listing(sellers)}' if len(sellers) else 'made'} and sold at "
        f"{listing(network.facility.values[np.unique(site[sold])])} for more than it costs.\n"
        "Give the supply or the market a capacity, lower the price, or remove the lane between them."
    )
