"""Every number of the model, in one labelled Dataset: `model.parameters`.

An array has a `period` or `state` dimension only if it varies. One such as `process_facility` holds labels of another
dimension, for `at` and `sum_by`. The design's dimension is `period` or, under adaptive timing, `decision`.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from clsc.labelled import dataset_of
from clsc.model.problem import Problem
from clsc.model.sites import site_parameters
from clsc.network.network import arc_labels
from clsc.network.numbers import DESIGN_COSTS
from clsc.network.regimes import greatest, wide
from clsc.network.sums import COUNTS, has_bounds
from clsc.settings import DATABLE
from clsc.uncertainty.states import States

Arrays = dict[str, Any]
_FROM_NETWORK = (
    *("role", "candidate", "closable", "capacity", "working", "min_throughput", "storage_capacity", "holding_cost"),
    *(*DESIGN_COSTS, "opening_outlay", "expansion_outlay"),
    *("process_name", "process_subsidy", "process_limit", "process_co2_kg"),
    *("sale_sell", "sale_take_back", "port_is_input"),
    *("term_process", "term_port", "term_amount", "term_per_quality"),
    *("arc_source", "arc_target", "arc_open", "arc_cost", "arc_co2_kg"),
)
_PROCESSING = {  # the account that a role's costs go to; for the others, their chain's processing
    "supplier": "purchasing",
    "manufacturer": "manufacturing",
    "assembly": "forward_processing",
    "distribution": "forward_processing",
    "retailer": "trade_in_discount",
}


def parameters_of(problem: Problem, states: States, *, risk: bool = False) -> xr.Dataset:
    """For all of a problem's states, or some that stand for them. `risk` adds the scenarios that a CVaR needs."""
    network, decision = problem.network, decision_index(problem)
    indexes = [
        *(network.indexes[dim] for dim in ("facility", "process", "port", "term", "arc", "sale")),
        network.indexes["component"][products_of(network)[0]].rename("product"),
        pd.RangeIndex(len(states), name="state"),
        decision,
    ]
    arrays = _from_network(problem, states, decision) | _facilities(problem, states) | _processes(problem, states)
    arrays |= _arcs(problem) | _accounts(network) | _rules(problem, states) | _decisions(problem, decision)
    arrays |= _states(problem, states, decision) | _following(problem, states) | _limits(problem, states, decision)
    arrays |= site_parameters(network, problem.forced, problem.periods, states.decisions, decision)
    if risk:
        indexes.append(pd.RangeIndex(len(problem.scenarios.probability), name="scenario"))
        arrays |= _scenarios(problem, states, decision)
    return dataset_of(arrays, {index.name: index for index in indexes})


def decision_index(problem: Problem) -> pd.Index:
    return pd.RangeIndex(len(problem.states.decisions), name="decision") if problem.adaptive else problem.periods


