"""Small seeded cases, for comparing clsc with the reference and for testing properties.

Each feature draws from a generator of its own, so one seed gives the same network with and without a feature.
"""

from tests.random_cases import chain, changing, extras, sites
from tests.random_cases.draft import Dice, Draft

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
CHANGING = ("arisings", "lifetimes", "sales", "pounds", "dated", "by_scenario", "interpolate")
SITES = ("options", "timing", "closing", "assets", "minima", "subsidies", "modes", "limits")
# In order, with the features that ask for each step; none means always.
STEPS = (
    (chain.add_goods, ()),
    (chain.add_uncertainty, ()),
    (extras.add_family, ("family",)),
    (extras.add_weibull, ("weibull",)),
    (chain.add_network, ()),
    (extras.add_processes, ("processes",)),
    (extras.add_bypass, ("bypass",)),
    (extras.add_transshipment, ("transshipment",)),
    (extras.add_downgrade, ("downgrade",)),
    (extras.add_forward_candidates, ("forward_candidates",)),
    (extras.add_unlimited, ("unlimited",)),
    (extras.add_take_back, ("take_back",)),
    (extras.add_penalties, ("penalties",)),
    (extras.add_expansion, ("expansion",)),
    (extras.add_money, ("money",)),
    (extras.add_budget, ("budget",)),
    (extras.add_geography, ("geography",)),
    (extras.add_emissions, ("carbon_price", "carbon_cap")),
    (extras.add_carbon_price, ("carbon_price",)),
    (extras.add_carbon_cap, ("carbon_cap",)),
    (extras.add_risk, ("risk",)),
    (extras.add_adaptive, ("adaptive",)),
    (extras.add_storage, ("storage",)),
    (changing.add_contractor, CHANGING + SITES),
    (changing.add_named_scenarios, ("by_scenario",)),
    (changing.add_arisings, ("arisings",)),
    (changing.add_lifetimes, ("lifetimes",)),
    (changing.add_sales, ("sales",)),
    (changing.add_pounds, ("pounds",)),
    (sites.add_options, ("options",)),
    (sites.add_timing, ("timing",)),
    (sites.add_closing, ("closing",)),
    (sites.add_assets, ("assets",)),
    (sites.add_minima, ("minima",)),
    (sites.add_subsidies, ("subsidies",)),
    (sites.add_modes, ("modes",)),
    (sites.add_limits, ("limits",)),
    (changing.add_interpolate, ("interpolate",)),
    (changing.add_dated, ("dated", "interpolate")),
    (changing.add_by_scenario, ("by_scenario",)),
)


def random_case(seed, features=()):
    """Tables by name, and flat dotted settings."""
    if unknown := set(features) - {*FEATURES, *CHANGING, *SITES, "transshipment"}:
        raise ValueError(f"unknown features {sorted(unknown)}")
    if {"carbon_cap", "risk"} <= set(features):
        raise ValueError("clsc refuses carbon_cap together with risk")
    draft = Draft()
    for step, wanted_by in STEPS:
        if not wanted_by or set(wanted_by) & set(features):
            step(draft, Dice(f"{seed} {step.__name__}"))
    return draft.tables(), draft.settings


def mixed_features(seed, among=FEATURES, share=0.3):
    """About this share of the features, and at least one."""
    dice = Dice(f"{seed} mix")
    chosen = [feature for feature in among if dice.chance(share)] or [dice.choice(list(among))]
    if {"carbon_cap", "risk"} <= set(chosen):
        chosen.remove(dice.choice(["carbon_cap", "risk"]))
    return tuple(chosen)


def all_kinds(seed):
    """Some of the features of each kind."""
    return mixed_features(seed) + mixed_features(seed + 1000, CHANGING, 0.35) + mixed_features(seed + 2000, SITES, 0.45)
