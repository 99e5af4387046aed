"""The paper's structure, with random numbers: goods, uncertainty, and a network that can handle them."""

import itertools

from tests.reference.case import Case
from tests.reference.scenarios import available_returns, list_scenarios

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
