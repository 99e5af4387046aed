"""Country outlines around a map's sites. Made with Natural Earth, which is in the public domain."""

import math
from functools import lru_cache

import numpy as np

from clsc import countries
from clsc.report.figures.style import numbers

_POLE = 84.0  # Mercator's y has no end beyond here


def mercator(latitude: np.ndarray) -> np.ndarray:
    """In degrees, so that a unit of y is as long as a degree of longitude."""
    return np.degrees(np.arcsinh(np.tan(np.radians(np.clip(latitude, -_POLE, _POLE)))))


@lru_cache(maxsize=4)
def outlines(west: float, south: float, east: float, north: float, detail: float) -> tuple[list, list] | None:
    """The x and y of every ring in a box of the projected plane, with gaps between rings. `east` may pass 180.

    Returns None if the outlines cannot be read.
    """
    import shapely

    low, high = np.degrees(np.arctan(np.sinh(np.radians([south, north]))))
    pieces = [np.empty((0, 2))]
    for turn in (-360, 0, 360):
        if (rings := countries.rings_in(west - turn, low, east - turn, high)) is None:
            return None
        for ring in rings:
            projected = np.column_stack([ring[:, 0] + turn, mercator(ring[:, 1])])
            if np.ptp(projected, axis=0).max() > 4 * detail:
                inside = shapely.clip_by_rect(shapely.Polygon(projected), west, south, east, north)
                for part in shapely.get_parts(shapely.simplify(inside, detail, preserve_topology=False)):
                    pieces += [shapely.get_coordinates(part), np.full((1, 2), np.nan)]
    x, y = np.vstack(pieces).T
    digits = math.ceil(-math.log10(detail / 2))
    return numbers(x, digits), numbers(y, digits)
