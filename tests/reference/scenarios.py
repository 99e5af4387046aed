"""Every scenario of a case, listed in full."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

from numpy.polynomial.hermite_e import hermegauss


@dataclass
class Outcome:
    """What one period brings."""

    demand: dict  # by (retailer, product)
    rate: float
    quality: float


@dataclass
class Scenario:
    probability: float
    outcomes: dict  # by period

    def history(self, through):
        """All that is known at the end of a period, as a value that can be compared."""
        known = [outcome for period, outcome in sorted(self.outcomes.items()) if period <= through]
        return tuple((tuple(outcome.demand.values()), outcome.rate, outcome.quality) for outcome in known)


def list_scenarios(case):
    """The product of independent blocks, each a list of partial scenarios over its own periods."""
    method = case.settings["uncertainty"]
    if method not in ("given", "quadrature", "mean"):
        raise ValueError(f"the reference does not model uncertainty={method}")
    blocks = [] if method == "quadrature" else given_blocks(case)
    covered = {period for block in blocks for period in block[0].outcomes}
    blocks += [quadrature_block(case, period) for period in case.periods if period not in covered]
    if method == "mean":
        blocks = [[mean_of(block)] for block in blocks]
    return [
        Scenario(
            math.prod(piece.probability for piece in pieces),
            {period: outcome for piece in pieces for period, outcome in piece.outcomes.items()},
        )
        for pieces in itertools.product(*blocks)
    ]


def given_blocks(case):
    if case.scenarios:
        return [scenario_block(case)]
    branches = defaultdict(list)
    for row in case.tree:
        period = int(row["period"])
        if period in case.periods:
            branches[period].append(Scenario(row["probability"], {period: given_outcome(case, period, row)}))
    return list(branches.values())


def scenario_block(case):
    periods = [t for t in case.periods if any(row.get("period", t) == t for row in case.scenarios)]
    block = []
    for name in dict.fromkeys(row["scenario"] for row in case.scenarios):
        own = [row for row in case.scenarios if row["scenario"] == name]
        by_period = {row.get("period"): row for row in own}
        outcomes = {t: given_outcome(case, t, by_period.get(t, by_period.get(None, {})), name) for t in periods}
        block.append(Scenario(own[0]["probability"], outcomes))
    return block


def given_outcome(case, period, row, scenario=None):
    factor = row.get("demand_factor", 1)
    demand = {key: entry["mean"] * factor for key, entry in demand_rows(case, period, scenario).items()}
    rate, quality = (
        row.get(variable, sum(value * chance for value, chance in distribution(case, variable, period)))
        for variable in ("return_rate", "return_quality")
    )
    return at_levels(case, demand, rate, quality)


def quadrature_block(case, period):
    entries = demand_rows(case, period)
    varies = any(entry.get("sd", 0) > 0 for entry in entries.values())
    points, weights = hermegauss(case.settings["uncertainty.points"] if varies else 1)
    block = []
    for (z, z_chance), (rate, rate_chance), (quality, quality_chance) in itertools.product(
        zip(points.tolist(), (weights / weights.sum()).tolist(), strict=True),
        distribution(case, "return_rate", period),
        distribution(case, "return_quality", period),
    ):
        demand = {key: max(0, entry["mean"] + entry.get("sd", 0) * z) for key, entry in entries.items()}
        outcome = at_levels(case, demand, rate, quality)
        block.append(Scenario(z_chance * rate_chance * quality_chance, {period: outcome}))
    return block


def mean_of(block):
    outcomes = {}
    for period, first in block[0].outcomes.items():
        weighted = [(piece.probability, piece.outcomes[period]) for piece in block]
        outcomes[period] = Outcome(
            {key: sum(chance * outcome.demand[key] for chance, outcome in weighted) for key in first.demand},
            sum(chance * outcome.rate for chance, outcome in weighted),
            sum(chance * outcome.quality for chance, outcome in weighted),
        )
    return Scenario(1, outcomes)


def at_levels(case, demand, rate, quality):
    return Outcome(
        {key: units * case.settings["levels.demand"] for key, units in demand.items()},
        rate * case.settings["levels.return_rate"],
        quality * case.settings["levels.return_quality"],
    )


def demand_rows(case, period, scenario=None):
    """The row in force for each retailer and product: the one that names the most."""
    chosen = {key: {"mean": 0} for key in itertools.product(case.retailers, case.products)}
    for row in sorted(case.demand, key=lambda row: ("period" in row) + ("scenario" in row)):
        if row.get("period", period) == period and row.get("scenario", scenario) == scenario:
            chosen[row["facility"], row["product"]] = row
    return chosen


def distribution(case, variable, period):
    """Pairs of value and probability. Rows that name the period replace those that name none."""
    own = [row for row in case.returns if row["variable"] == variable]
    chosen = [row for row in own if row.get("period") == period] or [row for row in own if "period" not in row]
    absent = [(0 if variable == "return_rate" else 1, 1)]
    return [(row["value"], row["probability"]) for row in chosen] or absent


def sales(case, scenario, retailer, product):
    """Demand by period, with the past sales that came before the horizon."""
    past = {
        int(row["period"]): row["mean"]
        for row in case.demand
        if (row["facility"], row["product"]) == (retailer, product) and row.get("period", math.inf) < case.periods[0]
    }
    return past | {period: outcome.demand[retailer, product] for period, outcome in scenario.outcomes.items()}


def share_ending(component, age):
    """The share of a period's sales whose life ends `age` periods later."""
    if "lifetime" not in component or age < 1:
        return 0
    if "lifetime_shape" not in component:
        return 1 if age == component["lifetime"] else 0
    scale, shape = component["lifetime"], component["lifetime_shape"]
    return math.exp(-(((age - 1) / scale) ** shape)) - math.exp(-((age / scale) ** shape))


def available_returns(case, scenario, retailer, product, period):
    """The right-hand side of (19), for one retailer."""
    sold = sales(case, scenario, retailer, product)
    ending = sum(units * share_ending(case.components[product], period - then) for then, units in sold.items())
    return scenario.outcomes[period].rate * ending
