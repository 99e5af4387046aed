"""Small seeded cases, for comparing clsc with the reference and for testing properties.

Each feature draws from a generator of its own, so one seed gives the same network with and without a feature.
"""

import functools
import itertools
import random

import pandas as pd

from tests.reference import solve_reference
from tests.reference.case import Case
from tests.reference.links import great_circle_km
from tests.reference.scenarios import available_returns, list_scenarios

FEATURES = (
    "money",
    "expansion",
    "budget",
    "family",
    "weibull",
    "take_back",
    "penalties",
    "downgrade",
    "geography",
    "carbon_price",
    "carbon_cap",
    "processes",
    "bypass",
    "unlimited",
    "forward_candidates",
    "risk",
    "adaptive",
    "storage",
)
REVERSE_ROLES = (
    "collection",
    "disassembly",
    "refurbishment",
    "remanufacturing",
    "bulk_recycling",
    "material_recycling",
    "disposal",
)
PAPER_LANES = {
    "supplier": ("manufacturer", "assembly"),
    "manufacturer": ("assembly",),
    "assembly": ("distribution",),
    "distribution": ("retailer",),
    "retailer": ("collection",),
    "collection": ("disassembly",),
    "disassembly": ("refurbishment", "remanufacturing", "bulk_recycling", "material_recycling"),
    "refurbishment": ("assembly",),
    "remanufacturing": ("assembly",),
    "bulk_recycling": ("material_recycling", "disposal"),
    "material_recycling": ("manufacturer", "market", "disposal"),
}


def random_case(seed, features=()):
    """Tables by name, and flat dotted settings."""
    if unknown := set(features) - set(FEATURES):
        raise ValueError(f"unknown features {sorted(unknown)}")
    if {"carbon_cap", "risk"} <= set(features):
        raise ValueError("clsc refuses carbon_cap together with risk")
    draft = Draft()
    for step, wanted_by in STEPS:
        if not wanted_by or set(wanted_by) & set(features):
            step(draft, Dice(f"{seed} {step.__name__}"))
    return draft.tables(), draft.settings


def mixed_features(seed, among=FEATURES):
    """About a third of the features, and at least one."""
    dice = Dice(f"{seed} mix")
    chosen = [feature for feature in among if dice.chance(0.3)] or [dice.choice(list(among))]
    if {"carbon_cap", "risk"} <= set(chosen):
        chosen.remove(dice.choice(["carbon_cap", "risk"]))
    return tuple(chosen)


@functools.cache
def random_reference(seed, features=()):
    """The reference's result for `random_case(seed, features)`, solved once a process. `features` is a tuple."""
    return solve_reference(*random_case(seed, features))


class Dice(random.Random):
    def between(self, low, high):
        return round(self.uniform(low, high), 3)

    def chance(self, probability):
        return self.random() < probability

    def shares(self, count):
        """Unequal probabilities in 32nds, which add up to exactly 1."""
        cuts = [0, *sorted(self.sample(range(2, 31, 2), count - 1)), 32]
        return [(high - low) / 32 for low, high in itertools.pairwise(cuts)]


class Draft:
    """A case under construction: a list of rows for each table."""

    def __init__(self):
        self.rows, self.settings = {}, {}

    def add(self, table, **row):
        self.rows.setdefault(table, []).append(row)
        return row

    def tables(self):
        return {name: pd.DataFrame(rows) for name, rows in self.rows.items()}

    def sites(self, *roles):
        return [row for row in self.rows["facilities"] if row["role"] in roles]

    def candidates(self):
        return [row for row in self.rows["facilities"] if "opening_cost" in row]

    def components(self, *kinds):
        return [row for row in self.rows["components"] if row["kind"] in kinds]

    def add_site(self, role, **columns):
        return self.add("facilities", facility=f"{role}_{len(self.sites(role)) + 1}", role=role, **columns)

    def connect(self, dice, source_role, target_role, low=0.02, high=0.5):
        for source, target in itertools.product(self.sites(source_role), self.sites(target_role)):
            if source is not target:
                self.add(
                    "lanes", source=source["facility"], target=target["facility"], unit_cost=dice.between(low, high)
                )

    @property
    def periods(self):
        return range(1, self.settings["periods"] + 1)


# The paper's structure


