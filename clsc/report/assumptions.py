"""What a result rests on, and how to get it again."""

import json
import shlex
from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from clsc.errors import typed
from clsc.report import frames
from clsc.report.answers import scenario_count
from clsc.report.parts import Table, table
from clsc.report.phrases import money, percent, plain, price
from clsc.report.units import mass_unit, one_returned
from clsc.settings import DATED, DECLARED, as_typed, is_change
from clsc.store import dimension_of, groups_of, stored_settings

_OUTCOMES = {
    "given": "The outcomes are the case's own scenarios or, where it has none, follow its distributions",
    "quadrature": "The outcomes follow the case's distributions",
    "sampled": "The outcomes are a tree of random draws from the case's distributions",
    "paths": "The outcomes are random paths drawn from the case's distributions",
    "mean": "Uncertainty is ignored: every quantity is at its mean",
}


def assumptions(result: xr.Dataset) -> Iterator[str]:
    """The main settings as sentences. One that a sweep varies has no single value, so it is left out."""
    swept = frames.swept_dimensions(result) if result.attrs["study"] == "sweep" else []
    if swept:
        swept += result.attrs["linked"].split(", ") if "linked" in result.attrs else []
        yield f"The runs vary {', '.join(swept)}. Everything else is the same in all of them."
    for keys, sentence in _sentences(result, stored_settings(result)):
        if not set(keys.split()) & set(swept):
            yield sentence


