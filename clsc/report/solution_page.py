"""What the page of a solve or an evaluate holds."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from clsc.report import circularity, decision, frames
from clsc.report.figures import circular, design, echelons, lanes, maps, taking_back
from clsc.report.figures import money as cash
from clsc.report.figures.style import Chart, currency, weight, words
from clsc.report.figures.view import SCENARIOS, View
from clsc.report.parts import (
    Columns,
    Content,
    Figure,
    Part,
    Section,
    Table,
    Tile,
    figure,
    fixed,
    number,
    of_money,
    table,
    whole,
)
from clsc.report.phrases import money, noise_of, percent, plain, price, terms
from clsc.report.scenario_names import scenario_names
from clsc.report.units import is_mixed, mass_unit, one_returned, unit_of
from clsc.results.bands import ADDED, BOUGHT, DISCARDED, LANDFILL, UNLISTED
from clsc.store import stored_settings

Views = Mapping[str, View]
_MOST_COLUMNS = 12  # periods in one table of accounts, so that it fits on paper
_NODES = {
    UNLISTED: "Unlisted weight is what a product weighs beyond its bill of materials, or what a process uses up.",
    BOUGHT: "Bought goods are the new ones that recovery takes in. Shares are of all the weight shown.",
    ADDED: "Added weight is what a process gives beyond what it takes.",
}
_MOST_PERIODS = 40  # to choose from; each adds four views to the file


def content(result: xr.Dataset) -> Content:
    every = result.period.values.tolist()
    offered = [every[at] for at in np.unique(np.linspace(0, len(every) - 1, _MOST_PERIODS).round().astype(int))]
    periods = [None, *offered] if len(every) > 1 else [None]
    scenarios = SCENARIOS if result.sizes["scenario"] > 1 else SCENARIOS[:1]
    called = scenario_names(result)
    views = {
        f"{'all' if t is None else t}/{name}": View(result, t, name, called) for t in periods for name in scenarios
    }
    makers = (_network, _returns, _money, _capacity, _limits, _carbon)
    sections = [*_stress(result), _design(result), *filter(None, (make(result, views) for make in makers))]
    lead = fixed("against_capacity", taking_back.against_capacity(result))
    return Content(
        "Stress test of a design" if result.attrs["study"] == "evaluate" else "Supply chain design",
        list(decision.tiles(result)),
        sections,
        {"all": "All periods"} | {str(period): str(period) for period in periods[1:]},
        {name: words(name) for name in scenarios},
        decision.steps(result),
        decision.verdict(result),
        lead if isinstance(lead, Figure) else None,
    )


def _following(name: str, draw: Callable[[View], Chart], views: Views, note: str = "", *, wide: bool = False) -> Part:
    return figure(name, {key: draw(view) for key, view in views.items()}, note, wide=wide)


def _stress(result: xr.Dataset) -> Iterator[Section]:
    if "profit_quantile" not in result:
        return
    parts: list[Part] = []
    if result.sizes["scenario"] > 1:
        noun, _, sign = terms(result)
        worse = "earning no more" if sign > 0 else "paying no less"
        note = f"At each {noun}, the chance of {worse}. The steeper the curve, the surer the {noun}."
        parts.append(fixed("profit_risk", cash.profit_risk(result), note))
    note = (
        "A shortfall is demand that goes unmet, a required return that is not collected, or a limit or least "
        "throughput that is missed."
    )
    parts.append(fixed("shortfall_causes", design.shortfall_causes(result), note))
    yield Section("stress", "How the design holds up", parts)


def _design(result: xr.Dataset) -> Section:
    chosen, unit = frames.design(result), currency(result)
    adaptive, closed = "open_probability" in result, chosen.decision == "keep closed"
    waits = adaptive and bool((frames.open_chance(result).round(9) % 1).any())
    parts: list[Part] = list(_policy(result)) if adaptive else []
    note = "A paler bar is a decision that waits, with the chance of being open by then." * waits
    parts.append(fixed("timeline", design.timeline(result), note))
    columns: Columns = {
        "facility": "Facility",
        "role": "Role",
        "opens_in": ("Earliest opening" if adaptive else "Opens in", whole),
        "building_starts_in": ("Building starts in", whole),
        "closes_in": ("Earliest closing" if adaptive else "Closes in", whole),
        "chance_of_opening": ("Chance of opening", lambda share: "" if np.isnan(share) else percent(share)),
        "opening_cost": (f"Opening cost ({unit})", of_money(result)),
        "capacity": ("Final capacity", number),
        "added_capacity": ("Of which added", number),
    }
    chosen = chosen.assign(role=chosen.role.map(words))
    if adaptive:
        chosen["chance_of_opening"] = chosen.chance_of_opening.where(chosen.opens_in.notna())
    if not closed.all():
        weights = mass_unit(result)
        note = (
            f"Capacity is in units a period; in {weights} for material recycling, disposal and other work on materials."
        )
        parts.append(
            table(
                "design",
                "What is built" + ", and what closes" * ("closes_in" in chosen),
                chosen[~closed].sort_values("opens_in", kind="stable"),
                columns,
                note,
            )
        )
    if closed.any():
        columns = {key: columns[key] for key in ("facility", "role", "opening_cost")}
        parts.append(table("closed", "Candidates that stay closed", chosen[closed], columns, folded=True))
    return Section("design", "What to build, and when", parts)


def _policy(result: xr.Dataset) -> Iterator[Table]:
    rules = frames.policy(result)
    rules = rules.assign(action=rules.action.map(words), signal=rules.signal.map(lambda text: text and f"If {text}"))
    step: Columns = {"period": "Period", "action": "Step", "facility": "Facility"}
    if len(sure := rules[rules.signal == ""]):
        sure = sure.groupby(["period", "action"], sort=False).facility.agg(", ".join).reset_index()
        yield table("commitments", "Commit now", sure, step, "These steps are taken whatever happens.", folded=False)
    if len(later := rules[rules.signal != ""]):
        note = "Each decision is made at the start of its period, from what has been seen by then."
        yield table(
            "rules",
            "Decide later",
            later,
            step | {"signal": "Signal", "probability": ("Chance", percent)},
            note,
            folded=False,
        )


def _network(result: xr.Dataset, views: Views) -> Section:
    known, parts = maps.placed(result), []
    width = f"The wider a line, the more {'weight' if lanes.is_weighed(result) else 'units'} it carries."
    if known.sum() > 1:
        parts.append(_following("map", maps.site_map, views, f"{width} New sites have a dark edge."))
    if known.sum() < 2 or not known.all():
        parts.append(_following("network", echelons.network, views, width, wide=True))
    return Section("network", "How goods move", parts, chosen=True)


def _returns(result: xr.Dataset, views: Views) -> Section | None:
    if np.isnan(result.collection_rate):
        return None
    tiles, known = list(circularity.tiles(result)), circularity.weights(result)
    parts: list[Part] = ["These totals are expected values over all periods."]
    links = circular.returned_kg(View(result)) or {}
    told = [text for node, text in _NODES.items() if any(node in link for link in links)]
    if links and (
        more := known.get("landfilled", 0) - sum(kg for (_, end), kg in links.items() if end in (LANDFILL, DISCARDED))
    ) > 1e-6 * max(links.values()):
        told.append(
            f"The diagram ends where goods are new again. Making products, of those and of bought goods, landfills "
            f"{weight(result, more, sum(known.values()))} more."
        )
    if unweighed := result.attrs.get("unweighed"):
        told.append(f"These have no weight_kg, and count for nothing here: {unweighed}.")
    parts.append(_following("returns", circular.returns, views, " ".join(told), wide=True))
    if len(values := frames.return_values(result)):
        values["product"] = _with_unit(result, values["product"])
        columns = {"facility": "Collected at", "product": "Product"} | _by_period(
            values.dropna(axis=1, how="all"), of_money(result, 2)
        )
        title = f"What one more returned {one_returned(result)} is worth, by period ({currency(result)})"
        parts.append(
            table(
                "return_values",
                title,
                values,
                columns,
                "Expected and discounted. It is blank where the design could not take one more.",
                folded=True,
                reference=True,
            )
        )
    return Section("returns", "What comes back", [*parts, *_cost_to_recover(result, views)], tiles, chosen=True)


def _cost_to_recover(result: xr.Dataset, views: Views) -> Iterator[Part]:
    if "cost_to_recover" not in result or (rows := frames.cost_to_recover(result)).empty:
        return
    note = (
        "Each facility's costs and income, with its fixed costs, are shared out over what passes through it, back to "
        "where it was collected. Below zero, it earns. Goods that go back into your own products count for nothing."
    )
    if maps.placed(result).sum() > 1:
        expected = {key.replace("expected", "*"): view for key, view in views.items() if view.at is None}
        yield _following("cost_to_recover", taking_back.cost_map, expected, f"{note} A larger dot collects more.")
    columns, rows["component"] = {"facility": "Collected at", "component": "Goods"}, _with_unit(result, rows.component)
    columns |= _by_period(rows.dropna(axis=1, how="all"), of_money(result, 2))  # type: ignore[arg-type]
    title = f"Net cost to recover one {one_returned(result)}, by period ({currency(result)})"
    yield table("cost_to_recover", title, rows, columns, note, folded=True, reference=len(rows) > _MOST_COLUMNS)


def _with_unit(result: xr.Dataset, goods: pd.Series) -> pd.Series:
    return (
        goods.map({name: f"{name}, per {unit_of(result, name)}" for name in set(goods)}) if is_mixed(result) else goods
    )


def _by_period(frame: pd.DataFrame, write: Callable[[float], str]) -> Columns:
    return {name: (name, write) for name in frame.columns if name.lstrip("-").isdigit()}


def _money(result: xr.Dataset, views: Views) -> Section:
    parts: list[Part] = [_following("accounts", cash.accounts, views)]
    if result.sizes["period"] > 1:
        note = "Income is above the line, and costs are below it." * (terms(result).sign > 0)
        parts.append(_following("cash_flow", cash.cash_flow, views, note))
    if result.sizes["scenario"] > 1:
        whole_horizon = {key: view for key, view in views.items() if view.period is None}
        note = f"Each bar is the chance of a {terms(result).noun} in its range."
        parts.append(_following("profit_distribution", cash.profit_distribution, whole_horizon, note))
    return Section("money", f"What it {terms(result).verb}s", [*parts, *_accounts(result)], chosen=True)


def _accounts(result: xr.Dataset) -> Iterator[Table]:
    accounts = frames.accounts(result)
    accounts = accounts[(accounts.iloc[:, 1:].abs() > noise_of(result)).any(axis=1) | (accounts.account == "profit")]
    names = accounts.account.replace("profit", cash.total_name(result)).map(words)
    accounts, periods = accounts.assign(account=names), list(_by_period(accounts, number))
    for start in range(0, len(periods), _MOST_COLUMNS):
        own = periods[start : start + _MOST_COLUMNS]
        columns = {"account": "Account"} | _by_period(accounts[own], of_money(result))
        if own[-1] == periods[-1]:
            columns["discounted_total"] = ("Discounted total" + ", all periods" * bool(start), of_money(result))
        span = " by period" if own == periods else f", periods {own[0]} to {own[-1]}"
        name, title = "accounts" + f"_{own[0]}" * bool(start), f"Expected cash flow{span} ({currency(result)})"
        yield table(name, title, accounts, columns, folded=True, total=True)


def _capacity(result: xr.Dataset, views: Views) -> Section:
    note = "The peak is the fullest that a facility gets in any scenario."
    parts: list[Part] = [_following("utilisation", design.utilisation, views, note)]
    if len(full := frames.bottlenecks(result)):
        columns: Columns = {
            "facility": "Facility",
            "role": "Role",
            "binding_probability": ("Chance of running full", percent),
            "periods": "In periods",
            "capacity_value": (f"Value of one more unit ({currency(result)})", of_money(result, 2)),
        }
        note = "The value is the expected discounted profit of one more unit of capacity in every period."
        note += " One that has no capacity counts as full." * bool(full.is_out.any())
        full, most = full.assign(role=full.role.map(words)), design.MOST_ROWS // 2
        parts.append(table("bottlenecks", "Bottlenecks", full[:most], columns, note))
        if len(full) > most:
            parts.append(table("other_bottlenecks", "Lesser bottlenecks", full[most:], columns, folded=True))
    else:
        parts.append("There is no bottleneck: no facility runs full in any scenario.")
    if "inventory" in result:
        parts.append(_following("stock", design.stock, views))
    return Section("capacity", "Where it is tight", parts, chosen=True)


def _limits(result: xr.Dataset, views: Views) -> Section | None:
    if "limit" not in result.dims:
        return None
    unit = currency(result)
    columns: Columns = {
        "limit": "Limit",
        "measure": "Measure",
        "binding_probability": ("Chance that it binds", percent),
        "periods": "In periods",
        "missed_probability": ("Chance that it is missed", percent),
        "penalty": (f"Penalties ({unit})", of_money(result)),
        "value": (f"Value of one unit less strict ({unit})", of_money(result, 2)),
    }
    note = (
        "A chance is that of the worst period. Money is expected and discounted; the value is for one unit of the "
        "sum in every period, with the design as it is. A count has none: solve again to see what it costs."
    )
    rows = frames.limits(result)
    rows = rows.assign(min=rows["min"].where(rows["min"] > 0), max=rows["max"].where(np.isfinite(rows["max"])))
    detail: Columns = {"limit": "Limit", "period": "Period", "expected_total": ("Expected sum", _figure)}
    detail |= {
        "min": ("Min", _figure),
        "max": ("Max", _figure),
        "of": "Times",
        "binding_probability": ("Binds", percent),
    }
    parts = [
        table(
            "limits",
            "How often each binds, and what it costs",
            frames.limit_summary(result),
            columns,
            note,
            folded=False,
        ),
        table(
            "limit_periods",
            "By period",
            rows,
            detail | {"value": (f"Value ({unit})", of_money(result, 2))},
            folded=True,
            reference=True,
        ),
    ]
    return Section("limits", "The limits", parts, chosen=True)


def _figure(value: float) -> str:
    return number(value) if np.isnan(value) or value >= 1000 else f"{value:.4g}"


def _carbon(result: xr.Dataset, views: Views) -> Section | None:
    if not result.expected_emissions:
        return None
    settings = stored_settings(result)
    tiles = [Tile("Expected emissions", f"{plain(result.expected_emissions, 1)} t", "of CO₂, over all periods")]
    if (cap := settings["carbon.cap"]) is not None:
        tiles.append(Tile("Cap", f"{plain(cap, 1)} t", "on expected emissions"))
    if carbon := settings["carbon.price"]:
        cost = -result.expected_cash_flow.sel(account="carbon").values @ result.discount_factor.values
        tiles.append(Tile("Carbon cost", money(result, cost), f"discounted, at {price(result, carbon, 'a tonne')}"))
    return Section("carbon", "What it emits", [_following("emissions", circular.emissions, views)], tiles, chosen=True)
