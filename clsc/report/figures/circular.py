"""Where returned goods end up, and what the chain emits."""

from collections import defaultdict

import numpy as np
import xarray as xr

from clsc.case.schema import FORWARD_ROLES, ROLES
from clsc.report.figures import style
from clsc.report.figures.lanes import arc_ends, arc_weights
from clsc.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, RED, Chart, safe
from clsc.report.figures.view import View

_START, _NEW, _LEFT = "Returned", "New products", "Not collected"
_UNLISTED, _STOCK = "Unlisted weight", "Stock or unlisted weight"
_NAMES = {"retailer": _START, "market": "Sold", "disposal": "Landfill"}
_ENDS = {_NEW: GREEN, "Sold": BLUE, "Landfill": RED, _LEFT: GREY, _UNLISTED: GREY, _STOCK: GREY}


def _returned_arcs(result: xr.Dataset) -> np.ndarray:
    role = result.role.values[arc_ends(result)[0]]
    return (role == "retailer") | ~np.isin(role, FORWARD_ROLES)


def can_weigh_returns(result: xr.Dataset) -> bool:
    return bool(np.isfinite(arc_weights(result)[_returned_arcs(result)]).all())


def _stage(role: str) -> str:
    return _NAMES.get(role, _NEW if role in FORWARD_ROLES else style.words(role))


def returned_kg(view: View) -> dict[tuple[str, str], float]:
    """From stage to stage. What enters a stage and does not leave it gets an end of its own, so the weights add up."""
    result, links = view.result, defaultdict[tuple[str, str], float](float)
    source, target = (result.role.values[end] for end in arc_ends(result))
    kg = view.total("flow") * arc_weights(result)
    for at in np.flatnonzero(_returned_arcs(result) & (kg > 0) & (source != target)):
        links[_stage(source[at]), _stage(target[at])] += kg[at]
    offered = np.nansum(view.returns() * result.weight_kg.values)
    kept = defaultdict[str, float](float, {_START: offered})
    for (start, end), weight in links.items():
        kept[start] -= weight
        kept[end] += weight
    rest = _STOCK if "inventory" in result and view.period is not None else _UNLISTED
    passes_on = {_START, *(start for start, _ in links)}
    for stage, weight in kept.items():
        if stage in passes_on and weight > 1e-6 * (offered + 1):
            links[stage, _LEFT if stage == _START else rest] = weight
    return links


def returns(view: View) -> Chart:
    title = "Where each returned kilogram ends up"
    if not can_weigh_returns(view.result):
        return style.blank(title, "This needs weight_kg for every returned component.")
    if not (links := returned_kg(view)):
        return style.blank(title, "No product is returned.", view.scope)
    order = [*dict.fromkeys([_START, *map(_stage, ROLES)])]
    stages = sorted(dict.fromkeys(stage for link in links for stage in link), key=lambda s: (order + [s]).index(s))
    size = {
        stage: max(sum(kg for link, kg in links.items() if link[side] == stage) for side in (0, 1)) for stage in stages
    }
    whole = size.get(_START) or max(size.values())

    def amount(kg: float) -> str:
        return f"{kg:,.0f} kg ({kg / whole:.1%})"

    labels = [
        f"<b>{safe(stage)}</b><br>{amount(size[stage])}" if stage in (_START, *_ENDS) else safe(stage)
        for stage in stages
    ]
    shown = "%{customdata}<extra></extra>"
    node = {
        "label": labels,
        "color": [_ENDS.get(stage, INK) for stage in stages],
        "customdata": [f"<b>{safe(stage)}</b><br>{amount(size[stage])}" for stage in stages],
        "hovertemplate": shown,
        "pad": 34,
        "thickness": 12,
        "line": {"width": 0},
    }
    link = {
        "source": [stages.index(start) for start, _ in links],
        "target": [stages.index(end) for _, end in links],
        "value": style.numbers(list(links.values()), 4),
        "color": [style.tint(_ENDS.get(end, ORANGE), 0.3) for _, end in links],
        "customdata": [f"From {safe(start)} to {safe(end)}<br>{amount(kg)}" for (start, end), kg in links.items()],
        "hovertemplate": shown,
    }
    look = {"type": "sankey", "arrangement": "fixed", "textfont": {"size": 12, "color": INK, "shadow": "none"}}
    margin = {"l": 4, "r": 4, "t": 20, "b": 24}
    return style.chart(title, [look | {"node": node, "link": link}], view.scope, 440, margin=margin)


def emissions(view: View) -> Chart:
    result, tonnes = view.result, view.emissions()
    periods = result.period.values.tolist()
    hover = [f"Period {period}<br>{value:,.1f} tonnes of CO₂" for period, value in zip(periods, tonnes, strict=True)]
    bars = {"type": "bar", "x": periods, "y": style.numbers(tonnes, 4), "marker": {"color": GREEN}, "hovertext": hover}
    labels = {"text": [style.compact(value) for value in tonnes], "textposition": "outside", "cliponaxis": False}
    return style.chart(
        "Emissions by period",
        [bars | labels],
        view.outcome,
        300,
        bargap=0.35,
        shapes=view.highlight(),
        xaxis=style.period_axis(result),
        yaxis=style.axis("CO₂ (tonnes)", range=style.padded(tonnes, 0.12)),
    )
