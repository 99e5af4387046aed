"""Latitudes and longitudes that seem to have changed places."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from clsc import countries
from clsc.case.case import findings_of
from clsc.errors import listing
from clsc.model.problem import Problem
from clsc.network.distances import km_between

_FAR_KM = 500
_BY_DISTANCE = ["cost_per_tonne_km", "cost_per_unit_km", "co2_kg_per_tonne_km", "max_km"]


def misplaced(problem: Problem) -> Iterator[str]:
    rows = problem.tables["facilities"].dropna(subset="latitude")
    lat, lon, place = rows.latitude.to_numpy(), rows.longitude.to_numpy(), findings_of(problem.case).place("facilities")
    if len(set(zip(lat, lon, strict=True))) < 3:
        return
    centre = np.median(lat), np.median(lon)
    away, swapped = km_between(lat, lon, *centre), km_between(lon, lat, *centre)
    usual = max(3 * np.median(away), _FAR_KM)
    for at in np.flatnonzero((away > usual) & (swapped < np.minimum(usual, away / 3)) & (np.abs(lon) <= 90))[:10]:
        yield (
            f"{place.cell(rows.index[at], 'latitude')}: {rows.facility.iloc[at]} lies {away[at]:,.0f} km from the "
            f"middle of the others, but {swapped[at]:,.0f} km if its latitude and longitude are swapped. Check them."
        )
    if (nowhere := (lat == 0) & (lon == 0) & (away > 3 * usual)).any():
        yield (
            f"{listing(rows.facility[nowhere])}: latitude 0 and longitude 0 lie in the Atlantic, far from the others. "
            "For an unknown place, leave both blank."
        )
    if (problem.tables["lanes"][_BY_DISTANCE] > 0).any(axis=None) and (np.abs(lon) <= 90).all():
        sample = slice(None, None, 1 + len(lat) // 200)
        north, east = tuple(lat[sample]), tuple(lon[sample])
        if (share := _share_on_land(north, east)) < 0.7 and _share_on_land(east, north) >= 0.9:
            yield (
                f"{place.label}: {1 - share:.0%} of the facilities lie at sea, but they are on land if the columns "
                "latitude and longitude are swapped. Check them."
            )


@lru_cache(8)
def _share_on_land(latitude: tuple[float, ...], longitude: tuple[float, ...]) -> float:
    """The share of the points that lie in some country. It is NaN, which passes no test, without the outlines."""
    import shapely

    rings = countries.rings_in(min(longitude), min(latitude), max(longitude), max(latitude))
    if rings is None:
        return np.nan
    on_land = np.zeros(len(latitude), bool)
    for ring in rings:
        on_land |= shapely.contains_xy(shapely.Polygon(ring), longitude, latitude)
    return float(on_land.mean())