def products_of(network: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The components that are sold or arise, and each sale's place among them."""
    return np.unique(network.sale_component.values, return_inverse=True)


def storing_ports(network: xr.Dataset) -> np.ndarray:
    return np.flatnonzero(network.port_stores.values)


def _from_network(problem: Problem, states: States, decision: pd.Index) -> Arrays:
    """What varies by regime is taken by state, and what varies by period is taken by decision."""
    arrays: Arrays = {}
    for name in _FROM_NETWORK:
        array = arrays[name] = problem.network.variables[name]
        if "regime" in array.dims:
            arrays[name] = _by_state(array.dims[:-1], array.values, states)
        elif "period" in array.dims:
            arrays[name] = ((*array.dims[:-1], decision.name), array.values[..., states.decisions.period])
    return arrays


def _by_state(dims: tuple[Any, ...], by_regime: np.ndarray, states: States) -> xr.Variable:
    if by_regime.shape[-1] == 1:
        return xr.Variable(dims, by_regime[..., 0])
    return xr.Variable((*dims, "state"), by_regime[..., states.state_regime])


def _facilities(problem: Problem, states: States) -> Arrays:
    network = problem.network
    return {
        "ceiling": _by_state(("facility",), problem.big_m.ceiling, states),
        "limited": ("facility", np.isfinite(problem.big_m.ceiling).any(axis=1)),
        "headroom": ("facility", problem.big_m.headroom),
        "can_store": ("facility", greatest(network.storage_capacity) > 0),
        "has_minimum": ("facility", greatest(network.min_throughput) > 0),
    }


def _processes(problem: Problem, states: States) -> Arrays:
    network, arrays = problem.network, Arrays()
    for dim in ("process", "sale", "port"):
        for of in ("facility", "component"):
            arrays[f"{dim}_{of}"] = (dim, network[of].values[network[f"{dim}_{of}"].values])
    cost, floating, revenue = (
        _by_state(("process",), wide(network[f"process_{name}"]), states) for name in ("cost", "floating", "revenue")
    )
    if states.shocks.size:
        factor = xr.Variable(
            ("process", "state"),
            price_factors(network, states.shocks[states.situation]).T[network.process_component.values],
        )
        cost, revenue = cost + floating * (factor - 1), revenue * factor
    return arrays | {
        "process_cost": cost,
        "process_revenue": revenue,
        "port_stores": ("port", network.port_stores.values & problem.has_storage),
        "activity_size": ("process", problem.sizes.process),
    }


def price_factors(network: xr.Dataset, shocks: np.ndarray) -> np.ndarray:
    """From (..., volatile component) to (..., component)."""
    factors = np.ones((*shocks.shape[:-1], network.sizes["component"]))
    factors[..., network.price_volatility.values > 0] = shocks
    return factors


def _arcs(problem: Problem) -> Arrays:
    network = problem.network
    return {name: ("arc", labels) for name, labels in arc_labels(network).items()} | {
        "flow_size": ("arc", problem.sizes.port[network.arc_source.values])
    }


def _accounts(network: xr.Dataset) -> Arrays:
    """The names of those that each process's and arc's money goes to."""
    role, site = network.role.values, network.process_facility.values
    usual = np.where(network.reverse.values, "reverse_processing", "forward_processing")
    returning = (network.reverse.values | (role == "retailer"))[network.port_facility.values[network.arc_source.values]]
    return {
        "process_earns": ("process", np.where(role == "retailer", "sales", "market_sales").astype(object)[site]),
        "process_pays": (
            "process",
            np.array([_PROCESSING.get(*pair) for pair in zip(role, usual.tolist(), strict=True)], object)[site],
        ),
        "arc_pays": ("arc", np.array(["forward_transport", "reverse_transport"], object)[returning.astype(int)]),
    }


def _rules(problem: Problem, states: States) -> Arrays:
    """The settings that the equations read. One that is never set is left out; where it is unset, a penalty is inf."""
    fixed = {"budget": problem.settings.design.budget, "carbon_cap": problem.settings.carbon.cap}
    fixed["carbon_allowance"] = problem.settings.carbon.allowance or None
    rules = {key.removeprefix("policy.").replace(".", "_"): problem.rule(key) for key in DATABLE}
    return {name: float(value) for name, value in fixed.items() if value is not None} | {
        name: _by_state((), values, states) for name, values in rules.items() if np.isfinite(values).any()
    }


def _decisions(problem: Problem, decision: pd.Index) -> Arrays:
    decisions, dim = problem.states.decisions, decision.name
    labels = np.append(decision, decision[0] - 1)  # what comes before the first is no label
    return {
        "decision_parent": (dim, labels[decisions.parent]),
        "decision_is_last": (dim, decisions.last),
        "decision_probability": (dim, decisions.probability),
        "decision_discount": (dim, problem.discount[decisions.period]),
    } | (
        {"decision_path": ((dim, "step"), labels[decisions.paths])}
        if problem.settings.design.budget is not None or problem.network.asset_life.notnull().any()
        else {}
    )


def _states(problem: Problem, states: States, decision: pd.Index) -> Arrays:
    return {
        "state_period": ("state", problem.periods.to_numpy()[states.period]),
        "state_decision": ("state", decision.to_numpy()[states.decision]),
        "state_parent": ("state", states.parent),
        "state_stores": ("state", states.stores),
        "state_probability": ("state", states.probability),
        "state_weight": ("state", states.weight),
        "quality": ("state", states.quality[states.situation]),
        "demanded": (("sale", "state"), states.demand[states.situation].T),
        "available": (("sale", "state"), states.returns[states.situation].T),
    }


def on_the_design(problem: Problem) -> np.ndarray:
    """By bound, whether it is a row of the design: a count that is never missed, and the same in every scenario."""
    network, regime = problem.network, problem.futures.regime
    level = wide(network.bound_level)
    level = level[:, regime % level.shape[1]]
    counts = (network.limit_measure.values == "open")[network.bound_limit.values] & (not problem.held)
    return counts & np.isinf(wide(network.bound_penalty)).all(axis=1) & (level == level[..., :1]).all(axis=(1, 2))


def _limits(problem: Problem, states: States, decision: pd.Index) -> Arrays:
    """A bound's `share` is of the limit `bound_of`, and its `amount` stands alone.

    One that is absent is free to miss.
    """
    network = problem.network
    if not has_bounds(network):
        return {}
    names, limit = network.limit.values, network.bound_limit.values
    arrays: Arrays = {"limit": network.indexes["limit"], "bound_sign": network.variables["bound_sign"]}
    for kind, counted in COUNTS.items():
        dim = f"{kind}_term"
        arrays[f"{kind}_limit"] = (dim, names[network[f"{kind}_limit"].values])
        arrays[f"{kind}_{counted}"] = (dim, network[counted].values[network[f"{kind}_{counted}"].values])
        arrays[f"{kind}_factor"] = _by_state((dim,), wide(network[f"{kind}_factor"]), states)
    level, of, counts = wide(network.bound_level), network.limit_of.values[limit], on_the_design(problem)
    applies, is_share = np.isfinite(level), (of >= 0)[:, None]
    level = np.where(applies, level, 0)
    regime = problem.futures.regime[states.decisions.period, 0] % level.shape[1]
    for name, values in (("share", level * is_share), ("amount", level * ~is_share)):
        arrays[f"bound_{name}"] = _by_state(("bound",), values * ~counts[:, None], states)
        arrays[f"count_{name}"] = (("bound", decision.name), values[:, regime])
    return arrays | {
        "bound_limit": ("bound", names[limit]),
        "bound_of": ("bound", np.append(names, "")[of]),
        "bound_in_state": ("bound", ~counts),
        "count_applies": (("bound", decision.name), counts[:, None] & applies[:, regime]),
        "missed_penalty": _by_state(("bound",), np.where(applies, wide(network.bound_penalty), 0), states),
    }


def _following(problem: Problem, states: States) -> Arrays:
    """Only if returns follow sales."""
    if states.following is None:
        return {}
    ancestors = states.ancestors
    return {
        "state_ancestor": (("state", "age"), ancestors),
        "life_share": (("age", "sale"), problem.futures.lives.ending(np.arange(ancestors.shape[1]))),
        "return_rate": ("state", states.following.rate),
        "return_factor": (("state", "sale"), states.following.factor),
    }


def _scenarios(problem: Problem, states: States, decision: pd.Index) -> Arrays:
    visited = states.visited(problem.scenarios.branches)
    decided = problem.states.decision[problem.states.visited(problem.scenarios.branches)]
    return {
        "risk_weight": problem.settings.risk.weight,
        "risk_level": problem.settings.risk.level,
        "scenario_probability": ("scenario", problem.scenarios.probability),
        "scenario_state": (("scenario", "step"), visited),
        "scenario_decision": (("scenario", "step"), decision.to_numpy()[decided]),
        "step_discount": ("step", problem.discount),
    }
