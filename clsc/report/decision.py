"""A solution's first screen: what to build, and the few figures that a decision rests on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from clsc.errors import listing
from clsc.report import frames
from clsc.report.intake import Intake
from clsc.report.parts import Step, Tile
from clsc.report.phrases import brief, brief_worth, count, is_loose, noise_of, percent, plain, terms
from clsc.report.scenario_names import scenario_names
from clsc.store import stored_settings

_MOST_STEPS, _MOST_NAMES, _MOST_BY_ROLE = 5, 6, 12


def steps(result: xr.Dataset) -> list[Step]:
    """What opens, expands and closes, by period."""
    if "rule_period" in result:
        return _policy(result)
    design, done = frames.design(result), dict[float, list[str]]()
    verbs = {"opens_in": "Open", "expands_from": "Expand", "closes_in": "Close"}
    for column in [name for name in verbs if name in design]:
        rows = design if column != "expands_from" else design[design.expands_from != design.opens_in]
        for period, own in rows.groupby(column):
            done.setdefault(period, []).append(f"{verbs[column]} {_by_role(own)}{_building(own, column)}.")
    found = [Step(_when(period), " ".join(texts)) for period, texts in sorted(done.items())]
    if len(found) > _MOST_STEPS:
        later = sorted(done)[_MOST_STEPS - 1 :]
        opening = count(int(design.opens_in.isin(later).sum()), "more opening")
        found[_MOST_STEPS - 1 :] = [Step(f"From {_when(later[0]).lower()}", f"{opening}; the timeline has every step.")]
    return found or [Step("Now", "Open nothing new: the facilities that exist are the best design.")]


def _when(period: float) -> str:
    return f"{period:.0f}" if period >= 1000 else f"Period {period:.0f}"


def _by_role(rows: pd.DataFrame) -> str:
    most = _MOST_NAMES if len(rows) <= _MOST_BY_ROLE else 2
    return "; ".join(
        f"{listing(own.facility, most)} ({str(role).replace('_', ' ')})"
        for role, own in rows.groupby("role", sort=False)
    )


def _building(rows: pd.DataFrame, column: str) -> str:
    if column != "opens_in" or "building_starts_in" not in rows:
        return ""
    start = rows.building_starts_in.min()
    return f". Building starts in {_when(start).lower()}" * bool(start < rows.opens_in.min())


def _policy(result: xr.Dataset) -> list[Step]:
    rules, found = frames.policy(result), []
    for period, own in rules[rules.signal == ""].groupby("period"):
        texts = []
        for action, rows in own.groupby("action", sort=False):
            verb, space, rest = str(action).partition(" ")
            texts.append(f"{verb.capitalize()} {listing(rows.facility, _MOST_NAMES)}{space}{rest}.")
        found.append(Step(_when(period), " ".join(texts)))
    found = found[:_MOST_STEPS] or [Step("Now", "Commit to nothing.")]
    if len(later := rules[rules.signal != ""]):
        names = listing(later.facility.unique(), _MOST_NAMES)
        found.append(Step("Later", f"Decide on {names} as outcomes are seen, by the rules below."))
    return found


def tiles(result: xr.Dataset) -> Iterator[Tile]:
    adaptive, opens = "open_probability" in result, int((frames.design(result).decision == "open").sum())
    note = f"{'up to ' * adaptive}{count(opens, 'new facility', 'new facilities')}" if opens else "no new facility"
    invested = -result.expected_cash_flow.sel(account=["opening", "expansion"]).values.sum()
    rate, periods = stored_settings(result)["economics.discount_rate"], result.sizes["period"]
    note += "; not discounted" * bool(rate and invested)
    yield Tile("Expected investment" if adaptive else "Investment", brief(result, invested), note)
    span = f"over {count(periods, 'period')}" + f", discounted at {percent(rate)}" * bool(rate)
    yield Tile(f"Expected {terms(result).noun}", brief_worth(result, result.expected_profit), span)
    if terms(result).sign < 0 and (each := Intake(result).per_unit(-float(result.expected_profit))):
        note = f"of what is {each[2]}" + "; both are discounted" * bool(rate)
        yield Tile(f"Cost per {each[1]}", f"{plain(each[0])} {result.attrs['currency']}".strip(), note)
    if "gain" in result:
        yield from _against_nothing(result, bool(invested))
    if terms(result).sign > 0 or result.sizes["scenario"] > 1:
        yield _downside(result)
    yield _shortfall(result)


def _against_nothing(result: xr.Dataset, invests: bool) -> Iterator[Tile]:
    copes, label = bool(np.isfinite(result.gain)), "Gain" if terms(result).sign > 0 else "Saving"
    if copes:
        yield Tile(f"{label} over nothing new", brief(result, result.gain), "against opening and expanding nothing")
    else:
        yield Tile("Opening nothing new", "Cannot cope", "it falls short of demand, take-back or a limit")
    rival = "" if copes else ", against doing nothing and paying only the penalties that are set"
    paid = -result.expected_cash_flow.sel(account=["opening", "expansion"]).values.sum(axis=0)
    if not invests:
        yield Tile("Payback", "Not needed", "nothing is invested")
    elif np.isnan(result.pays_back_in):
        yield Tile("Payback", f"Not by {_when(result.period.values[-1]).lower()}", f"when the horizon ends{rival}")
    else:
        wait = max(int(result.pays_back_in) - int(result.period.values[(paid > 0).argmax()]), 0)
        since = f"{count(wait, 'period')} after first investing" if wait else "in the period of first investing"
        yield Tile("Payback", _when(float(result.pays_back_in)), since + rival)


def _downside(result: xr.Dataset) -> Tile:
    profit = result.profit.values
    worst = float(result.profit_quantile.min()) if "profit_quantile" in result else profit.min()
    among = f" of {len(profit):,} sampled" * ("scenario_sample" in result.attrs and "profit_quantile" not in result)
    which = f" ({scenario_names(result)[profit.argmin()]})" * bool(np.isclose(worst, profit.min()))
    if terms(result).sign < 0:
        return Tile(
            "Dearest scenario",
            brief_worth(result, worst),
            ", ".join(filter(None, [which.strip()[1:-1], among and f"the dearest{among}"])),
        )
    loss = result.get("loss_probability", result.probability.values @ (profit < -noise_of(result)))
    outcome = f"{'earns' if worst >= 0 else 'loses'} {brief(result, abs(worst))}"
    note = f"the worst case{among}{which} {outcome}" if len(profit) > 1 else "there is only one scenario"
    return Tile("Chance of a loss", percent(loss), note)


def _shortfall(result: xr.Dataset) -> Tile:
    """One that has a price is part of the plan. One that has none can only come of outcomes that it did not see."""
    fined = (result.cash_flow.sel(account="penalty").values < -noise_of(result)).any(axis=0)
    for name in {"unmet_demand", "uncollected"} & set(result.data_vars):
        fined |= (own := result[name].values).reshape(-1, own.shape[-1]).any(axis=0)
    planned = float(result.probability.values @ fined)
    if result.attrs["study"] == "evaluate":
        return Tile("Chance of a shortfall", percent(result.shortfall_probability), "in any period")
    if paths := result.attrs.get("fresh_paths"):
        note = f"on {paths:,} fresh paths"
        note += f", without {without}" if (without := result.attrs.get("fresh_paths_without")) else ""
        note += f"; and {percent(planned)} of one that is paid for" * bool(planned)
        return Tile("Chance of a shortfall", percent(result.shortfall_probability), note)
    note = "planned, and paid for by penalties" if planned else "in the scenarios that it was planned for"
    return Tile("Chance of a shortfall", percent(planned), note)


def verdict(result: xr.Dataset) -> str:
    """How far the solver has proven it."""
    if result.attrs["study"] != "solve":
        return ""
    room = float(result.bound - result.objective)
    if result.attrs["status"] == "optimal" and not is_loose(result.gap):
        return "This design is proven the best."
    reach = f"no design does more than {brief(result, room)} better" if np.isfinite(room) else "there is no bound yet"
    if result.attrs.get("unproven"):
        return "This design is not proven the best: the warnings say why."
    return f"This design is {'near' if result.attrs['status'] == 'optimal' else 'not proven'} the best: {reach}."
