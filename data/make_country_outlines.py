"""Makes country_outlines.npz from Natural Earth's "Admin 0 - Countries", at 1:10 million.

    python data/make_country_outlines.py ne_10m_admin_0_countries_deu.zip

The README beside this script says where that download is. The same download and the same version of shapely (2.1 or
later) give the same file. clsc/countries.py reads it, and describes its arrays.
"""

import argparse
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

STEPS_PER_DEGREE = 500  # points are rounded to about 200 m
TOLERANCE = 0.012  # degrees; a corner is dropped if the triangle that it cuts off is smaller than this squared
_FILE_HEADER_BYTES = 100
_POLYGON = 5  # the shapefile's number for this type of shape


def read_shapefile(download: Path) -> bytes:
    """The content of a .shp file, or of the one in a .zip file."""
    if not zipfile.is_zipfile(download):
        return download.read_bytes()
    with zipfile.ZipFile(download) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".shp"))
        return archive.read(name)


def countries_in(shapefile: bytes) -> Iterator[shapely.Geometry]:
    """The area of each polygon record, as laid out in the ESRI Shapefile Technical Description."""
    start = _FILE_HEADER_BYTES
    while start < len(shapefile):
        _, words = struct.unpack_from(">2i", shapefile, start)
        record = shapefile[start + 8 : start + 8 + 2 * words]
        start += 8 + 2 * words
        if struct.unpack_from("<i", record) != (_POLYGON,):
            raise ValueError("it has a shape that is no polygon")
        ring_count, point_count = struct.unpack_from("<2i", record, 36)  # after the type and the bounding box
        ring_starts = np.frombuffer(record, "<i4", ring_count, 44)
        points = np.frombuffer(record, "<f8", 2 * point_count, 44 + 4 * ring_count).reshape(-1, 2)
        yield shapely.build_area(shapely.MultiLineString(np.split(points, ring_starts[1:])))


def simplified_rings(countries: list[shapely.Geometry]) -> Iterator[np.ndarray]:
    """Each ring in whole steps. All countries are simplified together, so that neighbours keep one border."""
    simplified = shapely.coverage_simplify(countries, TOLERANCE)
    for ring in shapely.get_rings(shapely.get_parts(simplified)):
        points = np.round(shapely.get_coordinates(ring) * STEPS_PER_DEGREE).astype(np.int32)
        points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
        if len(points) >= 4:  # else it has shrunk to a line
            yield points


def save(rings: list[np.ndarray], path: Path) -> None:
    """Stores each point as its step from the one before, since small numbers compress well."""
    steps = np.diff(np.vstack(rings), axis=0, prepend=0).T
    is_long = np.abs(steps) > np.iinfo(np.int8).max
    np.savez_compressed(
        path,
        steps=np.ascontiguousarray(np.where(is_long, np.iinfo(np.int8).min, steps), np.int8),
        long_steps=steps[is_long].astype("<i4"),
        ring_sizes=np.array([len(ring) for ring in rings], "<i4"),
        steps_per_degree=np.array(STEPS_PER_DEGREE, "<i4"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Makes the map's country outlines from a Natural Earth download.")
    parser.add_argument("download", type=Path, help="the .zip file, or the .shp file in it")
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).with_name("country_outlines.npz"))
    arguments = parser.parse_args()
    try:
        rings = list(simplified_rings(list(countries_in(read_shapefile(arguments.download)))))
        if not rings:
            raise ValueError("it has no shapes")
    except (OSError, ValueError, struct.error) as error:
        parser.error(f"{arguments.download} cannot be read ({error}). Name Natural Earth's download of the countries.")
    save(rings, arguments.output)
    print(f"Wrote {len(rings):,} rings of {sum(map(len, rings)):,} points to {arguments.output}")


if __name__ == "__main__":
    main()