def add_goods(draft, dice):
    draft.settings["periods"] = dice.choice([2, 3, 3, 4])
    draft.rows |= {"components": [], "facilities": []}
    for name in ["copper", "steel"][: dice.randint(1, 2)]:
        cost = dice.between(1.5, 4)
        sale = {"price": round(cost * dice.uniform(0.4, 0.9), 3), "recycling_ratio": dice.between(0.55, 0.95)}
        draft.add("components", component=name, kind="material", unit_cost=cost, **sale)
    draft.add("components", component="foam", kind="material", unit_cost=dice.between(0.5, 2), recycling_ratio=0)

    pieces = [(name, "part") for name in ["pump", "door"][: dice.randint(1, 2)]] + [("motor", "module")]
    for name, kind in pieces:
        materials = draft.components("material")
        held = [materials[0]] + [row for row in materials[1:] if dice.chance(0.4)]
        amounts = [
            draft.add("bom", parent=name, component=row["component"], quantity=dice.between(0.5, 2.5))["quantity"]
            for row in held
        ]
        weight = round(sum(amounts) + dice.uniform(0.05, 1), 3)
        cost = dice.between(8, 20) if kind == "part" else dice.between(3, 8)
        draft.add("components", component=name, kind=kind, weight_kg=weight, unit_cost=cost)

    for _ in range(dice.randint(1, 3)):
        draft.add_site("retailer")
    add_product(draft, dice, "washer")


def add_product(draft, dice, name):
    weight = dice.uniform(0.1, 2)
    for row in draft.components("part", "module"):
        quantity = dice.randint(1, 2)
        draft.add("bom", parent=name, component=row["component"], quantity=quantity)
        weight += quantity * row["weight_kg"]
    for row in dice.sample(draft.components("material"), 2):
        weight += draft.add("bom", parent=name, component=row["component"], quantity=dice.between(0.3, 2))["quantity"]

    has_past = dice.chance(0.35)
    lifetime = dice.randint(1, min(2, len(draft.periods) - 1) + has_past)
    price = dice.between(170, 240)
    sale = {"price": price, "trade_in_price": round(price - dice.uniform(4, 25), 3)}
    draft.add("components", component=name, kind="product", weight_kg=round(weight, 3), lifetime=lifetime, **sale)
    for shop in draft.sites("retailer"):
        mean, where = dice.randint(60, 160), {"facility": shop["facility"], "product": name}
        draft.add("demand", **where, mean=mean, sd=round(mean * dice.uniform(0.08, 0.2), 3))
        for period in range(1 - lifetime, 1) if has_past else ():
            draft.add("demand", **where, period=period, mean=round(mean * dice.uniform(0.3, 0.8)))


def add_distribution(draft, dice, variable, count, **period):
    low, high = (0.3, 0.75) if variable == "return_rate" else (0.4, 0.85)
    for probability in dice.shares(count):
        draft.add("returns", variable=variable, value=dice.between(low, high), probability=probability, **period)


def outcome(dice):
    """Some cells are left blank, to stand for the mean."""
    cells = {"demand_factor": dice.between(0.75, 1.25)}
    if dice.chance(0.8):
        cells["return_rate"] = dice.between(0.3, 0.75)
    if dice.chance(0.8):
        cells["return_quality"] = dice.between(0.4, 0.85)
    return cells


def add_uncertainty(draft, dice):
    periods = draft.periods
    kind = dice.choice(["tree", "scenarios"] * 2 + ["quadrature"] * (len(periods) < 4))
    counts = dice.sample([1, 2 if len(periods) == 2 else 1], 2) if kind == "quadrature" else [2, 2]
    for variable, count in zip(("return_rate", "return_quality"), counts, strict=True):
        add_distribution(draft, dice, variable, count)

    if kind == "quadrature":
        draft.settings |= {"uncertainty": "quadrature", "uncertainty.points": 2}
    elif kind == "tree":
        widths = {2: [3, 2], 3: [2, 2, 2], 4: [2, *dice.sample([2, 2, 1], 3)]}[len(periods)]
        for period, width in zip(periods, widths, strict=True):
            for branch, probability in enumerate(dice.shares(width), 1):
                draft.add("tree", period=period, branch=branch, probability=probability, **outcome(dice))
    else:
        paths = []
        for number, probability in enumerate(dice.shares(dice.randint(3, 6)), 1):
            shared = dice.choice(paths)[: dice.randrange(len(periods))] if len(paths) > 1 else []
            paths.append(shared + [outcome(dice) for _ in periods[len(shared) :]])
            for period, cells in zip(periods, paths[-1], strict=True):
                draft.add("scenarios", scenario=f"path_{number}", probability=probability, period=period, **cells)


