"""The country outlines: where they put land, the script that makes them, and what works without them."""

import runpy
import struct
import sys
import zipfile

import numpy as np
import pytest
import shapely

import clsc
from clsc import bundled, countries, figures
from clsc.diagnosis import coordinates
from clsc.report.figures.outlines import outlines
from clsc.report.page import render
from tests.helpers.report_cases import result
from tests.helpers.sheets import said

# Latitude and longitude, from an atlas. The last three of each lie within some 15 km of a coast.
LAND = {"Madrid": (40.4, -3.7), "Nairobi": (-1.3, 36.8), "Denver": (39.7, -105.0), "Maseru": (-29.3, 27.5)}
LAND |= {"Malta": (35.88, 14.42), "Bornholm": (55.12, 14.92), "Middelburg": (51.5, 3.61)}
SEA = {"North Sea": (55, 3), "Caspian Sea": (42, 50.5), "Pacific": (0, -150)}
SEA |= {"Dover Strait": (51.0, 1.45), "Gibraltar Strait": (35.95, -5.6), "Fehmarn Belt": (54.58, 11.28)}


def is_land(latitude, longitude):
    rings = countries.rings_in(longitude, latitude, longitude, latitude)
    return any(shapely.contains_xy(shapely.Polygon(ring), longitude, latitude) for ring in rings)


def test_land_and_sea_are_where_an_atlas_has_them():
    assert [name for name, place in (LAND | SEA).items() if is_land(*place)] == list(LAND)


def test_the_outlines_are_small_and_are_no_case():
    assert bundled.COUNTRY_OUTLINES.stat().st_size < 600_000
    assert bundled.case_names() == ["europe_washers", "ev_batteries", "jordan_ac", "starter"]


@pytest.fixture
def other_outlines(tmp_path, monkeypatch):
    """The path from which clsc reads the outlines during the test."""
    caches = (outlines, coordinates._share_on_land)
    monkeypatch.setattr(bundled, "COUNTRY_OUTLINES", tmp_path / "outlines.npz")
    for cache in caches:
        cache.cache_clear()
    yield bundled.COUNTRY_OUTLINES
    for cache in caches:
        cache.cache_clear()


def shapefile_of(*polygons):
    """Each polygon is a list of rings. The file's header and the bounding boxes are left as zeros."""
    content = bytes(100)
    for number, rings in enumerate(polygons, 1):
        starts = np.cumsum([0, *map(len, rings)], dtype="<i4")
        record = struct.pack("<i32x2i", 5, len(rings), starts[-1]) + starts[:-1].tobytes()
        record += np.vstack(rings).astype("<f8").tobytes()
        content += struct.pack(">2i", number, len(record) // 2) + record
    return content


def test_the_script_drops_small_corners_and_gives_the_same_file_each_time(other_outlines, tmp_path, monkeypatch):
    mainland = [(-170, -10), (-170, 60), (0, 60), (0.001, 60.001), (0.002, 60), (170, 60), (170, -10), (-170, -10)]
    hole = [(1, 1), (1.1, 1), (1.1, 1.1), (1, 1.1), (1, 1)]
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as download:
        download.writestr("countries.shp", shapefile_of([mainland, hole], [hole[::-1]]))
    for output in (other_outlines, tmp_path / "again.npz"):
        monkeypatch.setattr(sys, "argv", ["script", str(tmp_path / "download.zip"), "-o", str(output)])
        runpy.run_path(str(bundled.DATA / "make_country_outlines.py"), run_name="__main__")
    assert other_outlines.read_bytes() == (tmp_path / "again.npz").read_bytes()
    corners = [set(map(tuple, ring.tolist())) for ring in countries.rings_in(-180, -90, 180, 90)]
    assert corners == [{(-170, -10), (-170, 60), (170, 60), (170, -10)}, set(hole), set(hole)]


SOUND = bundled.COUNTRY_OUTLINES.read_bytes()


@pytest.mark.parametrize(
    "content",
    [None, b"", b"not outlines", SOUND[:100_000], SOUND[:5000] + bytes(100) + SOUND[5100:]],
    ids=["missing", "empty", "text", "cut off", "zeroed"],
)
def test_the_map_is_drawn_without_outlines_that_cannot_be_read(other_outlines, content):
    if content is not None:
        other_outlines.write_bytes(content)
    figure = figures.site_map(result("varied"))
    assert "Retailer" in [trace.name for trace in figure.data] and "toself" not in [trace.fill for trace in figure.data]
    assert "outlines could not be read" in figure.layout.annotations[-1].text


def test_the_report_and_the_check_work_without_outlines(other_outlines):
    assert "outlines could not be read" in render(result("varied"))
    tables = clsc.read_case("starter").tables
    tables["lanes"]["cost_per_tonne_km"] = 0.1  # which makes the check look at where the sites lie
    assert "Warning" not in said(tables)
