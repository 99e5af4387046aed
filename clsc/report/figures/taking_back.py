"""What comes back against the capacity for it, and what it costs to recover at each place."""

import numpy as np
import xarray as xr

from clsc.errors import listing
from clsc.report.figures import maps, style
from clsc.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, Chart, Spec, safe
from clsc.report.figures.view import View
from clsc.report.intake import Intake
from clsc.report.phrases import money, plain
from clsc.report.units import one_returned

_LINES = ((BLUE, "solid"), (GREEN, "dash"), (PINK, "dot"), (INK, "dashdot"))


def against_capacity(result: xr.Dataset) -> Chart:
    title, intake, periods = "What comes back, against the capacity", Intake(result), result.period.values.tolist()
    expected = np.array([View(result, period).returns().sum() for period in periods])
    if not expected.any():
        return style.blank(title, "Nothing comes back within the horizon.")
    by_scenario, unit = result.variables["returns"].values.sum(axis=(0, 1)), f"{one_returned(result)}s"
    least, most = np.minimum(by_scenario.min(axis=1), expected), np.maximum(by_scenario.max(axis=1), expected)
    varies = bool((most - least > 1e-9 * most).any())
    hover = [
        f"<b>Period {period}</b><br>{plain(mean)} {unit} come back" + f"<br>from {plain(low)} to {plain(high)}" * varies
        for period, mean, low, high in zip(periods, expected, least, most, strict=True)
    ]
    bars: Spec = {"type": "bar", "x": periods, "y": style.numbers(expected), "marker": {"color": ORANGE}}
    if varies:
        ends = {"array": style.numbers(most - expected), "arrayminus": style.numbers(expected - least)}
        bars["error_y"] = {"type": "data", "symmetric": False, "color": INK, "thickness": 1.2, "width": 3} | ends
    data = [bars | {"name": "Comes back" + ", with its range" * varies, "hovertext": hover}]
    capacities, unlimited = intake.capacities()
    edges = np.repeat(periods, 2) + np.tile([-0.5, 0.5], len(periods))
    for (role, capacity), (colour, dash) in zip(capacities.items(), _LINES, strict=False):
        name, steps = f"Capacity of {style.short(role.replace('_', ' '), 36)}", np.repeat(capacity, 2)
        line = {"x": edges.tolist(), "y": style.numbers(steps), "line": {"color": colour, "width": 2.5, "dash": dash}}
        data.append(line | {"name": name, "mode": "lines", "hovertext": [f"{name}: {plain(v)} {unit}" for v in steps]})
    return style.chart(
        title,
        data,
        f"not counting {listing(unlimited, 3)}, with no limit" * bool(unlimited),
        270,
        bargap=0.35,
        xaxis=style.period_axis(result),
        yaxis=style.axis(f"Each period ({unit})"),
    )


def cost_map(view: View) -> Chart:
    """Where several goods are collected at one place, their mean by amount."""
    title, result, intake = "Net cost to recover, by place", view.result, Intake(view.result)
    scope = "all periods" if view.period is None else f"period {view.period}"
    if "cost_to_recover" not in result:
        return style.blank(title, "Solve this case again for the cost to recover.")
    cost = result.cost_to_recover.values[..., view.periods]
    amount = (intake.by_place() * result.discount_factor.values)[..., view.periods] * np.isfinite(cost)
    total = amount.sum(axis=(1, 2))
    if not (shown := maps.placed(result) & (total > 0)).any():
        return style.blank(title, "Nothing is collected at a place that has coordinates.", scope)
    mean = (np.nan_to_num(cost) * amount).sum(axis=(1, 2))[shown] / total[shown]
    ground, each = maps.ground_of(result), one_returned(result)
    hover = [
        f"<b>{safe(name)}</b><br>{'Costs' if value > 0 else 'Earns'} {safe(money(result, abs(value), 2))} a {each}"
        for name, value in zip(result.facility.values[shown], mean, strict=True)
    ]
    bar = {"title": {"text": safe(f"{style.currency(result)} a {each}"), "side": "top"}, "orientation": "h"}
    marker = {
        "size": style.numbers(8 + 14 * np.sqrt(total[shown] / total.max()), 1),
        "color": style.numbers(mean),
        "colorscale": [[0, BLUE], [0.3, SKY], [0.7, ORANGE], [1, RED]],
        "colorbar": bar | {"thickness": 12, "y": 1, "yanchor": "bottom", "len": 0.8, "separatethousands": True},
        "line": {"color": GREY, "width": 1},
        "opacity": 1,
    }
    place = {"x": style.numbers(ground.x[shown], 4), "y": style.numbers(ground.y[shown], 4), "hovertext": hover}
    dearest = np.flatnonzero(shown)[np.argsort(-mean, kind="stable")]
    return maps.on_ground(result, ground, title, [place | {"mode": "markers", "marker": marker}], scope, dearest, shown)
