"""A Sankey diagram with its nodes placed by us. Plotly's own placing crosses bands, and puts labels on each other."""

from collections.abc import Callable, Mapping

import numpy as np

from clsc.report.figures import style
from clsc.report.figures.style import INK, ORANGE, Chart, safe

Links = Mapping[tuple[str, str], float]
_HEIGHT, _GAP = 380, 34  # pixels


def _columns(stages: list[str], links: Links) -> dict[str, int] | None:
    """Each stage stands right of all that feed it, and every end in the last column. None if goods go round a loop."""
    column = dict.fromkeys(stages, 0)
    for _ in stages:
        for start, end in links:
            column[end] = max(column[end], column[start] + 1)
    if (last := max(column.values())) >= len(stages):
        return None
    return dict.fromkeys(stages, last) | {start: column[start] for start, _ in links}


def _heights(size: dict[str, float], column: dict[str, int], links: Links, top: set[str]) -> dict[str, float]:
    """Each stage's middle, as a share of the height from the top. A band that passes a column gets room in it."""
    rank = {stage: at for at, stage in enumerate(size)}
    stacks = [[stage for stage in size if column[stage] == at] for at in range(max(column.values()) + 1)]
    # Plotly sizes the nodes whatever their places, so this is its scale in pixels.
    scale = min((_HEIGHT - _GAP * (len(stack) - 1)) / sum(map(size.__getitem__, stack)) for stack in stacks)
    middles = {}
    for at, stack in enumerate(stacks):
        items = [(rank[stage], size[stage], stage) for stage in stack]
        items += [
            (rank[start if {start, end} & top else end], amount, "")
            for (start, end), amount in links.items()
            if column[start] < at < column[end]
        ]
        spare = _HEIGHT - scale * sum(amount for _, amount, _ in items)
        gap = min(_GAP, spare / max(len(items) - 1, 1))
        down = (spare - gap * (len(items) - 1)) / 2
        for _, amount, stage in sorted(items):
            middles[stage] = (down + scale * amount / 2) / _HEIGHT
            down += scale * amount + gap
    return middles


def _in_order(links: Links, stages: list[str], column: dict[str, int] | None, top: set[str]) -> Links:
    """From the top, at both ends. One that passes a column on its way out keeps to the room that it has there."""

    def place(link: tuple[str, str]) -> tuple[int, int]:
        start, end = map(stages.index, link)
        if not column or not column[link[0]] + 1 < column[link[1]] == max(column.values()):
            return start, end
        return (start, end - len(stages)) if top.intersection(link) else (end, start)

    return {link: links[link] for link in sorted(links, key=place)}


def sankey(
    title: str,
    scope: str,
    links: Links,
    order: list[str],
    colours: Mapping[str, str],
    top: set[str],
    amount: Callable[[float], str],
) -> Chart:
    """`order` runs from the top. Bands from or to `top` stay level with their source; others sink to their end."""
    stages = [stage for stage in order if any(stage in link for link in links)]
    column = _columns(stages, links)
    links = _in_order(links, stages, column, top)
    entering, leaving = (
        {stage: sum(value for link, value in links.items() if link[side] == stage) for stage in stages}
        for side in (1, 0)
    )
    size = {stage: max(entering[stage], leaving[stage]) for stage in stages}
    full = {stage: f"<b>{safe(stage)}</b><br>{amount(size[stage])}" for stage in stages}
    # A share goes on a line of its own, because the next column is close.
    labels = {stage: full[stage].replace(" (", "<br>(") for stage in stages}
    labels |= {stage: style.short(stage) for stage in stages if entering[stage] and leaving[stage]}
    margin, places, outside = {"l": 8, "r": 8, "t": 20, "b": 20}, {}, []
    if column:
        middle, last = _heights(size, column, links, top), max(column.values())
        places = {
            "x": style.numbers(np.clip([column[stage] / last for stage in stages], 1e-3, 1), 4),  # 0 means unset
            "y": style.numbers([max(middle[stage], 1e-3) for stage in stages], 4),
        }
        beside = {"x": 1, "xref": "paper", "xanchor": "left", "xshift": 9, "yref": "paper", "yanchor": "middle"}
        look = {"showarrow": False, "align": "left", "font": {"size": 12}}
        for stage in stages:
            if not leaving[stage]:
                outside.append(beside | look | {"y": round(1 - middle[stage], 4), "text": full[stage]})
                labels[stage] = ""
        margin["r"] = 150
    shown = {"hovertemplate": "%{customdata}<extra></extra>"}
    node = {"label": list(labels.values()), "customdata": list(full.values()), "pad": _GAP, "thickness": 12}
    link = {
        "source": [stages.index(start) for start, _ in links],
        "target": [stages.index(end) for _, end in links],
        "value": style.numbers(list(links.values()), 6),
        "color": [style.tint(colours.get(end, colours.get(start, ORANGE)), 0.3) for start, end in links],
        "customdata": [f"From {safe(a)} to {safe(b)}<br>{amount(value)}" for (a, b), value in links.items()],
    }
    trace = {
        "type": "sankey",
        "arrangement": "fixed",
        "textfont": {"size": 12, "color": INK, "shadow": "none"},
        "node": node | places | shown | {"color": [colours.get(stage, INK) for stage in stages], "line": {"width": 0}},
        "link": link | shown | {"sort": "input" if column else "auto"},
    }
    return style.chart(title, [trace], scope, _HEIGHT + margin["t"] + margin["b"], margin=margin, annotations=outside)
