"""What clsc understands of a case, with no solve."""

from collections import Counter

import numpy as np

from clsc.errors import listing
from clsc.model.problem import Problem, rounded
from clsc.network.network import arc_labels
from clsc.uncertainty.scenarios import count_scenarios


def understood(problem: Problem) -> dict[str, list[str]]:
    network, periods, states = problem.network, problem.periods, problem.states
    _ = problem.ceiling  # refuses a candidate that needs a capacity
    names, role, candidate = network.facility.values, network.role.values, network.candidate.values
    roles = [
        f"{name}: {listing(f'{site}*' if new else site for site, new in zip(names[role == name], candidate[role == name], strict=True))}"
        for name in dict.fromkeys(role)
    ]
    products = []
    for at in np.flatnonzero(network.kind.values == "product"):
        life, shape, sold = (
            network.lifetime.values[at],
            network.lifetime_shape.values[at],
            network.sale_component.values == at,
        )
        returning = "never returns" if np.isnan(life) else f"returns after {life:g} periods"
        returning = returning if np.isnan(shape) else f"has a Weibull life of scale {life:g} and shape {shape:g}"
        demand = states.probability @ states.demand[:, sold].sum(axis=1)[states.situation] / len(periods)
        products.append(
            f"{network.component.values[at]}: {demand:,.0f} a period at {sold.sum()} retailers; {returning}"
        )
    kinds = Counter(network.kind.values[:-1])
    arcs, role_of = arc_labels(network), dict(zip(names, role, strict=True))
    pairs = Counter(
        (role_of[a], role_of[b]) for a, b in dict.fromkeys(zip(arcs["source"], arcs["target"], strict=True))
    )
    return {
        "Periods": [f"{len(periods)}, from {periods[0]} to {periods[-1]}"],
        "Roles": [*roles, f"{len(names)} facilities; * marks the {candidate.sum()} candidates"],
        "Products": [*products, ", ".join(f"{kind}s: {count}" for kind, count in kinds.items())],
        "Lanes": [
            *(f"{source} to {target}: {count:,}" for (source, target), count in pairs.items()),
            f"{pairs.total():,} pairs of facilities, and {network.sizes['arc']:,} arcs (a pair and a kind of goods)",
        ],
        "Uncertainty": [
            f"{problem.settings.uncertainty.name}: {rounded(count_scenarios(problem.blocks))} scenarios, "
            f"solved as {len(states):,} states"
        ],
    }
