"""Tables and settings as plain Python values. The input is trusted to be valid."""

from collections import defaultdict

import pandas as pd

DEFAULTS = {
    "periods": None,
    "first_period": 1,
    "currency": None,
    "levels.demand": 1,
    "levels.return_rate": 1,
    "levels.return_quality": 1,
    "uncertainty": "given",
    "uncertainty.points": 5,
    "design.open": (),
    "design.closed": (),
    "design.budget": None,
    "design.timing": "upfront",
    "policy.take_back": 1,
    "policy.uncollected_penalty": None,
    "policy.unmet_penalty": None,
    "policy.downgrade": False,
    "economics.discount_rate": 0,
    "carbon.price": 0,
    "carbon.cap": None,
    "risk.weight": 0,
    "risk.level": 0.95,
    "solver.gap": 0,
}


def rows(table):
    """A table's rows as dicts that leave their blank cells out."""
    if table is None:
        return []
    return [{key: cell for key, cell in row.items() if not pd.isna(cell)} for row in table.to_dict("records")]


class Case:
    def __init__(self, tables, settings):
        if unknown := sorted(set(settings) - set(DEFAULTS)):
            raise ValueError(f"the reference does not model the settings {unknown}")
        if "settings" in tables:
            raise ValueError("the reference takes settings as an argument, not as a table")
        self.settings = DEFAULTS | {key: value for key, value in settings.items() if value is not None}

        self.facilities = {row["facility"]: row for row in rows(tables["facilities"])}
        self.components = {row["component"]: row for row in rows(tables["components"])}
        self.lanes = rows(tables.get("lanes"))
        self.demand = rows(tables.get("demand"))
        self.returns = rows(tables.get("returns"))
        self.tree = rows(tables.get("tree"))
        self.scenarios = rows(tables.get("scenarios"))

        self.bom = defaultdict(dict)
        for row in rows(tables.get("bom")):
            self.bom[row["parent"]][row["component"]] = row["quantity"]
        self.offers = defaultdict(dict)
        for row in rows(tables.get("supply")):
            self.offers[row["facility"]][row["component"]] = row
        self.processes = defaultdict(lambda: defaultdict(list))
        for row in rows(tables.get("processes")):
            self.processes[row["role"]][row["process"]].append(row)

        self.products, self.parts, self.modules, self.materials = (
            [name for name, row in self.components.items() if row["kind"] == kind]
            for kind in ("product", "part", "module", "material")
        )
        self.retailers = [name for name, row in self.facilities.items() if row["role"] == "retailer"]
        self.candidates = [name for name, row in self.facilities.items() if "opening_cost" in row]
        self.periods = self._horizon()

    def _horizon(self):
        first, count = self.settings["first_period"], self.settings["periods"]
        if count is None:
            dated = self.demand + self.returns + self.tree + self.scenarios
            count = int(max(row["period"] for row in dated if "period" in row)) - first + 1
        return list(range(first, first + count))

    def weight(self, component):
        if component == "waste" or component in self.materials:
            return 1
        return self.components[component]["weight_kg"]

    def recycling_ratio(self, material):
        return self.components[material].get("recycling_ratio", 0)
