"""The linopy model. docs/model.md gives each constraint under the same name; numbers are the paper's equations."""

from dataclasses import dataclass

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression

from clsc import limits
from clsc.errors import BadInput
from clsc.model.accounts import products_of, storing_ports, unit_cash, unit_emissions
from clsc.model.algebra import pick, strict_arithmetic, total, weighted_sum
from clsc.model.problem import Problem
from clsc.network.network import arc_labels
from clsc.uncertainty.states import States


class NetworkModel(linopy.Model):
    """A linopy model that remembers the problem that it stands for."""

    __slots__ = ("_problem",)
    _problem: Problem


@dataclass(frozen=True)
class _Parts:
    model: NetworkModel
    problem: Problem
    network: xr.Dataset
    states: States
    state: pd.Index
    decision: pd.Index

    def index(self, dimension: str) -> pd.Index:
        return self.network.indexes[dimension]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.network.variables[name].values

    def add_variable(self, name: str, lower: np.ndarray | float, upper: np.ndarray | float, *coords: pd.Index) -> None:
        shape = tuple(map(len, coords))
        low, high = (xr.DataArray(np.broadcast_to(bound, shape).astype(float), coords) for bound in (lower, upper))
        self.model.add_variables(low, high, name=name, integer=name == "open")


def build(problem: Problem, states: States, *, whole_horizon: bool = True) -> NetworkModel:
    """Without `whole_horizon`, the carbon cap and risk are left out, and the states are independent given a design."""
    if len(states) * problem.network.sizes["arc"] > limits.EXTENSIVE_CELLS:
        raise BadInput(
            f"In one piece the model has {len(states) * problem.network.sizes['arc']:,} flows (states x arcs), and the "
            f"most is {limits.EXTENSIVE_CELLS:,}. Reduce periods or uncertainty.points, or the lanes with max_km. "
            "solver.method=benders has no such limit, where it can be used."
        )
    decisions = states.decisions
    decision = pd.RangeIndex(len(decisions), name="decision") if problem.adaptive else problem.periods[decisions.period]
    with strict_arithmetic():
        model = NetworkModel(sparse=True)
        parts = _Parts(model, problem, problem.network, states, pd.RangeIndex(len(states), name="state"), decision)
        define_design(parts)
        define_operations(parts)
        define_stay_open(parts)
        define_expansion(parts)
        define_budget(parts)
        define_balance(parts)
        define_capacity(parts)
        define_demand(parts)
        define_returns(parts)
        define_storage_capacity(parts)
        if whole_horizon:
            define_carbon_cap(parts)
        define_objective(parts, problem.settings.risk.weight if whole_horizon else 0)
    model._problem = problem
    return model


def define_design(parts: _Parts) -> None:
    """`open` (44), and the capacity added so far. A facility that exists is fixed open."""
    facility, rules = parts.index("facility"), parts.problem.settings.design
    must = ~parts["candidate"][:, None] | np.outer(facility.isin(rules.open), parts.states.decisions.last)
    parts.add_variable("open", must, ~facility.isin(rules.closed)[:, None], facility, parts.decision)
    if parts.problem.expandable.any():
        parts.add_variable("expansion", 0, parts.problem.headroom[:, None], facility, parts.decision)


def define_operations(parts: _Parts) -> None:
    """What happens in each state (45). The bound on `activity` is the constraint `supply` (6-8)."""
    states, state, sale, policy = parts.states, parts.state, parts.index("sale"), parts.problem.settings.policy
    product = parts.index("component")[products_of(parts.network)[0]].rename("product")
    parts.add_variable("flow", 0, np.inf, parts.index("arc"), state)
    parts.add_variable("activity", 0, parts["process_limit"][:, None], parts.index("process"), state)
    parts.add_variable("unmet", 0, 0 if policy.unmet_penalty is None else np.inf, sale, state)
    parts.add_variable("uncollected", 0, 0 if policy.uncollected_penalty is None else np.inf, product, state)
    # Data as fixed variables: their reduced costs are marginal values, and a change of bounds gives another state.
    for name, values in (("demanded", states.demand), ("available", states.returns)):
        parts.add_variable(name, values[states.situation].T, values[states.situation].T, sale, state)
    if parts.problem.has_storage:
        port = parts.index("port")[storing_ports(parts.network)]
        parts.add_variable("stock", 0, np.where(states.stores, np.inf, 0), port, state)


def _added(parts: _Parts, name: str) -> LinearExpression:
    """How much a design variable grew since the decision before."""
    variable, decisions = parts.model.variables[name], parts.states.decisions
    return pick(variable, np.arange(len(decisions)), parts.decision) + pick(
        variable, decisions.parent, parts.decision, -1
    )