def _sentences(result: xr.Dataset, settings: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each with the settings that it speaks of."""
    if "period" in result.coords and result.attrs["study"] != "diff":
        first, last = result.period.values[[0, -1]]
        span = f"period {first}" if first == last else f"periods {first} to {last}"
        yield "periods first_period", f"The plan covers {span}. Nothing after that counts{_residual(result)}."
    rate = settings["economics.discount_rate"]
    yield (
        "economics.discount_rate",
        f"Cash is discounted at {percent(rate)} a period." if rate else "Cash is not discounted.",
    )
    count = scenario_count(result) if "scenario_count" in result.attrs else "1"
    yield (
        "uncertainty",
        _OUTCOMES[settings["uncertainty"]] + f": {count} scenarios." * (count != "1") + "." * (count == "1"),
    )
    if alone := settings.get("scenario"):
        yield "scenario", f"Scenario {alone} is taken as certain."
    if "scenario_sample" in result.attrs:
        sample = f"a sample of {result.sizes['scenario']:,}"
        yield "", f"The best, median and worst scenario are those of {sample}. Expected values are exact."
    adaptive = settings["design.timing"] == "adaptive"
    when = (
        "at the start of its period, knowing the earlier periods only"
        if adaptive
        else "now, before any outcome is known"
    )
    yield "design.timing", f"Each opening is decided {when}."
    if (budget := settings["design.budget"]) is not None:
        yield "design.budget", f"Openings and expansions may cost at most {money(result, budget)}."
    for key, must in (("design.open", "open"), ("design.closed", "stay closed")):
        if settings[key]:
            yield key, f"{', '.join(settings[key])} must {must}."
    unmet, uncollected = (settings[f"policy.{name}_penalty"] for name in ("unmet", "uncollected"))
    if "case/demand" in groups_of(result) or not groups_of(result):
        demand = (
            "Demand must be met in full." if unmet is None else f"Unmet demand costs {price(result, unmet, 'a unit')}."
        )
        yield "policy.unmet_penalty", demand
    if settings.get("policy.returns_follow") == "sales":
        yield "policy.returns_follow", "Only what was sold comes back."
    share = settings["policy.take_back"]
    least = "A changing share of" if share == DATED else "All" if share == 1 else f"At least {percent(share)} of"
    duty = f"{least} available returns must be collected"
    duty += "." if uncollected is None else f"; each {one_returned(result)} missed costs {price(result, uncollected)}."
    yield (
        "policy.take_back policy.uncollected_penalty",
        duty if share else "Returns are collected only where that pays.",
    )
    if carbon := settings["carbon.price"]:
        yield "carbon.price", f"A tonne of CO₂ costs {price(result, carbon)}."
    if allowance := settings.get("carbon.allowance"):
        yield (
            "carbon.allowance",
            f"In each period {allowance:,.10g} tonnes of CO₂ are free, and what is left of them is sold.",
        )
    if (factor := settings.get("road_factor", 1)) != 1:
        yield "road_factor", f"A distance that is not given is {factor:g} times the great circle."
    if (unit := mass_unit(result)) != "kg":
        yield "mass_unit", f"Materials and waste are counted in {unit}."
    if settings.get("interpolate"):
        yield "interpolate", "Between two dated values a number follows a straight line, and after the last it holds."
    if (cap := settings["carbon.cap"]) is not None:
        yield "carbon.cap", f"Expected emissions are capped at {plain(cap, 1)} tonnes."
    if weight := settings["risk.weight"]:
        tail = percent(1 - settings["risk.level"])
        yield "risk.weight risk.level", f"The worst {tail} of outcomes get an extra weight of {percent(weight)}."
    for key, value in settings.items():
        if is_change(key) or (key.startswith("levels.") and value != 1):
            yield key, f"The case's data is changed by {key}={as_typed(value)}."


def _residual(result: xr.Dataset) -> str:
    if "case/facilities" not in groups_of(result) or "asset_life" not in groups_of(result)["case/facilities"]:
        return ""
    worth = ""
    if result.attrs["study"] in ("solve", "evaluate") and "residual_value" in result.account.values:
        left = result.expected_cash_flow.sel(account="residual_value").values @ result.discount_factor.values
        worth = f", which adds {money(result, left)}"
    return f", but for the residual value of what was built{worth}"


def _swept_values(result: xr.Dataset) -> dict[str, str]:
    """By the settings' own names, which a dimension's may be short of."""
    dims = frames.swept_dimensions(result) if result.attrs["study"] == "sweep" else []
    keys = {dimension_of(key): key for key in json.loads(result.attrs.get("swept", "{}"))}
    return {keys.get(dim, dim): ",".join(map(as_typed, result[dim].values.tolist())) for dim in dims}


def settings_table(result: xr.Dataset) -> Table:
    values = {key: "unset" if value is None else as_typed(value) for key, value in stored_settings(result).items()}
    rows = [
        (key, value, DECLARED[key].metadata["meaning"].replace("`", "") if key in DECLARED else "A change to the case")
        for key, value in (values | _swept_values(result)).items()
    ]
    columns = {"key": "Setting", "value": "Value", "meaning": "Meaning"}
    return table(
        "settings", "Every setting", pd.DataFrame(rows, columns=list(columns)), columns, folded=True, reference=True
    )


def command(result: xr.Dataset) -> str:
    """As it was typed, less its run folder, which is now taken. A result made in Python has no command line."""
    if "command" not in result.attrs:
        return command_from_file(result)
    words, kept = iter(shlex.split(result.attrs["command"])), []
    for word in words:
        if word in ("-o", "--output"):
            next(words, None)
        elif not word.startswith(("-o", "--output=")):
            kept.append(word)
    return typed(kept)


def command_from_file(result: xr.Dataset) -> str:
    study = result.attrs["study"]
    if study == "diff":
        return "clsc diff A.nc B.nc"
    if study != "sweep":
        return f"clsc {study} {'solution' if study in ('solve', 'evaluate') else study}.nc"
    study = result.attrs["swept_study"]
    axes = [
        f"{'+' * (is_change(key) and key != 'edit')}{key}={values}" for key, values in _swept_values(result).items()
    ]
    return typed(["clsc", study, "solution.nc" if study == "evaluate" else "sweep.nc", "-m", *axes])


def software(result: xr.Dataset) -> str:
    return ", ".join(f"{name} {version}" for name, version in json.loads(result.attrs["versions"]).items())
