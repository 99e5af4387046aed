"""When each facility may open and close, and the parameters of that."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from clsc.case.columns import plain_spelling, same_text
from clsc.case.places import Findings, Tables
from clsc.case.sets import sets_of
from clsc.errors import suggest
from clsc.network.regimes import wide
from clsc.settings import DesignRules
from clsc.uncertainty.states import Decisions


class Forced(NamedTuple):
    """What design.open and design.closed name."""

    open: np.ndarray  # by facility
    closed: np.ndarray
    sites: list[str]  # of which one option must be open


def as_spelt(rules: DesignRules, tables: Tables) -> DesignRules:
    """The rules, with each name as the tables spell it.

    A list is cut at commas, so pieces that name nothing are joined again. A name may differ in letter case, accents or
    spacing, if only one facility, site, group or role is spelt like it.
    """
    if not (rules.open or rules.closed):
        return rules
    names = sets_of(tables["facilities"], tables["groups"]).keys()
    known = {tuple(piece.strip() for piece in re.split("[,;]", same_text(name))): name for name in names}
    look_alikes: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        look_alikes.setdefault(tuple(map(plain_spelling, re.split("[,;]", name))), []).append(name)

    def named_by(pieces: list[str]) -> str | None:
        unquoted = tuple(piece.strip(" '\"") for piece in pieces)
        alike = look_alikes.get(tuple(map(plain_spelling, unquoted)), [])
        exact = known.get(tuple(piece.strip() for piece in pieces)) or known.get(unquoted)
        return exact or (alike[0] if len(alike) == 1 else None)

    def spelt(given: tuple[str, ...]) -> Iterator[str]:
        if set(given) <= names:
            yield from given
            return
        while given:
            for count in range(min(len(given), max(map(len, known))), 0, -1):
                if name := named_by(re.split("[,;]", same_text(",".join(given[:count])))):
                    break
            yield name or given[0]
            given = given[count:]

    return replace(
        rules, open=tuple(dict.fromkeys(spelt(rules.open))), closed=tuple(dict.fromkeys(spelt(rules.closed)))
    )


def forced_by(rules: DesignRules, tables: Tables) -> Forced:
    rows = tables["facilities"]
    found = np.zeros((2, len(rows)), bool)
    sets = sets_of(rows, tables["groups"]) if rules.open or rules.closed else {}
    sites = [name for name in rules.open if name in sets and sets[name].kind == "site"]
    for own, names in zip(found, ([name for name in rules.open if name not in sites], rules.closed), strict=True):
        for name in sets.keys() & names:
            own[sets[name].members] |= (
                sets[name].kind == "facility" or rows.opening_cost.notna().to_numpy()[sets[name].members]
            )
    return Forced(found[0], found[1], sites)


def check_forced(
    rules: DesignRules, tables: Tables, network: xr.Dataset, periods: pd.Index, findings: Findings
) -> None:
    if not (rules.open or rules.closed):
        return
    sets, names = sets_of(tables["facilities"], tables["groups"]), network.facility.values
    for key, named in (("design.open", rules.open), ("design.closed", rules.closed)):
        for name in named:
            if name not in sets:
                hint = suggest(name, names[network.switches.values], "Name a facility that has an opening_cost.")
                findings.faults.append(f"Setting {key}: there is no facility '{name}'. {hint}")
            elif (
                not network["switches" if sets[name].kind == "facility" else "candidate"]
                .values[sets[name].members]
                .any()
            ):
                findings.faults.append(
                    f"Setting {key}: '{name}' exists already. Give it an opening_cost to make it a candidate."
                )
    forced = forced_by(rules, tables)
    for name in names[forced.open & forced.closed]:
        findings.faults.append(f"Settings design.open and design.closed both name '{name}'. Remove it from one.")
    for name in names[forced.open & ~may_start(network, periods).any(axis=1)]:
        findings.faults.append(
            f"Setting design.open: '{name}' cannot open within the horizon. See its build_periods, earliest_opening "
            "and latest_opening."
        )


def may_start(network: xr.Dataset, periods: pd.Index) -> np.ndarray:
    """By (facility, period), whether it may be its first open one."""
    label = periods.to_numpy()
    earliest = np.fmax(network.earliest_opening.values, label[0] + network.build_periods.values)
    return (label >= earliest[:, None]) & ~(label > network.latest_opening.values[:, None])


def later(decisions: Decisions, lead: int) -> np.ndarray:
    """By decision, one of those that follow it by so many periods; -1 for none."""
    found, paths = np.full(len(decisions), -1), decisions.paths
    own = np.flatnonzero(decisions.period >= lead)[::-1]
    found[paths[own, decisions.period[own] - lead]] = own
    return found


def site_parameters(
    network: xr.Dataset, forced: Forced, periods: pd.Index, decisions: Decisions, decision: pd.Index
) -> dict[str, Any]:
    """Those that no facility needs are left out."""
    over, allowed = ("facility", decision.name), may_start(network, periods)
    could_be_open = np.logical_or.accumulate(allowed, axis=1)
    may_open = (could_be_open & ~forced.closed[:, None])[:, decisions.period]
    arrays: dict[str, Any] = {"must_open": ("facility", forced.open), "may_open": (over, may_open)}
    if (too_late := could_be_open & ~allowed).any():
        arrays["too_late"] = (over, too_late[:, decisions.period])
    if len(options := np.flatnonzero(network.option_at.values != "")):
        site, names = pd.factorize(network.option_at.values[options])
        arrays |= {"option_facility": ("option", network.facility.values[options]), "option_site": ("option", site)}
        arrays["site_must_open"] = ("site", np.isin(names, forced.sites))
    return arrays | _building(network, decisions, decision) | _residual(network, decisions, decision)


def _building(network: xr.Dataset, decisions: Decisions, decision: pd.Index) -> dict[str, Any]:
    """A *lead* is one of the numbers of periods that building takes."""
    if not network.build_periods.values.any():
        return {}
    leads, labels = np.unique(network.build_periods.values), np.append(decision, decision[0] - 1)
    built = np.array([later(decisions, lead) for lead in leads])
    paths, own = decisions.paths, np.arange(len(decisions))
    decided = np.array([paths[own, (decisions.period - lead).clip(0)] for lead in leads])
    twin = np.where(decisions.period >= leads[:, None], np.take_along_axis(built, decided, 1), own)
    return {
        "has_lead": (("facility", "lead"), network.build_periods.values[:, None] == leads),
        "decision_built": (("lead", decision.name), labels[built]),  # where what is paid for now opens
        "decision_twin": (("lead", decision.name), labels[twin]),  # one whose openings were decided with its own
    }


def _residual(network: xr.Dataset, decisions: Decisions, decision: pd.Index) -> dict[str, Any]:
    """What the last period gets back, for opening or for one unit of capacity that is added at each decision."""
    if np.isnan(network.asset_life.values).all():
        return {}
    period, sites = decisions.period, np.arange(network.sizes["facility"])[:, None]
    share = np.nan_to_num(1 - (period.max() + 1 - period) / network.asset_life.values[:, None]).clip(0)
    opening, expansion = wide(network.opening_cost), wide(network.expansion_cost)
    paid_in = (period - network.build_periods.values[:, None]).clip(0)
    return {
        "opening_residual": (("facility", decision.name), share * opening[sites, paid_in % opening.shape[1]]),
        "expansion_residual": (("facility", decision.name), share * expansion[:, period % expansion.shape[1]]),
    }
