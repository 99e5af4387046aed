"""Steps that each add one feature to a drafted case."""

import itertools

from tests.random_cases.chain import REVERSE_ROLES, add_distribution, add_product
from tests.reference.case import Case
from tests.reference.links import great_circle_km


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


def add_transshipment(draft, dice):
    """Lanes both ways between the collection centres, which may earn a subsidy or have a least throughput."""
    depots = draft.sites("collection")
    if not any(row["source"] == depots[0]["facility"] and "collection" in row["target"] for row in draft.rows["lanes"]):
        draft.connect(dice, "collection", "collection", high=dice.choice([0.05, 1]))
    for row in depots:
        row["opening_cost"] = round(row["opening_cost"] * dice.uniform(0.02, 0.5), 1)
        if dice.chance(0.6):
            row["min_throughput"] = round(row["capacity"] * dice.uniform(0.1, 0.9), 1)
        if dice.chance(0.6):
            row["subsidy"] = round(row["unit_cost"] * dice.uniform(0.8, 2), 3)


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