def measure(draft):
    """Note the most that each role would handle in one period if every return were collected, and expected sales."""
    case = Case(draft.tables(), draft.settings)
    scenarios = list_scenarios(case)
    draft.peak = dict.fromkeys(("retailer", *REVERSE_ROLES), 0)
    for scenario, period in itertools.product(scenarios, case.periods):
        for role, load in loads(case, scenario, period).items():
            draft.peak[role] = max(draft.peak[role], load)
    draft.expected_sales = sum(
        scenario.probability * sum(known.demand.values())
        for scenario in scenarios
        for known in scenario.outcomes.values()
    )


def loads(case, scenario, period):
    good = scenario.outcomes[period].quality
    load = dict.fromkeys(REVERSE_ROLES, 0) | {"retailer": sum(scenario.outcomes[period].demand.values())}
    for shop, product in itertools.product(case.retailers, case.products):
        returned = available_returns(case, scenario, shop, product, period)
        load["collection"] += returned
        load["disassembly"] += returned
        for component, quantity in case.bom[product].items():
            units = returned * quantity
            if component in case.materials:
                load["material_recycling"] += units
                load["disposal"] += units * (1 - case.recycling_ratio(component))
                continue
            recovered = sum(kg * case.recycling_ratio(material) for material, kg in case.bom[component].items())
            load["refurbishment" if component in case.parts else "remanufacturing"] += units * good
            load["bulk_recycling"] += units * (1 - good)
            load["material_recycling"] += units * (1 - good) * recovered
            load["disposal"] += units * (1 - good) * (case.weight(component) - recovered)
    return load


def add_network(draft, dice):
    measure(draft)
    add_forward_chain(draft, dice)
    for role in REVERSE_ROLES:
        add_candidates(draft, dice, role, draft.peak[role])
    draft.add_site("market")
    for source_role, target_roles in PAPER_LANES.items():
        for target_role in target_roles:
            draft.connect(dice, source_role, target_role)


def add_forward_chain(draft, dice):
    """In each role the first facility is the cheaper, and too small; the last could do everything."""
    peak = draft.peak["retailer"]
    for role, kinds in (("supplier", ("part", "material")), ("manufacturer", ("module",))):
        cheap, dear = draft.add_site(role), draft.add_site(role, unit_cost=dice.between(0.1, 0.5))
        if dice.chance(0.5):
            cheap["capacity"] = round(peak * dice.uniform(0.5, 1.5))
        for row in draft.components(*kinds):
            draft.add("supply", facility=dear["facility"], component=row["component"])
            if row["kind"] != "material" or dice.chance(0.5):
                offer = {"capacity": round(peak * dice.uniform(0.4, 1)), "unit_cost": round(row["unit_cost"] * 0.8, 3)}
                draft.add("supply", facility=cheap["facility"], component=row["component"], **offer)
    for role in ("assembly", "distribution"):
        draft.add_site(role, capacity=round(peak * dice.uniform(0.6, 0.85)), unit_cost=dice.between(1, 3))
        draft.add_site(role, capacity=round(peak * dice.uniform(1.05, 1.4)), unit_cost=dice.between(4, 7))


def add_candidates(draft, dice, role, load):
    """Sites that cost more to open tend to be larger, or cheaper to run. Together they can handle the load."""
    returns = draft.peak["collection"]
    count = dice.choice([2, 2, 3] if role == "collection" else [1, 2])
    sizes = [dice.uniform(0.5, 1.4) for _ in range(count)]
    stretch = max(1, dice.uniform(1.05, 1.25) / sum(sizes))
    for size in sizes:
        automation = dice.uniform(0.6, 1.6)
        draft.add_site(
            role,
            capacity=round(load * size * stretch, 1),
            unit_cost=round(dice.uniform(2.5, 4) / automation**2 * returns / load, 3),
            opening_cost=round(returns * (1.5 + 1.5 * size) * automation, 1),
        )


