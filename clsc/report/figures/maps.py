"""Sites and flows on a map. It uses plain axes, because Plotly's own maps fetch their land from the network."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from clsc.case.schema import ROLES
from clsc.report.figures import style
from clsc.report.figures.lanes import lane_traces, site_hovers, site_trace
from clsc.report.figures.outlines import mercator, outlines
from clsc.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, Chart, Spec
from clsc.report.figures.view import View

_LOOKS = {
    "supplier": ("triangle-up", SKY),
    "manufacturer": ("pentagon", SKY),
    "assembly": ("square", BLUE),
    "distribution": ("diamond", BLUE),
    "retailer": ("circle", INK),
    "origin": ("circle", INK),
    "collection": ("circle", ORANGE),
    "disassembly": ("square", ORANGE),
    "refurbishment": ("triangle-up", GREEN),
    "remanufacturing": ("pentagon", GREEN),
    "bulk_recycling": ("triangle-down", PINK),
    "material_recycling": ("diamond", PINK),
    "disposal": ("x", RED),
    "market": ("star", GREEN),
}
_PLACES = ("retailer", "origin")  # there are many, so they are small and lie beneath the rest
_OWN_SYMBOLS = ("hexagon", "cross", "hourglass", "bowtie")
_HEIGHT, _WIDTH = 620, 940  # pixels of the map on a desktop, for which names are kept apart
_MOST_NAMES = 40
_LAND, _SEA = "#FBFAF7", "#E4EEF5"


class Ground(NamedTuple):
    x: np.ndarray  # by facility
    y: np.ndarray
    pixel: float
    land: Spec | None  # None if the outlines cannot be read
    ranges: list[list[float | None]]


def placed(result: xr.Dataset) -> np.ndarray:
    if "latitude" not in result.coords:
        return np.zeros(result.sizes["facility"], bool)
    return np.isfinite(result.latitude.values + result.longitude.values)


def _project(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    x, known = np.where(placed(result), result.longitude.values, np.nan), placed(result)
    # A network around the Pacific is drawn in one piece.
    x = x % 360 if np.ptp(x[known] % 360) < np.ptp(x[known]) - 1e-6 else x
    return x, mercator(np.where(known, result.latitude.values, np.nan))


def _fan_out(x: np.ndarray, y: np.ndarray, pixel: float) -> tuple[np.ndarray, np.ndarray]:
    """Sites in one town would hide each other, so they stand in a small ring around it."""
    known, x, y = np.flatnonzero(np.isfinite(x)), x.copy(), y.copy()
    _, town = np.unique(np.round(np.array([x[known], y[known]]) / (3 * pixel)), axis=1, return_inverse=True)
    for shared in np.flatnonzero(np.bincount(town) > 1):
        sites = known[town == shared]
        angle = 2 * np.pi * np.arange(len(sites)) / len(sites)
        radius = pixel * min(4 + 1.5 * len(sites), 16)
        x[sites] += radius * np.cos(angle)
        y[sites] += radius * np.sin(angle)
    return x, y


def _names(
    result: xr.Dataset, wanted: np.ndarray, marked: np.ndarray, x: np.ndarray, y: np.ndarray, pixel: float
) -> list[Spec]:
    """Each name goes on the first side of its site where it covers no name or marked site, or is left out."""
    taken = np.column_stack([x[marked] / pixel, y[marked] / pixel, np.full((marked.sum(), 2), 6)])
    labels = []
    for at in wanted[:_MOST_NAMES]:
        name = str(result.facility.values[at])
        half = np.array([3.1 * min(len(name), 28) + 2, 8])
        for side in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)):
            shift = side * (half + 8)
            centre = np.array([x[at], y[at]]) / pixel + shift
            if not (np.abs(taken[:, :2] - centre) < taken[:, 2:] + half).all(axis=1).any():
                taken = np.vstack([taken, [*centre, *half]])
                place = {"x": round(x[at], 4), "y": round(y[at], 4), "xshift": 8 * side[0], "yshift": 8 * side[1]}
                anchors = {
                    "xanchor": ("center", "left", "right")[side[0]],
                    "yanchor": ("middle", "bottom", "top")[side[1]],
                }
                look = {"showarrow": False, "font": {"size": 11}, "bgcolor": "rgba(255,255,255,0.8)", "borderpad": 0}
                labels.append(place | anchors | look | {"text": style.short(name)})
                break
    return labels


def ground_of(result: xr.Dataset) -> Ground:
    known, (x, y) = placed(result), _project(result)
    centre = np.array([(np.nanmin(at) + np.nanmax(at)) / 2 for at in (x, y)])
    half = np.maximum(0.58 * np.array([np.ptp(at[known]) for at in (x, y)]), 0.25)
    pixel = float(max(2 * half[0] / _WIDTH, 2 * half[1] / _HEIGHT))
    # Wider than the sites need, because a page of another shape shows more around them.
    reach = np.maximum(half * 1.1, [0.75 * _WIDTH * pixel, 1.6 * half[0]])
    land = None
    if rings := outlines(*(centre - reach).tolist(), *(centre + reach).tolist(), 0.7 * pixel):
        look = {"mode": "lines", "fill": "toself", "fillcolor": _LAND, "line": {"color": "#B9C2CB", "width": 0.7}}
        land = {"x": rings[0], "y": rings[1]} | look
    ranges = [style.numbers([middle - room, middle + room], 4) for middle, room in zip(centre, half, strict=True)]
    return Ground(*_fan_out(x, y, pixel), pixel, land, ranges)


def on_ground(
    result: xr.Dataset, ground: Ground, title: str, data: list[Spec], scope: str, named: np.ndarray, marked: np.ndarray
) -> Chart:
    """`named` are the sites to name, as far as there is room beside those that are `marked`."""
    known = placed(result)
    missing = f"; {(~known).sum()} of {len(known)} sites have no coordinates" * (not known.all())
    note = "Made with Natural Earth" if ground.land else "The country outlines could not be read. Install clsc again."
    credit = {"text": note, "x": 1, "y": 0, "xref": "paper", "yref": "paper", "showarrow": False}
    return style.chart(
        title,
        [ground.land, *data] if ground.land else data,
        scope + missing,
        _HEIGHT + 80,
        plot_bgcolor=_SEA if ground.land else _LAND,
        margin={"l": 0, "r": 0, "t": 8, "b": 0},
        annotations=[*_names(result, named, marked, *ground[:3]), credit | {"font": {"size": 10, "color": GREY}}],
        xaxis={"visible": False, "range": ground.ranges[0]},
        yaxis={"visible": False, "range": ground.ranges[1], "scaleanchor": "x"},
    )


def site_map(view: View) -> Chart:
    result, known, ground = view.result, placed(view.result), ground_of(view.result)
    x, y = ground.x, ground.y
    role, candidate, hover = result.role.values, result.candidate.values, site_hovers(view)
    opened, crowded = (view.open[:, view.periods].max(axis=1) > 0) & known, known.sum() > 120
    sites = []
    if (closed := known & ~opened).any():
        sites.append(
            site_trace("Not open", closed, x, y, hover, size=6, color="white", line={"color": GREY, "width": 1})
        )
    own = [name for name in dict.fromkeys(role) if name not in ROLES]
    looks = {name: (_OWN_SYMBOLS[at % len(_OWN_SYMBOLS)], "#F0E442") for at, name in enumerate(own)}
    for name, (symbol, colour) in ({name: _LOOKS[name] for name in _PLACES} | _LOOKS | looks).items():
        if (shown := opened & (role == name)).any():
            size = (7 if name in _PLACES else 13) - 2 * int(crowded)
            edge = {"color": [INK if new else "white" for new in candidate[shown]], "width": 1.6 - (name in _PLACES)}
            label = style.safe(style.words(name))
            sites.append(site_trace(label, shown, x, y, hover, symbol=symbol, color=colour, size=size, line=edge))

    works = opened & ~np.isin(role, _PLACES)
    wanted = np.flatnonzero(works & candidate if (works & candidate).any() else works)
    data = [*lane_traces(view, x, y, 0.5 if crowded else 0.75), *sites]
    return on_ground(result, ground, "Sites and flows", data, view.scope, wanted, works)
