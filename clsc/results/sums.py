"""The limits of an outcome: each one's sum, and where it binds or is missed."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from clsc.model.parameters import storing_ports
from clsc.model.problem import Problem
from clsc.network.loads import summing
from clsc.network.regimes import wide
from clsc.network.sums import COUNTS
from clsc.solver.solve import Outcome
from clsc.solver.tolerances import FEASIBLE, UNSEEN


class Sums(NamedTuple):
    """By (state, limit)."""

    total: np.ndarray
    binds: np.ndarray  # at a bound, or past it
    missed: np.ndarray
    fine: np.ndarray  # NaN where it is missed at no price


def sums_of(problem: Problem, outcome: Outcome) -> Sums:
    network, count = problem.network, problem.network.sizes.get("limit", 0)
    if not count:
        return Sums(*np.zeros((4, len(problem.states), 0)))
    total, limit, sign = _totals(problem, outcome), network.bound_limit.values, network.bound_sign.values
    level, penalty = (problem.in_states(wide(network[name])).T for name in ("bound_level", "bound_penalty"))
    of = network.limit_of.values[limit]
    applies = np.where(sign > 0, np.isfinite(level), level > 0)
    target = np.where(applies, level, 0) * np.where(of >= 0, total[:, of], 1)
    room = FEASIBLE * target + 10 * UNSEEN * np.maximum(total[:, limit], target).max(axis=0)
    excess = np.where(applies, sign * (total[:, limit] - target), -np.inf)
    missed = np.where(excess > room, excess, 0)
    binds = (excess >= -room) & ((of < 0) | (total[:, of] > 0) | (missed > 0))
    fine = missed * np.where(np.isfinite(penalty), penalty, np.where(missed > 0, np.nan, 0))
    by_limit = summing(limit, count).T
    return Sums(total, binds @ by_limit > 0, missed @ by_limit, fine @ by_limit)


def _totals(problem: Problem, outcome: Outcome) -> np.ndarray:
    network, states, values = problem.network, problem.states, outcome.plan.values
    total = np.zeros((len(states), network.sizes["limit"]))
    counted = {
        "load": values["activity"],
        "haul": values["flow"],
        "site": sp.csr_array(outcome.design.open.T[states.decision]),
    }
    if "stock" in values:
        counted["held"] = values["stock"] @ summing(storing_ports(network), network.sizes["port"]).T
    for kind, amounts in counted.items():
        factors = wide(network[f"{kind}_factor"])
        regime = states.state_regime % factors.shape[1]
        at = network[f"{kind}_{COUNTS[kind]}"].values, network[f"{kind}_limit"].values
        for own in np.unique(regime):
            matrix = sp.csr_array((factors[:, own], at), (amounts.shape[1], total.shape[1]))
            total[regime == own] += (amounts[regime == own] @ matrix).toarray()
    return total


def limit_variables(problem: Problem, outcome: Outcome, sums: Sums) -> dict[str, Any]:
    """Those by (limit, period)."""
    network, states, count = problem.network, problem.states, len(problem.periods)
    expected = summing(states.period, count, states.probability)
    limit, by_limit = network.bound_limit.values, summing(network.bound_limit.values, network.sizes["limit"])
    value = by_limit @ outcome.plan.bound_value.clip(0) @ summing(states.decisions.period, count).T
    value[network.limit_measure.values == "open"] = np.nan  # a count is whole, and has no slope
    found = {
        "expected_limit_total": (expected @ sums.total).T,
        "limit_binding_probability": (expected @ (sums.binds * 1.0)).T,
        "limit_missed_probability": (expected @ (sums.missed > 0).astype(float)).T,
        "expected_limit_missed": (expected @ sums.missed).T,
        "expected_limit_penalty": (expected @ np.nan_to_num(sums.fine)).T,
        "limit_value": value,
    }
    level, starts = problem.in_states(wide(network.bound_level)), np.searchsorted(states.period, np.arange(count))
    for name, sign, strictest, none in (("limit_min", -1, np.maximum, 0), ("limit_max", 1, np.minimum, np.inf)):
        found[name], own = np.full(value.shape, none, float), network.bound_sign.values == sign
        found[name][limit[own]] = strictest.reduceat(level[own], starts, axis=1)
    return {name: (("limit", "period"), values) for name, values in found.items()}


def limit_labels(problem: Problem) -> dict[str, Any]:
    network = problem.network
    names = network.limit.values
    of = np.append(names, "")[network.limit_of.values]
    return {"limit": names, "limit_measure": ("limit", network.limit_measure.values), "limit_of": ("limit", of)}