# Features


def add_family(draft, dice):
    add_product(draft, dice, "dryer")
    if len(draft.components("part")) > 1 and dice.chance(0.5):
        draft.rows["bom"] = [row for row in draft.rows["bom"] if (row["parent"], row["component"]) != ("dryer", "door")]
    for row in [row for row in draft.rows["demand"] if "period" not in row and dice.chance(0.6)]:
        mean = round(row["mean"] * dice.uniform(0.9, 1.3))
        draft.add("demand", **row | {"period": dice.choice(draft.periods), "mean": mean})
    for variable in ("return_rate", "return_quality"):
        count = sum(row["variable"] == variable for row in draft.rows["returns"])
        add_distribution(draft, dice, variable, count, period=dice.choice(draft.periods[1:]))


def add_weibull(draft, dice):
    for number, row in enumerate(draft.components("product")):
        if number == 0 or dice.chance(0.5):
            row |= {"lifetime": dice.between(1.2, 2.8), "lifetime_shape": dice.between(1, 3)}


def add_processes(draft, dice):
    """A shredder competes with disassembly, and a smelter's two processes with material recycling."""
    case, returns = Case(draft.tables(), draft.settings), draft.peak["collection"]

    def process(role, name, component, condition, units, outputs):
        where = {"role": role, "process": name}
        draft.add("processes", **where, component=component, condition=condition, input=units)
        for material, (state, kg) in outputs.items():
            draft.add("processes", **where, component=material, output=kg, **state)
        waste = units * case.weight(component) - sum(kg for _, kg in outputs.values())
        draft.add("processes", **where, component="waste", output=waste)

    for product in case.products:
        metal = round(case.weight(product) * dice.uniform(0.6, 0.8), 3)
        process("shredder", f"shred_{product}", product, "used", 1, {"copper": ({"condition": "scrap"}, metal)})
    process("smelter", "melt", "copper", "scrap", 2, {"copper": ({}, dice.between(1.85, 1.98))})
    process("smelter", "refine", "copper", "sorted", 1, {"copper": ({"condition": "new"}, dice.between(0.95, 0.99))})

    for role, cost in (("shredder", dice.between(0.2, 1)), ("smelter", dice.between(0.02, 0.2))):
        size, opening = round(returns * dice.uniform(0.5, 1.5), 1), round(returns * dice.uniform(0.05, 0.5), 1)
        draft.add_site(role, capacity=size, unit_cost=cost, opening_cost=opening)
        draft.connect(dice, role, "disposal")
    for source in ("disassembly", "bulk_recycling", "shredder"):
        draft.connect(dice, source, "smelter", high=0.1)
    for source, target in (("collection", "shredder"), ("shredder", "material_recycling")):
        draft.connect(dice, source, target)
    for target in ("market", "manufacturer"):
        draft.connect(dice, "smelter", target, high=0.1)


def add_bypass(draft, dice):
    shortcuts = [("retailer", "disassembly"), ("assembly", "retailer"), ("material_recycling", "assembly")]
    for source, target in dice.sample(shortcuts, dice.randint(1, 3)):
        draft.connect(dice, source, target, high=0.5 if source == "material_recycling" else 5)
    if dice.chance(0.5):
        pump = draft.components("part")[0]
        pump["price"] = round(pump["unit_cost"] * dice.uniform(0.85, 1.1), 3)
        draft.connect(dice, "refurbishment", "market")
    for role in ("collection", "distribution"):
        if len(draft.sites(role)) > 1 and dice.chance(0.5):
            # The first site's only way out is now through another of its role.
            feeder = draft.sites(role)[0]["facility"]
            draft.rows["lanes"] = [row for row in draft.rows["lanes"] if row["source"] != feeder]
            draft.connect(dice, role, role)
            hub = draft.sites(role)[-1]
            hub["capacity"] = max(hub["capacity"], round(1.05 * draft.peak.get(role, 0), 1))


def add_downgrade(draft, dice):
    draft.settings["policy.downgrade"] = True
    for source in ("collection", "disassembly"):
        if dice.chance(0.7):
            draft.connect(dice, source, "disposal")
    for row in draft.sites("bulk_recycling", "disposal"):
        if dice.chance(0.7):
            row |= {"capacity": round(row["capacity"] * dice.uniform(2, 6), 1), "unit_cost": row["unit_cost"] / 4}


