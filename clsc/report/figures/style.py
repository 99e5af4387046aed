"""What the figures share: colours, axes, and the user's text made safe for Plotly."""

import html
import math
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from clsc.case.schema import KG_IN
from clsc.report.units import mass_unit

Spec = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, SKY, PINK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
INK, GREY, FAINT = "#1B2733", "#66727F", "#E3E8ED"
FONT = 'system-ui, -apple-system, "Segoe UI", "Noto Sans", Arial, sans-serif'
_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
RIGHT_TO_LEFT_RUN = re.compile(f"([{_RIGHT_TO_LEFT}](?:[{_RIGHT_TO_LEFT}\\d -]*[{_RIGHT_TO_LEFT}\\d])?)")
_LONGEST_LABEL = 28


@dataclass(frozen=True)
class Chart:
    """Plain dictionaries, because Plotly's validation of a page's hundreds of views would take seconds."""

    title: str
    data: list[Spec]
    layout: Spec
    scope: str = ""  # the period and scenario that it shows
    absent: str = ""  # why there is nothing to draw


def chart(title: str, data: list[Spec], scope: str = "", height: int = 380, **layout: Any) -> Chart:
    plain = {
        "height": height,
        "font": {"family": FONT, "size": 13, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "font": {"color": INK}, "align": "left"},
        "dragmode": False,
        "showlegend": any(trace.get("name") for trace in data),
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "font": {"size": 12}},
    }
    traces = [{"type": "scatter", "showlegend": bool(trace.get("name"))} | trace for trace in data]
    for trace in traces:
        if trace["type"] == "sankey":
            del trace["showlegend"]
        else:
            trace.setdefault("hoverinfo", "text" if "hovertext" in trace else "skip")
    return Chart(title, traces, plain | layout, scope)


