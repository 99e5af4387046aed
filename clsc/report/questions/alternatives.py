"""Why this site, and why not that one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from clsc.errors import listing
from clsc.report.figures import design, style
from clsc.report.figures.style import BLUE, GREY, ORANGE, Chart, safe, words
from clsc.report.parts import Columns, Content, Part, Section, Tile, fixed, table
from clsc.report.phrases import brief, brief_worth, count, noise_of, terms
from clsc.report.questions.words import best_design, capital, differences, how_sure, is_tight
from clsc.store import stored_settings

_MOST_BARS, _MOST_NAMED = 25, 4


def frame(result: xr.Dataset) -> pd.DataFrame:
    """One row for each alternative, the nearest first."""
    at, (low, high) = result.indexes["facility"].get_indexer(result.alternative.values), result.regret_bracket.values.T
    best = result.best_open.values
    instead = [
        differences(result, best, own, site) or "changes nothing else" if np.isfinite(regret) else ""
        for own, site, regret in zip(result["open"].values, at, result.regret.values, strict=True)
    ]
    columns = {"facility": result.alternative.values, "at": at, "role": result.role.values[at], "instead": instead}
    columns |= {"kept_closed": result.kept_closed.values, "regret": result.regret.values, "low": low, "high": high}
    return pd.DataFrame(columns).sort_values("regret", kind="stable")


def _last(result: xr.Dataset) -> int:
    return result.period.values[-1]


def _lost(result: xr.Dataset, regret: float) -> str:
    return "not found" if np.isnan(regret) else "nothing copes" if np.isinf(regret) else brief(result, regret)


def _plan(result: xr.Dataset, row: pd.Series) -> str:
    """The whole of how it differs."""
    opened = result["open"].values[result.indexes["alternative"].get_loc(row.facility)]
    return differences(result, result.best_open.values, opened)


def sentences(result: xr.Dataset) -> Iterator[str]:
    rows = frame(result)
    known, loses = rows[np.isfinite(rows.regret)], "loses" if terms(result).sign > 0 else "costs a further"
    yield best_design(result)
    if len(known):
        among = "Of those that were solved, the" if rows.regret.isna().any() else "The"
        nearest = known.iloc[0]
        yield f"{among} next-best plan {loses} {brief(result, nearest.regret)}: it {_plan(result, nearest)}."
    chosen, others = known[known.kept_closed], known[~known.kept_closed]
    if len(chosen) and "drops" not in _plan(result, known.iloc[0]):
        nearest = chosen.iloc[0]
        lost = brief(result, nearest.regret)
        yield f"The best that gives up a chosen site {loses} {lost}: it {_plan(result, nearest)}."
    never = rows[np.isinf(rows.regret)]
    if len(needed := never[never.kept_closed]):
        yield f"No design copes without {listing(needed.facility)}."
    if len(chosen) > 1:
        named = (f"{row.facility} ({brief(result, row.regret)})" for row in chosen[::-1][:_MOST_NAMED].itertuples())
        yield f"The sites that are dearest to do without are {listing(named)}."
    if len(others):
        named = (f"{row.facility} ({brief(result, row.regret)})" for row in others[:_MOST_NAMED].itertuples())
        verb = "are" if len(others) > 1 else "is"
        yield f"Of those that stay closed, the cheapest to have open in period {_last(result)} {verb} {listing(named)}."
    if len(barred := never[~never.kept_closed]):
        yield f"These cannot be opened by any design that copes: {listing(barred.facility)}."
    if decided := result.attrs.get("decided"):
        yield f"The settings decide {decided}, so these have no alternative here."
    if stored_settings(result)["risk.weight"]:
        yield "What is lost is of the objective, in which risk is weighed in."
    yield from how_sure(result, "each loss is only known to within its range")
    if not is_tight(result) and len(close := known[known.low <= noise_of(result)]):
        yield f"Too close to call at this gap: {listing(close.facility)}."
    if unknown := int(rows.regret.isna().sum()):
        yield f"For {count(unknown, 'candidate')} there is no answer."


def rows(result: xr.Dataset) -> pd.DataFrame:
    own = frame(result)
    return pd.DataFrame(
        {
            "facility": own.facility,
            "if it is": np.where(own.kept_closed, "kept closed", f"open in {_last(result)}"),
            "lost": [_lost(result, regret) for regret in own.regret],
            "the best design then": own.instead,
        }
    )


def chart(result: xr.Dataset, kept_closed: bool | None = None) -> Chart:
    titles = {True: "What is lost without each chosen site", False: "What is lost by opening each other site"}
    title, own = titles.get(kept_closed, "What is lost by deciding each site the other way"), frame(result)  # type: ignore[arg-type]
    own = own[own.regret.notna() & (kept_closed is None or own.kept_closed == kept_closed)]
    if own.empty:
        return style.blank(title, "There is none.")
    own = own[::-1] if kept_closed else own
    scope, own = f"the first {_MOST_BARS} of {len(own)}" * (len(own) > _MOST_BARS), own[:_MOST_BARS]
    regret = np.where(np.isinf(own.regret), 0, own.regret)
    text = ["nothing copes" if np.isinf(value) else style.compact(value) for value in own.regret]
    hover = [
        f"<b>{safe(row.facility)}</b> {'kept closed' if row.kept_closed else 'opened'}: "
        + safe(_lost(result, row.regret))
        + "".join(f"<br>{safe(capital(step))}" for step in row.instead.split("; ") if step)
        for row in own.itertuples()
    ]
    colours = [GREY if np.isinf(row.regret) else BLUE if row.kept_closed else ORANGE for row in own.itertuples()]
    return style.chart(
        title,
        [style.row_bars(regret, colours, text, hover)],
        scope,
        style.rows_height(len(own), 34) - 40,
        bargap=0.4,
        xaxis=style.money_axis(result, "Lost against the best design", range=style.padded(regret, 0.45)),
        yaxis=style.row_axis(design.site_label(result, at) for at in own["at"]),
    )


def content(result: xr.Dataset) -> Content:
    own = frame(result)
    known, needed = own[np.isfinite(own.regret)], own[own.kept_closed & own.regret.notna()]
    tiles = [Tile(f"Expected {terms(result).noun}", brief_worth(result, result.best_profit), "of the best design")]
    if len(known) and own.regret.notna().all():
        tiles.append(
            Tile("The next-best plan loses", brief(result, known.regret.iloc[0]), f"it {_plan(result, known.iloc[0])}")
        )
    if len(vital := needed[np.isinf(needed.regret)]):
        tiles.append(Tile("Cannot be done without", listing(vital.facility, 3), "nothing copes if one stays closed"))
    elif len(needed):
        most = needed.iloc[-1]
        tiles.append(
            Tile("The site that matters most", most.facility, f"{brief(result, most.regret)} is lost without it")
        )
    own = own.assign(
        role=own.role.map(words),
        instead=own.instead.map(capital),
        range=[
            f"{style.compact(low)} to {style.compact(high) if np.isfinite(high) else 'any'}" if np.isfinite(low) else ""
            for low, high in zip(own.low, own.high, strict=True)
        ],
    )
    columns: Columns = {"facility": "Facility", "role": "Role", "regret": ("Lost", lambda value: _lost(result, value))}
    columns |= ({} if is_tight(result) else {"range": ("Given the gaps", "{}".format)}) | {
        "instead": "The best design then"
    }
    sections = []
    for name, title, closed, note in (
        ("chosen", "Why these sites", True, "Each is kept closed in turn, and everything else is chosen again."),
        ("others", "Why not the others", False, "Each must be open by the last period, and all else is chosen again."),
    ):
        if len(part := own[own.kept_closed == closed][:: -1 if closed else 1]):
            parts: list[Part] = [fixed(f"regret_{name}", chart(result, closed), note)]
            sections.append(Section(name, title, [*parts, table(name, "Site by site", part, columns, folded=False)]))
    best = result.drop_vars("open").rename_vars(best_open="open")
    sections.append(Section("design", "What the best design builds", [fixed("timeline", design.timeline(best))]))
    return Content("Why this site, and why not that one?", tiles, sections)