def add_forward_candidates(draft, dice):
    peak = draft.peak["retailer"]
    for role in dice.sample(["supplier", "manufacturer", "assembly", "distribution"], 2):
        for row in draft.sites(role):
            row["opening_cost"] = round(peak * dice.uniform(1, 8), 1)
            row.setdefault("capacity", 30 * round(peak))


def add_unlimited(draft, dice):
    for row in dice.sample(draft.candidates(), len(draft.candidates()) // 2):
        del row["capacity"]


def add_expansion(draft, dice):
    for row in draft.sites("assembly", "distribution", *REVERSE_ROLES):
        if "capacity" in row and dice.chance(0.5):
            size = row["capacity"]
            per_unit = row["opening_cost"] / size if "opening_cost" in row else 3
            row["expansion_cost"] = round(per_unit * dice.uniform(0.2, 1.2), 3)
            row |= {
                "capacity": round(size * dice.uniform(0.5, 1), 1),
                "max_capacity": round(size * dice.uniform(1.05, 1.6), 1),
            }


def add_money(draft, dice):
    draft.settings["economics.discount_rate"] = dice.between(0.03, 0.25)
    for row in draft.candidates() + draft.sites("assembly"):
        if dice.chance(0.7):
            row["operating_cost"] = round(draft.peak["collection"] * dice.uniform(0.1, 1.5), 1)


def add_take_back(draft, dice):
    draft.settings["policy.take_back"] = 0 if dice.chance(0.25) else dice.between(0.3, 0.85)


def add_penalties(draft, dice):
    which = dice.choice(["uncollected", "unmet", "both"])
    if which != "unmet":
        draft.settings["policy.uncollected_penalty"] = dice.between(2, 30)
    if which != "uncollected":
        draft.settings["policy.unmet_penalty"] = dice.between(5, 60)
        draft.sites("distribution")[-1]["capacity"] = round(draft.peak["retailer"] * dice.uniform(0.08, 0.15))


def add_budget(draft, dice):
    """Enough for the cheapest sites that cover each role's peak, but not for a plant that would pay for itself."""
    least = {role: least_to_cover(draft.sites(role), draft.peak[role]) for role in REVERSE_ROLES}
    total = sum(least.values())
    for role in ("supplier", "manufacturer", "assembly", "distribution"):
        total += draft.sites(role)[-1].get("opening_cost", 0)
    lenient = "policy.uncollected_penalty" in draft.settings
    draft.settings["design.budget"] = round(total * (dice.uniform(0.6, 1) if lenient else dice.uniform(1.001, 1.01)), 1)

    model = draft.sites("disassembly")[0]["facility"]
    size, cost = round(1.05 * draft.peak["disassembly"], 1), round(least["disassembly"] * dice.uniform(1.15, 1.3), 1)
    plant = draft.add_site("disassembly", capacity=size, unit_cost=0.05, opening_cost=cost)["facility"]
    for row, end in itertools.product(list(draft.rows["lanes"]), ("source", "target")):
        if row[end] == model:
            draft.add("lanes", **row | {end: plant})


def least_to_cover(sites, load):
    subsets = (subset for count in range(len(sites)) for subset in itertools.combinations(sites, count + 1))
    return min(cost_to_cover(subset, load) for subset in subsets)


def cost_to_cover(sites, load):
    cost = sum(row["opening_cost"] for row in sites)
    missing = load - sum(row.get("capacity", load) for row in sites)
    for row in sorted((row for row in sites if "max_capacity" in row), key=lambda row: row["expansion_cost"]):
        added = max(0, min(missing, row["max_capacity"] - row["capacity"]))
        cost, missing = cost + added * row["expansion_cost"], missing - added
    return cost if missing <= 0 else float("inf")


def add_geography(draft, dice):
    """Lanes between whole roles, overridden here and there by rows that name facilities or a component."""
    sites = {row["facility"]: row for row in draft.rows["facilities"]}
    for row in sites.values():
        row |= {"latitude": dice.between(43, 54), "longitude": dice.between(-3, 17)}
    by_roles = {}
    for row in draft.rows.pop("lanes"):
        by_roles.setdefault((sites[row["source"]]["role"], sites[row["target"]]["role"]), []).append(row)

    def add_lane(source, target, **columns):
        return draft.add("lanes", source=source, target=target, cost_per_tonne_km=dice.between(0.03, 0.2), **columns)

    def between_the_longest(pairs):
        lengths = sorted(great_circle_km(sites[row["source"]], sites[row["target"]]) for row in pairs)
        return round((lengths[-1] + lengths[-2]) / 2, 3)

    for (source_role, target_role), pairs in by_roles.items():
        general, one = add_lane(source_role, target_role), dice.choice(pairs)
        if source_role in ("supplier", "manufacturer") and dice.chance(0.5):
            # Only the cheap source is ever out of reach, so the case stays feasible.
            cheap = pairs[0]["source"]
            add_lane(cheap, target_role, max_km=between_the_longest([row for row in pairs if row["source"] == cheap]))
        elif dice.chance(0.3):
            add_lane(one["source"], target_role, unit_cost=dice.between(0, 0.3))
        if dice.chance(0.3):
            add_lane(**one, **({"distance_km": dice.randint(20, 900)} if dice.chance(0.5) else {}))
        if (source_role, target_role) == ("material_recycling", "manufacturer"):
            general["max_km"] = between_the_longest(pairs)
    add_lane("supplier", "assembly", component="pump")
    add_lane("disassembly", "material_recycling", component="foam", unit_cost=dice.between(0, 0.3))


def add_emissions(draft, dice):
    """The cheaper assembly plant is by far the dirtier, so there is always something to trade."""
    for row in draft.rows["components"]:
        row["co2_kg"] = dice.between(0.2, 2)
    for row in draft.rows["facilities"]:
        if row["role"] != "retailer" and dice.chance(0.7):
            row["co2_kg"] = dice.between(0.02, 0.5)
    draft.sites("assembly")[0]["co2_kg"] = dice.between(150, 250)
    for row in draft.rows["lanes"]:
        if dice.chance(0.5):
            row["co2_kg_per_tonne_km"] = dice.between(0.03, 0.15)
            if "cost_per_tonne_km" not in row:
                row["distance_km"] = dice.randint(20, 900)


def add_carbon_price(draft, dice):
    draft.settings["carbon.price"] = dice.between(5, 30)


def add_carbon_cap(draft, dice):
    """All but the dirty plant emit some 15 to 35 kg a product, and left alone it would make most of them."""
    draft.settings["carbon.cap"] = round(draft.expected_sales * dice.uniform(45, 80) / 1000, 3)


def add_risk(draft, dice):
    draft.settings["risk.weight"] = 1 if dice.chance(0.2) else dice.between(0.2, 0.9)
    draft.settings["risk.level"] = dice.choice([0.5, 0.7, 0.8, 0.95])


def add_adaptive(draft, dice):
    draft.settings["design.timing"] = "adaptive"


def add_storage(draft, dice):
    for role in ("assembly", "distribution", *REVERSE_ROLES):
        for row in draft.sites(role):
            if dice.chance(0.4):
                room = draft.peak.get(role, draft.peak["retailer"]) * dice.uniform(0.1, 0.6)
                row |= {"storage_capacity": round(room, 1), "holding_cost": dice.between(0.01, 0.4)}


# In order, with the features that ask for each step; none means always.
STEPS = (
    (add_goods, ()),
    (add_uncertainty, ()),
    (add_family, ("family",)),
    (add_weibull, ("weibull",)),
    (add_network, ()),
    (add_processes, ("processes",)),
    (add_bypass, ("bypass",)),
    (add_downgrade, ("downgrade",)),
    (add_forward_candidates, ("forward_candidates",)),
    (add_unlimited, ("unlimited",)),
    (add_take_back, ("take_back",)),
    (add_penalties, ("penalties",)),
    (add_expansion, ("expansion",)),
    (add_money, ("money",)),
    (add_budget, ("budget",)),
    (add_geography, ("geography",)),
    (add_emissions, ("carbon_price", "carbon_cap")),
    (add_carbon_price, ("carbon_price",)),
    (add_carbon_cap, ("carbon_cap",)),
    (add_risk, ("risk",)),
    (add_adaptive, ("adaptive",)),
    (add_storage, ("storage",)),
)