def define_stay_open(parts: _Parts) -> None:
    """Once open, always open (37-43)."""
    if len(parts.decision) > 1:
        parts.model.add_constraints(_added(parts, "open") >= 0, name="stay_open")


def define_expansion(parts: _Parts) -> None:
    if parts.problem.expandable.any():
        model, room = parts.model, xr.DataArray(parts.problem.headroom, [parts.index("facility")])
        model.add_constraints(model["expansion"] - room * model["open"] <= 0, name="expansion_limit", mask=room > 0)
        model.add_constraints(_added(parts, "expansion") >= 0, name="keep_expansion", mask=room > 0)


def _investment_rates(parts: _Parts, kind: str = "cost") -> dict[str, np.ndarray]:
    rates = {"open": parts[f"opening_{kind}"], "expansion": parts[f"expansion_{kind}"]}
    return {name: rate for name, rate in rates.items() if name in parts.model.variables}


def define_budget(parts: _Parts) -> None:
    """On every path: all that was opened and added by its last decision."""
    if (budget := parts.problem.settings.design.budget) is not None:
        invested = weighted_sum(parts.model, _investment_rates(parts, "outlay"), parts.decision)
        last = xr.DataArray(parts.states.decisions.last, [parts.decision])
        parts.model.add_constraints(invested <= budget, name="budget", mask=last)


def define_balance(parts: _Parts) -> None:
    """At each port, arcs bring what its processes take, or carry off what they give (20-36)."""
    model, port, states = parts.model, parts.index("port"), parts.states
    amount = parts["term_amount"][:, None] + np.outer(parts["term_per_quality"], states.quality[states.situation])
    balance = total(model["activity"], parts["term_port"], port, -amount, of=parts["term_process"])
    if len(arcs := parts["arc"]):
        ends = np.concatenate([parts["arc_source"], parts["arc_target"]])
        balance += total(model["flow"], ends, port, of=np.tile(arcs, 2))
    if parts.problem.has_storage:
        drawn = pick(model["stock"], states.parent, parts.state) - model["stock"]
        balance += drawn.reindex(port=port).fillna(0)
    model.add_constraints(balance == 0, name="balance")


def define_capacity(parts: _Parts) -> None:
    """A facility processes no more than its capacity, and nothing while it is closed (9-17)."""
    model, facility, decision = parts.model, parts.index("facility"), parts.states.decision
    limited = np.isfinite(parts.problem.ceiling)
    excess = total(model["activity"], parts["process_facility"], facility)
    excess += pick(model["open"], decision, parts.state, -np.where(limited, parts.problem.ceiling, 0))
    if "expansion" in model.variables:
        excess += pick(model["expansion"], decision, parts.state, -1)
    model.add_constraints(excess <= 0, name="capacity", mask=xr.DataArray(limited, [facility]))


def _by_sale(parts: _Parts, process: str) -> LinearExpression:
    return total(parts.model["activity"], parts["sale"], parts.index("sale"), of=parts[process])


def define_demand(parts: _Parts) -> None:
    """Demand is met in full, unless a penalty is set (18)."""
    model = parts.model
    model.add_constraints(_by_sale(parts, "sale_sell") + model["unmet"] - model["demanded"] == 0, name="demand")


def define_returns(parts: _Parts) -> None:
    """A retailer collects no more than comes back, and the network at least its share of each product (19)."""
    model, share = parts.model, parts.problem.settings.policy.take_back
    model.add_constraints(_by_sale(parts, "sale_take_back") - model["available"] <= 0, name="returns")
    by, product = products_of(parts.network)[1], model["uncollected"].indexes["product"]
    collected = total(model["activity"], by, product, of=parts["sale_take_back"])
    required = total(model["available"], by, product, share)
    model.add_constraints(collected + model["uncollected"] - required >= 0, name="take_back")


def define_storage_capacity(parts: _Parts) -> None:
    if parts.problem.has_storage:
        model, facility, room = parts.model, parts.index("facility"), parts["storage_capacity"]
        held = total(model["stock"], parts["port_facility"][storing_ports(parts.network)], facility)
        offered = pick(model["open"], parts.states.decision, parts.state, room)
        model.add_constraints(held - offered <= 0, name="storage_capacity", mask=xr.DataArray(room > 0, [facility]))