def blank(title: str, reason: str, scope: str = "") -> Chart:
    note = {"text": safe(reason), "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5, "showarrow": False}
    empty = chart(title, [], scope, 120, xaxis=hidden(), yaxis=hidden(), annotations=[note | {"font": {"color": GREY}}])
    return replace(empty, absent=reason)


def safe(text: object) -> str:
    """Plotly reads tags and entities in any text, and TeX between dollar signs."""
    escaped = html.escape(str(text), quote=False).replace("$", "&#36;")
    return f"\u2068{escaped}\u2069" if RIGHT_TO_LEFT_RUN.search(escaped) else escaped


def short(text: object, most: int = _LONGEST_LABEL) -> str:
    """For an axis. The end is kept, because that is where long names tend to differ."""
    whole = str(text)
    return safe(whole if len(whole) <= most else f"{whole[: most - 9]}…{whole[-8:]}")


def wrapped(text: str, width: int = 20) -> str:
    """On two lines at most."""
    first, *rest = textwrap.wrap(text, width) or [""]
    return safe(first) + f"<br>{short(' '.join(rest), width + 4)}" * bool(rest)


def words(name: object) -> str:
    text = str(name).replace("trade_in", "trade-in").replace("_", " ")
    return text[:1].upper() + text[1:]


def compact(amount: float, sign: str = "") -> str:
    """Three significant digits, with the suffixes of Plotly's axes."""
    rounded = float(f"{amount:.3g}") + 0.0
    size, suffix = next(((s, x) for s, x in ((1e9, "B"), (1e6, "M"), (1e3, "k")) if abs(rounded) >= s), (1, ""))
    return f"{rounded / size:{sign},g}{suffix}".replace("-", "−")


def weight(result: xr.Dataset, kg: float, whole: float) -> str:
    """All the parts of one `whole` get the same unit: the case's own, or tonnes for a million kilograms."""
    unit = "t" if whole >= 1e6 and mass_unit(result) == "kg" else mass_unit(result)
    return f"{kg / KG_IN[unit]:,.{int(0 < whole < 100 * KG_IN[unit])}f} {unit}"


def numbers(values: Any, digits: int = 2) -> list[float | None]:
    """Small ones keep more digits. JSON has no NaN or infinity, and Plotly takes null as a gap."""
    values = np.asarray(values, float)
    if 1e-12 < (largest := np.abs(values[np.isfinite(values)]).max(initial=0)) < 100:
        digits = max(digits, 3 - math.floor(math.log10(largest)))
    return [value if math.isfinite(value) else None for value in np.round(values, digits).tolist()]


def currency(result: xr.Dataset) -> str:
    return result.attrs["currency"] or "currency units"


def axis(title: str, **more: Any) -> Spec:
    return {
        "title": {"text": safe(title), "standoff": 10, "font": {"size": 12, "color": GREY}},
        "automargin": True,
        "fixedrange": True,
        "gridcolor": FAINT,
        "zerolinecolor": GREY,
        "exponentformat": "B",
        "separatethousands": True,
    } | more


def money_axis(result: xr.Dataset, title: str, **more: Any) -> Spec:
    return axis(f"{title} ({currency(result)})", **more)


def period_axis(result: xr.Dataset, **more: Any) -> Spec:
    periods = result.period.values.tolist()
    ticks = {"tickvals": periods[:: math.ceil(len(periods) / 15)], "tickformat": "d"}
    ends = [periods[0] - 0.5, periods[-1] + 0.5]
    return axis("Period", range=ends, showgrid=False, zeroline=False, **ticks) | more


def row_axis(labels: Iterable[str], title: str = "", **more: Any) -> Spec:
    """Rows 0, 1, ... from the top. Plotly's own categories would merge equal labels and read "007" as a number."""
    shown = list(labels)
    ticks = {"tickvals": list(range(len(shown))), "ticktext": shown, "ticklabelstandoff": 6, "ticks": ""}
    return axis(title, range=[len(shown) - 0.5, -0.5], showgrid=False, zeroline=False, **ticks) | more


def hidden(**more: Any) -> Spec:
    return {"visible": False, "fixedrange": True} | more


def rows_height(count: int, each: int = 28) -> int:
    return 110 + each * count


def padded(values: Any, room: float = 0.25) -> list[float]:
    """A range from zero to the values, with room for labels beyond the bars."""
    finite = [0.0, *(float(value) for value in np.ravel(values) if np.isfinite(value))]
    low, high = min(finite), max(finite)
    pad = room * (high - low) or 1
    return [low - pad * (low < 0), high + pad]


def around(values: Any) -> Spec:
    """A range for values that are all the same, where Plotly would label millionths of them."""
    finite = np.asarray(values, float)[np.isfinite(values)]
    if not len(finite) or np.ptp(finite) > 1e-7 * abs(finite[0]):
        return {}
    room = 0.1 * abs(finite[0]) or 1
    return {"range": [float(finite[0] - room), float(finite[0] + room)]}


def rule(at: float, colour: str = INK, *, level: bool = False, dash: str = "dot") -> Spec:
    """A line across the plot: upright, unless `level`."""
    along, across = ("y", "x") if level else ("x", "y")
    ends = {f"{along}0": float(at), f"{along}1": float(at), f"{across}0": 0, f"{across}1": 1, f"{across}ref": "paper"}
    return {"type": "line", "line": {"color": colour, "width": 1.5, "dash": dash}} | ends


def flag(at: float, text: str, colour: str = INK, **more: Any) -> Spec:
    """The label of an upright rule, above the plot."""
    place = {"x": float(at), "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
    return place | {"text": text, "font": {"size": 12, "color": colour}} | more


def tint(colour: str, opacity: float) -> str:
    return f"rgba({','.join(str(int(colour[at : at + 2], 16)) for at in (1, 3, 5))},{opacity:.2f})"


def row_bars(values: Any, colour: str | list[str], text: list[str], hover: list[str], **more: Any) -> Spec:
    """Bars for `row_axis`, each labelled at its end."""
    return {
        "type": "bar",
        "orientation": "h",
        "x": numbers(values, 6),
        "y": list(range(len(text))),
        "marker": {"color": colour},
        "text": text,
        "textposition": "outside",
        "constraintext": "none",
        "cliponaxis": False,
        "hovertext": hover,
    } | more
