"""What a solution takes back, and the capacity that it has for that."""

import numpy as np
import xarray as xr

from clsc.case.schema import KG_IN
from clsc.report.figures.lanes import arc_ends, arc_weights, roles_of


class Intake:
    def __init__(self, result: xr.Dataset) -> None:
        self.result, (self.source, self.target) = result, arc_ends(result)
        self.used = result.variables["condition"].values == "used"
        self.collected = self.used & (roles_of(result)[self.source] == "retailer")  # by arc
        self.flow = result.variables["expected_flow"].values

    def per_unit(self, money: float) -> tuple[float, str, str] | None:
        """Discounted money over what is delivered or, with no sales, collected; by the tonne, if all has a weight.

        With that unit, and which goods they are. They are discounted too.
        """
        delivered = (roles_of(self.result)[self.target] == "retailer") & ~self.used
        arcs, which = (delivered, "delivered") if delivered.any() else (self.collected, "collected")
        amounts = self.flow[arcs] @ self.result.discount_factor.values
        tonnes = amounts @ arc_weights(self.result)[arcs] / KG_IN["t"]
        if amounts.sum() <= 0:
            return None
        return (money / tonnes, "tonne", which) if tonnes > 0 else (money / amounts.sum(), "unit", which)

    def by_place(self) -> np.ndarray:
        """By (facility, component, period), the expected amount that is collected."""
        found = np.zeros(self.result.return_value.shape)
        item = self.result.indexes["component"].get_indexer(self.result.variables["arc_component"].values)
        np.add.at(found, (self.source[self.collected], item[self.collected]), self.flow[self.collected])
        return found

    def capacities(self) -> tuple[dict[str, np.ndarray], list[str]]:
        """By period, for each role that passes used goods on, and for all those that treat them together.

        And the facilities among them that have no limit. Capacity is in used goods, at the plan's own mix of work.
        """
        result, total = self.result, self.flow.sum(axis=1) * self.used
        role, capacity = result.role.values, result.capacity.values
        capacity = capacity if capacity.ndim == 3 else capacity[..., None]
        unlimited = np.isinf(capacity).any(axis=(1, 2))
        chance = result.probability.values if capacity.shape[2] > 1 else np.ones(1)
        capacity = np.where(np.isinf(capacity), 0, capacity) @ chance
        passing, treating, open_ended = dict[str, np.ndarray](), dict[str, np.ndarray](), []
        for name in dict.fromkeys(role[self.target[total > 0]]):
            own = role == name
            taken, work = total[own[self.target]].sum(), result.expected_throughput.values[own].sum()
            open_ended += result.facility.values[own & unlimited].tolist()
            if work > 0 and capacity[own].any():
                (passing if total[own[self.source]].any() else treating)[name] = (
                    capacity[own].sum(axis=0) * taken / work
                )
        if treating:
            passing[" and ".join(treating)] = np.sum([*treating.values()], axis=0)
        return passing, open_ended