def define_carbon_cap(parts: _Parts) -> None:
    if (cap := parts.problem.settings.carbon.cap) is not None:
        tonnes = unit_emissions(parts.network)
        expected = {name: np.outer(each, parts.states.probability) for name, each in tonnes.items()}
        parts.model.add_constraints(weighted_sum(parts.model, expected) <= cap, name="carbon_cap")


def define_objective(parts: _Parts, risk_weight: float) -> None:
    """Expected discounted profit (1-5), blended with its CVaR."""
    model, decisions = parts.model, parts.states.decisions
    margins = {name: np.sum(list(accounts.values()), axis=0) for name, accounts in unit_cash(parts.problem).items()}
    weights = {name: np.outer(margin, parts.states.weight) for name, margin in margins.items()}
    # Paying for what is added, now minus before, is paying for the level now and being repaid at each next decision.
    paid = decisions.probability * decisions.opening_discount
    paid -= np.bincount(decisions.parent[1:], paid[1:], len(decisions))
    weights |= {name: -np.outer(rate, paid) for name, rate in _investment_rates(parts).items()}
    weights["open"] -= np.outer(parts["operating_cost"], decisions.probability * decisions.operating_discount)
    objective = weighted_sum(model, weights)
    if risk_weight:
        objective = (1 - risk_weight) * objective + risk_weight * define_tail_loss(parts, margins)
    model.add_objective(objective, sense="max")


def define_tail_loss(parts: _Parts, margins: dict[str, np.ndarray]) -> LinearExpression:
    """CVaR after Rockafellar and Uryasev: a threshold, less the expected shortfall from it over 1 - level."""
    model, problem, states = parts.model, parts.problem, parts.states
    scenario = pd.RangeIndex(len(problem.scenarios.probability), name="scenario")
    margin = model.add_variables(coords=[parts.state], name="margin")
    model.add_constraints(weighted_sum(model, margins, parts.state) - margin == 0, name="margin")
    spent = model.add_variables(coords=[parts.decision], name="spent")
    facility, decisions = parts.index("facility"), states.decisions
    cost = model["open"] * xr.DataArray(
        np.outer(parts["operating_cost"], decisions.operating_discount), [facility, parts.decision]
    )
    for name, rate in _investment_rates(parts).items():
        cost += _added(parts, name) * xr.DataArray(
            np.outer(rate, decisions.opening_discount), [facility, parts.decision]
        )
    model.add_constraints(cost.sum("facility") - spent == 0, name="spent")

    visited = states.visited(problem.scenarios.branches)
    decided = states.decision[visited] if problem.adaptive else np.tile(np.arange(len(decisions)), (len(scenario), 1))
    steps = {"state": visited, parts.decision.name: decided}
    path = {dim: {dim: xr.DataArray(at, {"scenario": scenario}, ("scenario", "step"))} for dim, at in steps.items()}
    earned = margin.isel(path["state"], drop=True).to_linexpr().drop_vars("state", errors="ignore")
    outlay = (
        spent.isel(path[parts.decision.name], drop=True).to_linexpr().drop_vars(parts.decision.name, errors="ignore")
    )
    profit = (earned * xr.DataArray(problem.discount, dims="step")).sum("step") - outlay.sum("step")
    threshold, loss = model.add_variables(name="threshold"), model.add_variables(0, coords=[scenario], name="loss")
    model.add_constraints(loss + profit - threshold >= 0, name="tail_loss")
    share = xr.DataArray(problem.scenarios.probability / (1 - problem.settings.risk.level), [scenario])
    return threshold - (loss * share).sum()


def for_extension(problem: Problem) -> NetworkModel:
    """The whole model, with labels in `parameters` that say what each arc, process, sale and state is."""
    model, network, states = build(problem, problem.states), problem.network, problem.states
    facility, component = network.facility.values, network.component.values
    labels = {name: ("arc", values) for name, values in arc_labels(network).items()}
    labels |= {name: ("facility", network[name].values) for name in ("role", "candidate", "capacity", "opening_cost")}
    labels |= {f"{dim}_facility": (dim, facility[network[f"{dim}_facility"].values]) for dim in ("process", "sale")}
    labels |= {f"{dim}_component": (dim, component[network[f"{dim}_component"].values]) for dim in ("process", "sale")}
    labels["process_name"] = ("process", network.process_name.values)
    labels["state_period"] = ("state", problem.periods.to_numpy()[states.period])
    labels["state_probability"] = ("state", states.probability)
    coords = {dim: network.indexes[dim] for dim in ("arc", "facility", "process", "sale")}
    model.parameters = xr.Dataset(labels, coords | {"state": np.arange(len(states))})
    model._sparse = False  # a sparse model refuses groupby under the default semantics, which the caller may be using
    return model
