"""The variables of solution.nc."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
import xarray as xr

from clsc import limits
from clsc.diagnosis.risks import suspect_loops
from clsc.errors import listing
from clsc.labelled import dataset_of
from clsc.model.accounts import ACCOUNTS
from clsc.model.parameters import price_factors, products_of, storing_ports
from clsc.model.refusals import rounded
from clsc.model.variables import DUTIES
from clsc.network.loads import summing
from clsc.network.network import arc_labels
from clsc.network.regimes import greatest, wide
from clsc.results.bands import bands_of
from clsc.results.circular import circular_figures
from clsc.results.describe import facility_labels, result_of
from clsc.results.ledger import Ledger
from clsc.results.mass import Goods
from clsc.results.policy import policy_rules
from clsc.results.recovery_cost import cost_to_recover
from clsc.results.sums import limit_labels, limit_variables
from clsc.solver.interrupts import deferring_stop
from clsc.solver.recourse.slopes import limited_offers
from clsc.solver.tolerances import FEASIBLE, NEGLIGIBLE, UNSEEN
from clsc.store import Result
from clsc.uncertainty.scenarios import by_period, count_scenarios, list_scenarios, names_of

Variables = dict[str, Any]
_PLACE = ("facility", "component")


@deferring_stop()
def solution_of(
    ledger: Ledger, study: str, extra: Variables | None = None, warnings: tuple[str, ...] = (), **attrs: Any
) -> Result:
    problem, outcome = ledger.problem, ledger.outcome
    network, settings = problem.network, problem.settings
    used = np.flatnonzero(ledger.values["flow"].sum(axis=0))
    by_state = _by_state(ledger, used, shortfalls=study == "evaluate")
    cells = len(problem.periods) * sum(values.shape[1] for _, values in by_state.values())
    most = max(1, min(settings.output.max_scenarios, limits.RESULT_CELLS // cells))
    scenarios = list_scenarios(problem.blocks, most, settings.uncertainty.seed)
    visited = problem.states.visited(scenarios.branches).T
    rate, quality = (by_period(problem.blocks, scenarios, problem.periods, name) for name in ("rate", "quality"))

    variables = (
        _headline(ledger) | _expectations(ledger, by_state) | _marginal_values(ledger, by_state["throughput"][1])
    )
    for name, (dims, values) in by_state.items():
        picked = values[visited.ravel()].T
        shape = [network.sizes.get(dim, -1) if dim != "arc" else len(used) for dim in dims]
        dense = picked.toarray(order="C") if sp.issparse(picked) else np.ascontiguousarray(picked)
        variables[name] = ((*dims, "period", "scenario"), dense.reshape(*shape, *visited.shape))
    variables |= {
        "probability": ("scenario", scenarios.probability),
        "profit": ("scenario", ledger.profit(scenarios)),
        "return_rate": (("period", "scenario"), rate),
        "return_quality": (("period", "scenario"), quality),
        "visited_state": (("period", "scenario"), visited.astype("i4")),
        "opening_cost": ("facility", _opening_cost(ledger)),
        "weight_kg": ("component", network.weight_kg.values),
        "discount_factor": ("period", problem.discount),
        **_design(ledger, visited),
        **circular_figures(goods := Goods(ledger)),
        "cost_to_recover": ((*_PLACE, "period"), cost_to_recover(goods)),
        **(extra or {}),
    }
    if problem.states.shocks.size:
        factors = price_factors(network, problem.states.shocks[problem.states.situation[visited]])
        variables["price_factor"] = (("component", "period", "scenario"), np.moveaxis(factors, -1, 0))
    arcs = {
        "arc_component" if name == "component" else name: ("arc", v[used]) for name, v in arc_labels(network).items()
    }
    labels: Variables = {
        "component": network.component.values,
        "account": np.array(ACCOUNTS, object),
        "scenario": scenarios.labels,
    }
    if (names := names_of(problem.blocks, scenarios, problem.tables["scenarios"].scenario.unique())) is not None:
        labels["scenario_name"] = ("scenario", names)
    if "limit" in network.dims:
        variables, labels = variables | limit_variables(problem, outcome, ledger.sums), labels | limit_labels(problem)
    dataset = dataset_of(variables, facility_labels(problem) | labels | arcs | {"arc": np.arange(len(used))})
    if scenarios.sampled:
        count = rounded(count_scenarios(problem.blocks))
        attrs["scenario_sample"] = f"`scenario` is a seeded sample of {len(scenarios.labels):,} out of {count}"
    groups = {"states": _states_group(ledger, by_state, bands_of(goods))}
    warnings = (*warnings, outcome.fallback, outcome.plan.circulation, *_never_sold(ledger))
    warnings += tuple(suspect_loops(problem, outcome.plan))
    if outcome.plan.hurried:
        warnings += (
            "The solve was stopped before its marginal values were all confirmed. Where one more unit would gain less "
            "than one unit less would lose, they may be anywhere between. Raise solver.time_limit to confirm them.",
        )
    if len(goods.unweighed):
        attrs["unweighed"] = listing(network.component.values[goods.unweighed])
    return result_of(
        dataset, study, problem, [outcome.status], outcome.seconds, groups, warnings, method=outcome.method, **attrs
    )


def _never_sold(ledger: Ledger) -> Iterator[str]:
    total = ledger.states.probability @ ledger.returns.sum(axis=1)
    if (unsold := ledger.never_sold()) > UNSEEN * total:
        few, every = (
            f"{units:,.0f}" if unsold >= 10 else f"{units:,.3g}" if units < 100 else f"{units:,.0f}"
            for units in (unsold, total)
        )
        yield (
            f"On average, {few} of the {every} returns were never sold: they come of demand that went unmet. "
            "To leave them out, set policy.returns_follow=sales."
        )


def _opening_cost(ledger: Ledger) -> np.ndarray:
    """For its earliest opening; if it never opens, in the first period."""
    network = ledger.problem.network
    cost, paid = wide(network.opening_cost), (ledger.open_by_period() > 0).argmax(axis=1) - network.build_periods.values
    return cost[np.arange(len(cost)), paid.clip(0) % cost.shape[1]]


def _headline(ledger: Ledger) -> Variables:
    outcome, weight = ledger.outcome, ledger.problem.settings.risk.weight
    profit = ledger.expected_profit
    objective = (1 - weight) * profit + weight * ledger.cvar if weight else profit
    # The solver's figure differs by more than rounding only where the user changed the model's objective.
    if abs(outcome.objective - objective) > FEASIBLE * np.abs(ledger.expected(ledger.cash)).sum():
        objective = outcome.objective
    bound = max(objective, outcome.bound) if outcome.gap else objective
    headline = {"expected_profit": profit, "objective": objective, "bound": bound, "gap": outcome.gap}
    return headline | ({"cvar": ledger.cvar} if weight else {})


def _by_state(ledger: Ledger, used: np.ndarray, shortfalls: bool) -> dict[str, tuple[tuple[str, ...], Any]]:
    """What varies by scenario: its dimensions, and its values by (state, those dimensions flattened)."""
    problem, states, values = ledger.problem, ledger.states, ledger.values
    network = problem.network
    components = network.sizes["component"]
    port = network.port_facility.values * components + network.port_component.values
    sale = network.sale_facility.values * components + network.sale_component.values

    def placed(amounts: Any, where: np.ndarray) -> tuple[tuple[str, ...], sp.csr_array]:
        return _PLACE, sp.csr_array(amounts) @ summing(where, network.sizes["facility"] * components).T

    found = {
        "cash_flow": (("account",), ledger.cash),
        "throughput": (("facility",), ledger.outcome.plan.throughput(problem).toarray()),
        "received": placed(values["flow"], port[network.arc_target.values]),
        "shipped": placed(values["flow"], port[network.arc_source.values]),
        "demand": placed(states.demand[states.situation], sale),
        "returns": placed(ledger.returns, sale),
        "flow": (("arc",), values["flow"][:, used]),
        "emissions": ((), ledger.emissions[:, None]),
    }
    if "limit" in network.dims:
        found["limit_total"] = (("limit",), ledger.sums.total)
    if "stock" in values:
        found["inventory"] = placed(values["stock"], port[storing_ports(network)])
    elif greatest(network.storage_capacity).any():
        found["inventory"] = placed(np.zeros((len(states), 0)), port[:0])
    if shortfalls or any(np.isfinite(problem.rule(f"policy.{name}_penalty")).any() for name in DUTIES):
        found["unmet_demand"] = placed(values["unmet"], sale)
        found["uncollected"] = (("component",), values["uncollected"] @ summing(products_of(network)[0], components).T)
    return found


def _expectations(ledger: Ledger, by_state: dict[str, tuple[tuple[str, ...], Any]]) -> Variables:
    found: Variables = {
        f"expected_{name}": ((*by_state[name][0], "period"), ledger.expected(by_state[name][1]))
        for name in ("cash_flow", "throughput", "flow")
    }
    starts = np.searchsorted(ledger.states.period, np.arange(len(ledger.problem.periods)))
    found["peak_throughput"] = (("facility", "period"), np.maximum.reduceat(by_state["throughput"][1], starts).T)
    found["expected_emissions"] = ledger.expected_emissions
    for name in by_state.keys() & {"unmet_demand", "uncollected"}:
        found[f"expected_{name}"] = ("period", ledger.expected(by_state[name][1].sum(axis=1)))
    return dict(sorted(found.items()))


def _capacity(ledger: Ledger) -> np.ndarray:
    """By (facility, state)."""
    problem, design, decision = ledger.problem, ledger.outcome.design, ledger.states.decision
    capacity, working = (problem.in_states(wide(problem.network[name])) for name in ("capacity", "working"))
    return np.where(design.open[:, decision] > 0, capacity + working * design.expansion[:, decision], 0)


def _design(ledger: Ledger, visited: np.ndarray) -> Variables:
    design = ledger.outcome.design
    order = np.argsort(ledger.states.decision, kind="stable")
    starts = np.searchsorted(ledger.states.decision[order], np.arange(design.open.shape[1]))
    capacity = np.maximum.reduceat(_capacity(ledger)[:, order], starts, axis=1)
    arrays = {"open": design.open.astype("i1"), "capacity": capacity, "expansion": design.expansion}
    if not ledger.problem.adaptive:
        return {name: (("facility", "period"), values) for name, values in arrays.items()}
    decided = ledger.states.decision[visited]
    found: Variables = {
        name: (("facility", "period", "scenario"), values[:, decided]) for name, values in arrays.items()
    }
    found["open_probability"] = (("facility", "period"), ledger.open_by_period())
    return found | policy_rules(ledger.problem, design)


def _is_full(load: np.ndarray, capacity: np.ndarray, size: np.ndarray) -> np.ndarray:
    return load >= capacity * (1 - FEASIBLE) - NEGLIGIBLE * size


def _marginal_values(ledger: Ledger, throughput: np.ndarray) -> Variables:
    problem, plan, states = ledger.problem, ledger.outcome.plan, ledger.states
    network, opened = problem.network, ledger.outcome.design.open > 0
    into_periods = summing(states.decisions.period, len(problem.periods)).T
    full = opened.T[states.decision] & _is_full(throughput, _capacity(ledger).T, problem.sizes.facility)
    returned = np.full((network.sizes["facility"], network.sizes["component"], len(problem.periods)), np.nan)
    returned[network.sale_facility.values, network.sale_component.values] = plan.return_value @ into_periods
    # Where no return is on offer the dual is arbitrary, so it says nothing.
    offered = ledger.expected(ledger.returns) > 0
    returned[network.sale_facility.values, network.sale_component.values] *= np.where(offered, 1, np.nan)
    return {
        "binding_probability": (("facility", "period"), ledger.expected(full * 1.0)),
        "capacity_value": (("facility", "period"), (plan.capacity_value * opened) @ into_periods + 0.0),
        "return_value": ((*_PLACE, "period"), returned),
        **_supply_values(ledger),
    }


def _supply_values(ledger: Ledger) -> Variables:
    """As for facilities, for the supply table's capacities. NaN where there is none."""
    problem, network, decisions = ledger.problem, ledger.problem.network, ledger.states.decisions
    if not len(offers := limited_offers(problem)):
        return {}
    site, item = network.process_facility.values[offers], network.process_component.values[offers]
    opened = ledger.outcome.design.open[site] > 0
    limit = problem.in_states(wide(network.process_limit)[offers]).T
    full = _is_full(ledger.values["activity"][:, offers].toarray(), limit, problem.sizes.process[offers])
    found = np.full((2, network.sizes["facility"], network.sizes["component"], len(problem.periods)), np.nan)
    found[0, site, item] = ledger.expected(full * opened.T[ledger.states.decision] * 1.0)
    found[1, site, item] = (ledger.outcome.plan.supply_value * opened) @ summing(
        decisions.period, len(problem.periods)
    ).T
    return {
        "supply_binding_probability": ((*_PLACE, "period"), found[0]),
        "supply_value": ((*_PLACE, "period"), found[1]),
    }


def _states_group(ledger: Ledger, by_state: dict[str, tuple[tuple[str, ...], Any]], bands: Variables) -> xr.Dataset:
    """The exact result, which needs no scenarios. Its other dimensions are the root's."""
    states, network = ledger.states, ledger.problem.network
    variables = {
        "probability": ("state", states.probability),
        "return_quality": ("state", states.quality[states.situation]),
        "demand": (("sale", "state"), states.demand[states.situation].T),
        "returns": (("sale", "state"), ledger.returns.T),
        "cash_flow": (("account", "state"), ledger.cash.T),
        "throughput": (("facility", "state"), by_state["throughput"][1].T),
        "flow": (("arc", "state"), by_state["flow"][1].T.toarray()),
        "emissions": ("state", ledger.emissions),
        **bands,
    }
    labels = {
        "state_period": ("state", ledger.problem.periods.to_numpy()[states.period]),
        "retailer": ("sale", network.facility.values[network.sale_facility.values]),
        "product": ("sale", network.component.values[network.sale_component.values]),
    }
    return dataset_of(variables, labels | {"state": np.arange(len(states))})
