"""The figures of compare, value, frontier and replicate."""

import numpy as np
import xarray as xr

from clsc.errors import listing
from clsc.report.figures import style
from clsc.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY, Chart, Spec, safe
from clsc.report.phrases import chains, earns, money, noise_of, percent, plain, terms, worth
from clsc.store import stored_settings

_HEADROOM = {"l": 8, "r": 12, "t": 28, "b": 8}


def break_even(result: xr.Dataset) -> Chart:
    """The lead, not the two profits: those differ by too little for the eye to find where they cross."""
    (closed, forward), periods = result.cumulative_profit.values, result.period.values.tolist()
    own, other, rival = chains(result)
    hover = [
        f"<b>By period {period}</b><br>{style.words(own)}: {safe(worth(result, ours))}<br>"
        f"{style.words(other)}: {safe(worth(result, theirs))}<br>Lead: {safe(money(result, ours - theirs))}"
        for period, ours, theirs in zip(periods, closed, forward, strict=True)
    ]
    lead = closed - forward
    marker = {
        "size": 10,
        "color": [GREY if abs(value) < noise_of(result) else BLUE if value > 0 else ORANGE for value in lead],
    }
    curve = {"x": periods, "y": style.numbers(lead), "hovertext": hover, "mode": "lines+markers", "marker": marker}
    look = {"line": {"color": INK, "width": 2.5}, "fill": "tozeroy", "fillcolor": style.tint(SKY, 0.18)}
    marks: Spec = {}
    if np.isfinite(at := float(result.break_even)):
        side = "right" if at > np.mean(periods) else "left"
        label = style.flag(at, f"<b>Breaks even in period {at:.0f}</b>", GREEN, xanchor=side)
        marks = {"shapes": [style.rule(at, GREEN)], "annotations": [label]}
    return style.chart(
        f"The {own}'s lead over {rival}",
        [curve | look],
        margin=_HEADROOM,
        xaxis=style.period_axis(result),
        yaxis=style.money_axis(result, "Cumulative discounted lead"),
        **marks,
    )


def value(result: xr.Dataset) -> Chart:
    rows = {
        "With a perfect<br>forecast (EVPI)": float(result.wait_and_see),
        "<b>The best design</b>": float(result.stochastic),
        "Planning for the<br>mean alone (VSS)": float(result.mean_design_profit),
    }
    change = np.array(list(rows.values())) - float(result.stochastic)
    text = [
        style.compact(change[0], "+"),
        safe(earns(result, result.stochastic)),
        style.compact(change[2], "+"),
    ]
    hover = [f"Expected {terms(result).noun}: {safe(worth(result, profit))}" for profit in rows.values()]
    if np.isinf(change[2]):
        text[2], hover[2] = f"Falls short<br>({percent(result.shortfall_probability)} chance)", "It can't cope"
    if np.isnan(change[0]):
        text[0], hover[0] = "Not known", "Not all scenarios were solved"
    change = np.nan_to_num(change, neginf=0)
    return style.chart(
        "What knowing more, or planning for less, would change",
        [style.row_bars(change, [BLUE, INK, ORANGE], text, hover)],
        height=280,
        bargap=0.45,
        xaxis=style.money_axis(result, "Gain", range=style.padded([*change, -change.min() / 2], 0.35)),
        yaxis=style.row_axis(rows),
    )


def frontier(result: xr.Dataset) -> Chart:
    noun, _, sign = terms(result)
    by_risk, profit = "cvar" in result, sign * result.expected_profit.values
    other = sign * result.cvar.values if by_risk else result.expected_emissions.values
    together: dict[tuple[float, float], list[int]] = {}
    for at, place in enumerate(zip(other.round(2), profit.round(2), strict=True)):
        together.setdefault(place, []).append(at)
    firsts, points = [own[0] for own in together.values()], result.point.values
    labels = [f"{points[own[0]]}" + f"–{points[own[-1]]}" * (len(own) > 1) for own in together.values()]
    hover = [
        f"<b>Point {label}</b><br>Expected {noun}: {safe(money(result, profit[at]))}<br>"
        + (f"CVaR: {safe(money(result, other[at]))}" if by_risk else f"{plain(other[at], 1)} tonnes of CO₂")
        + "<br>Opens "
        + (
            listing(
                map(safe, result.facility.values[result.candidate.values & result["open"].values[at].any(axis=1)]), 4
            )
            or "nothing"
        )
        for label, at in zip(labels, firsts, strict=True)
    ]
    curve = {
        "x": style.numbers(other[firsts], 4),
        "y": style.numbers(profit[firsts]),
        "hovertext": hover,
        "text": labels,
    }
    look = {"mode": "lines+markers+text", "line": {"color": SKY}, "marker": {"size": 11, "color": BLUE}}
    tail = percent(1 - stored_settings(result)["risk.level"])
    across = style.money_axis(result, f"Mean of the worst {tail}") if by_risk else style.axis("Expected CO₂ (tonnes)")
    return style.chart(
        f"{style.words(noun)} against {'risk' if by_risk else 'carbon'}",
        [curve | look | {"textposition": "top center", "cliponaxis": False}],
        height=420,
        margin=_HEADROOM,
        xaxis=across | style.around(other),
        yaxis=style.money_axis(result, f"Expected {noun}", **style.around(profit)),
    )


def sampling_gaps(result: xr.Dataset) -> Chart:
    gaps, bound = result.optimality_gap.values, float(result.gap_interval.values[1])
    samples, short = np.arange(1, len(gaps) + 1), np.isinf(gaps)
    hover = np.array(
        [
            f"<b>Sample {sample}</b> (seed {seed})<br>{'Falls short' if np.isinf(gap) else safe(money(result, gap))}"
            for sample, seed, gap in zip(samples, result.replication.values, gaps, strict=True)
        ]
    )
    data: list[Spec] = []
    for name, shown, symbol, colour in (
        ("A sample", ~short, "circle", BLUE),
        ("The design falls short", short, "x", RED),
    ):
        if shown.any():
            place = {"x": samples[shown].tolist(), "y": style.numbers(np.where(short, 0, gaps)[shown])}
            look = {"mode": "markers", "marker": {"symbol": symbol, "color": colour, "size": 12}, "cliponaxis": False}
            data.append(place | look | {"name": name, "hovertext": hover[shown].tolist()})
    if np.isfinite(bound):
        line = {"x": [0.5, len(gaps) + 0.5], "y": [bound] * 2, "mode": "lines", "line": {"color": INK, "dash": "dash"}}
        data.append(line | {"name": f"95% bound: {safe(money(result, bound))}"})
    top = max(style.padded([*gaps, bound], 0.15)[1], 1)
    return style.chart(
        "How much each sample's own best design gains",
        data,
        height=340,
        xaxis=style.axis("Sample", tickvals=samples[:: 1 + len(gaps) // 16].tolist(), showgrid=False, zeroline=False),
        yaxis=style.money_axis(result, "Gain over this design", range=[-0.04 * top, top]),
    )
