"""What one unit of each variable earns, by account, and what it emits. The objective and the results both use this."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from clsc.model.problem import Problem
from clsc.uncertainty.states import Decisions

ACCOUNTS = (
    "sales",
    "trade_in_discount",
    "market_sales",
    "purchasing",
    "manufacturing",
    "forward_processing",
    "reverse_processing",
    "forward_transport",
    "reverse_transport",
    "opening",
    "operating",
    "expansion",
    "holding",
    "carbon",
    "penalty",
)
DESIGN_ACCOUNTS = ("opening", "operating", "expansion")
_PROCESSING = {
    "supplier": "purchasing",
    "manufacturer": "manufacturing",
    "assembly": "forward_processing",
    "distribution": "forward_processing",
    "retailer": "trade_in_discount",
}


@dataclass(frozen=True)
class Design:
    """By (facility, decision): whether it is open, and the capacity added so far."""

    open: np.ndarray
    expansion: np.ndarray


def storing_ports(network: xr.Dataset) -> np.ndarray:
    stores = network.storage_capacity.values[network.port_facility.values] > 0
    return np.flatnonzero(stores & network.port_is_input.values)


def products_of(network: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The components that are sold, and each sale's place among them."""
    return np.unique(network.sale_component.values, return_inverse=True)


def unit_emissions(network: xr.Dataset) -> dict[str, np.ndarray]:
    """In tonnes."""
    return {"flow": network.arc_co2_kg.values / 1000, "activity": network.process_co2_kg.values / 1000}


def unit_cash(problem: Problem) -> dict[str, dict[str, np.ndarray]]:
    """By variable and account, the income of one unit; a cost is negative (equations 2, 4 and 5)."""
    network, policy = problem.network, problem.settings.policy
    role, site = network.role.values, network.process_facility.values
    account = np.array([_PROCESSING.get(name, "reverse_processing") for name in role])[site]
    retail, at_port = role == "retailer", network.port_facility.values
    returning = (network.reverse.values | retail)[at_port[network.arc_source.values]]
    revenue, cost, haul = network.process_revenue.values, network.process_cost.values, network.arc_cost.values
    cash = {
        "activity": {
            "sales": revenue * retail[site],
            "market_sales": revenue * ~retail[site],
            **{str(name): -cost * (account == name) for name in np.unique(account)},
        },
        "flow": {"forward_transport": -haul * ~returning, "reverse_transport": -haul * returning},
        "unmet": {"penalty": np.full(network.sizes["sale"], -(policy.unmet_penalty or 0.0))},
        "uncollected": {"penalty": np.full(len(products_of(network)[0]), -(policy.uncollected_penalty or 0.0))},
    }
    if problem.has_storage:
        cash["stock"] = {"holding": -network.holding_cost.values[at_port[storing_ports(network)]]}
    for variable, tonnes in unit_emissions(network).items():
        cash[variable]["carbon"] = -problem.settings.carbon.price * tonnes
    return cash


def design_cash(network: xr.Dataset, decisions: Decisions, design: Design) -> np.ndarray:
    """By (design account, decision), undiscounted and negative (equation 3)."""
    rates = network.variables
    return -np.array(
        [
            rates["opening_cost"].values @ (design.open - decisions.previous(design.open)),
            rates["operating_cost"].values @ design.open,
            rates["expansion_cost"].values @ (design.expansion - decisions.previous(design.expansion)),
        ]
    )


def discounted_design_cash(network: xr.Dataset, decisions: Decisions, design: Design) -> np.ndarray:
    factors = [decisions.opening_discount, decisions.operating_discount, decisions.opening_discount]
    return design_cash(network, decisions, design) * factors
