"""Seeded recyclers that are large enough for the solver's methods for large cases to switch on by themselves.

A *wide* case has thousands of arcs, so its LPs are sifted. An *uncertain* one has hundreds of scenarios, so they are
bunched. In both, aggregated states stand in for the true ones. Every number is invented.
"""

from tests.random_cases.draft import Dice, Draft

SHAPES = {  # origins, plants, candidates among the plants, scenarios, and periods
    "wide": (150, 24, 8, 20, 1),
    "uncertain": (7, 6, 5, 256, 2),
}
_METAL_PRICE = 60


def medium_case(seed, shape):
    """Tables by name, and flat dotted settings. The seed also picks the features."""
    origins, plants, candidates, scenarios, periods = SHAPES[shape]
    draft, dice = Draft(), Dice(f"{seed} {shape}")
    draft.rows["facilities"] = []
    draft.settings |= {"periods": periods, "mass_unit": "t", "economics.discount_rate": 0.08}
    tonnes = _add_arisings(draft, dice, origins, scenarios)
    _add_plants(draft, dice, plants, candidates, tonnes)
    for step in (_add_expansion, _add_minima, _add_closing, _add_options, _add_limits, _add_duty, _add_dated_price):
        if dice.chance(0.4):
            step(draft, dice, tonnes)
    if shape == "uncertain" and dice.chance(0.3):
        draft.settings |= {"risk.weight": 0.4, "risk.level": 0.8}
    return draft.tables(), draft.settings


def _somewhere(dice):
    return {"latitude": dice.between(45, 53), "longitude": dice.between(2, 18)}


def _add_arisings(draft, dice, origins, scenarios):
    """Returns the mean tonnes of one period."""
    draft.add("components", component="pack", kind="material")
    draft.add("components", component="metal", kind="material", price=_METAL_PRICE)
    for _ in range(origins):
        origin = draft.add_site("origin", **_somewhere(dice))
        draft.add("arisings", facility=origin["facility"], component="pack", mean=dice.randint(20, 200))
    for number in range(scenarios):
        for period in draft.periods:
            outcome = {"period": period, "arisings_factor": round(dice.uniform(0.5, 0.9 + 0.3 * period), 6)}
            draft.add("scenarios", scenario=f"future_{number}", probability=1 / scenarios, **outcome)
    return sum(row["mean"] for row in draft.rows["arisings"])


def _add_plants(draft, dice, plants, candidates, tonnes):
    """The plants that exist take under half of the mean. A dear contractor takes whatever is left."""
    for number in range(plants):
        if number < candidates:
            capacity = round(tonnes * dice.uniform(1.5, 3) / candidates)
            costs = {"opening_cost": round(capacity * dice.uniform(15, 40)), "unit_cost": dice.between(2, 8)}
        else:
            capacity = round(tonnes * dice.uniform(0.3, 0.5) / (plants - candidates))
            costs = {"unit_cost": dice.between(6, 14)}
        draft.add_site("shredder", capacity=capacity, **costs, **_somewhere(dice))
    draft.add_site("contractor", unit_cost=dice.between(35, 60))
    draft.add_site("market")
    draft.add("processes", role="shredder", process="shred", component="pack", condition="used", input=1)
    draft.add("processes", role="shredder", process="shred", component="metal", output=0.5)
    draft.add("processes", role="contractor", process="take", component="pack", condition="used", input=1)
    draft.add("lanes", source="origin", target="shredder", cost_per_tonne_km=0.05)
    draft.add("lanes", source="origin", target="contractor", unit_cost=10)
    draft.add("lanes", source="shredder", target="market", unit_cost=1)


def _add_expansion(draft, dice, tonnes):
    for row in dice.sample(draft.sites("shredder"), 3):
        row |= {"max_capacity": round(1.6 * row["capacity"]), "expansion_cost": dice.between(15, 45)}


def _add_minima(draft, dice, tonnes):
    for row in dice.sample(draft.candidates(), 2):
        row["min_throughput"] = round(row["capacity"] * dice.uniform(0.4, 0.8))


def _add_closing(draft, dice, tonnes):
    row = draft.sites("shredder")[-1]
    row |= {"closing_cost": row["capacity"], "operating_cost": round(row["capacity"] * dice.uniform(10, 50))}


def _add_options(draft, dice, tonnes):
    small, large = draft.candidates()[:2]
    large |= {"option_at": "twin", "latitude": small["latitude"], "longitude": small["longitude"]}
    small["option_at"] = "twin"


def _add_limits(draft, dice, tonnes):
    draft.add("limits", limit="few plants", measure="open", max=dice.randint(2, 4))
    draft.add("limits", limit="handed on", measure="flow", target="contractor", max=round(tonnes / 20), penalty=25)


def _add_duty(draft, dice, tonnes):
    draft.settings |= {"policy.take_back": dice.between(0.6, 0.9), "policy.uncollected_penalty": dice.between(30, 80)}


def _add_dated_price(draft, dice, tonnes):
    draft.add("components", component="metal", price=_METAL_PRICE * 1.5, period=draft.periods[-1])
