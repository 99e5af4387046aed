"""Where returned goods end up, and what the chain emits."""

from collections import defaultdict

import numpy as np
import xarray as xr

from clsc.case.schema import FORWARD_ROLES
from clsc.report.figures import style
from clsc.report.figures.lanes import arc_ends, arc_weights, roles_of
from clsc.report.figures.sankey import sankey
from clsc.report.figures.style import BLUE, GREEN, GREY, RED, Chart
from clsc.report.figures.view import View
from clsc.report.phrases import plain
from clsc.results.bands import ADDED, BOUGHT, DISCARDED, LANDFILL, LEFT, NEW, RETURNED, SOLD, STOCK, UNLISTED, stage_of
from clsc.store import groups_of

Links = dict[tuple[str, str], float]
_HELD, _RELEASED = "To stock", "From stock"
_ENDS = {NEW: GREEN, SOLD: BLUE, LANDFILL: RED, DISCARDED: RED, UNLISTED: GREY, _HELD: GREY, LEFT: GREY}
_EARLY = ("Collection", "Disassembly", "Refurbishment", "Remanufacturing")
_LATE = ("Material recycling", "Bulk recycling")


def returned_kg(view: View) -> Links | None:
    """From node to node. None for a result that has no bands, where they can't be told from its flows."""
    result, states = view.result, groups_of(view.result).get("states")
    if states is None or "band_kg" not in states:
        return _by_role(view) if _roles_tell_all(result) else None
    if view.at is None:
        kg = states.band_kg.values @ (
            states.probability.values * np.isin(states.state_period.values, result.period.values[view.periods])
        )
    else:
        kg = states.band_kg.values[:, result.visited_state.values[view.periods, view.at]].sum(axis=1)
    links = {}
    for start, end, amount in zip(states.band_from.values, states.band_to.values, kg, strict=True):
        if abs(amount) > 1e-7 * kg.max():
            links[(start, end) if end != STOCK else (start, _HELD) if amount > 0 else (_RELEASED, start)] = abs(amount)
    return links


def _roles_tell_all(result: xr.Dataset) -> bool:
    """Each built-in role either recovers or does not, and none mixes in what was bought."""
    return "case/processes" not in groups_of(result) and "inventory" not in result


def _by_role(view: View) -> Links:
    """For a result of the first release."""
    result, links = view.result, defaultdict[tuple[str, str], float](float)
    source, target = (roles_of(result)[end] for end in arc_ends(result))
    kg, ends = view.total("flow") * np.nan_to_num(arc_weights(result)), {"market": SOLD, "disposal": LANDFILL}
    for at in np.flatnonzero(
        ((source == "retailer") | ~np.isin(source, FORWARD_ROLES)) & (kg > 0) & (source != target)
    ):
        start = RETURNED if source[at] == "retailer" else stage_of(source[at])
        links[start, ends.get(target[at], NEW if target[at] in FORWARD_ROLES else stage_of(target[at]))] += kg[at]
    offered = np.nansum(view.returns() * result.weight_kg.values)
    kept = defaultdict[str, float](float, {RETURNED: offered})
    for (start, end), weight in links.items():
        kept[start] -= weight
        kept[end] += weight
    for stage, weight in kept.items():
        if stage not in _ENDS and abs(weight) > 1e-6 * offered:
            links[(stage, LEFT if stage == RETURNED else UNLISTED) if weight > 0 else (ADDED, stage)] = abs(weight)
    return links


def returns(view: View) -> Chart:
    title, links = "Where each returned kilogram ends up", returned_kg(view)
    if links is None:
        return style.blank(title, "Solve this file again to see where each kilogram ends up.")
    if not any(start in (RETURNED, _RELEASED) for start, _ in links):
        if view.returns()[np.isnan(view.result.weight_kg.values)].any():
            return style.blank(title, "Give weight_kg for every returned component to see where each kilogram ends up.")
        return style.blank(title, "No product is returned.", view.scope)
    present = dict.fromkeys(node for link in links for node in link)
    own = [node for node in present if node not in (*_LATE, *_ENDS, BOUGHT, ADDED)]
    order = [BOUGHT, ADDED, RETURNED, _RELEASED, *_EARLY, *own, *_LATE, *_ENDS]
    starts = {start for start, _ in links}
    whole = sum(kg for (_, end), kg in links.items() if end not in starts) or max(links.values())
    colours = _ENDS | dict.fromkeys((BOUGHT, ADDED, _RELEASED), GREY)

    def amount(kg: float) -> str:
        return f"{style.weight(view.result, kg, whole)} ({kg / whole:.1%})"

    return sankey(title, view.scope, links, [*dict.fromkeys(order)], colours, {NEW, SOLD, BOUGHT, ADDED}, amount)


def emissions(view: View) -> Chart:
    result, tonnes = view.result, view.emissions()
    periods = result.period.values.tolist()
    hover = [
        f"Period {period}<br>{plain(value, 1)} tonnes of CO₂" for period, value in zip(periods, tonnes, strict=True)
    ]
    bars = {"type": "bar", "x": periods, "y": style.numbers(tonnes, 4), "marker": {"color": GREEN}, "hovertext": hover}
    labels = {"text": [style.compact(value) for value in tonnes], "textposition": "outside", "cliponaxis": False}
    return style.chart(
        "Emissions by period",
        [bars | labels],
        view.outcome,
        300,
        bargap=0.35,
        uniformtext={"mode": "hide", "minsize": 8},
        shapes=view.highlight(),
        xaxis=style.period_axis(result),
        yaxis=style.axis("CO₂ (tonnes)", range=style.padded(tonnes, 0.12)),
    )
