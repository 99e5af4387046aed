"""Reads the outlines of the world's countries. data/make_country_outlines.py makes them from Natural Earth."""

import zipfile
import zlib
from functools import lru_cache
from pathlib import Path

import numpy as np

from clsc import bundled


def rings_in(west: float, south: float, east: float, north: float) -> list[np.ndarray] | None:
    """The closed rings that may reach into a box, each as rows of longitude and latitude, in degrees.

    A ring is the border of a mainland, an island or an enclave. Returns None if the outlines cannot be read.
    """
    try:
        rings, lowest, highest = _read(bundled.COUNTRY_OUTLINES)
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
    is_near = (lowest <= (east, north)).all(axis=1) & (highest >= (west, south)).all(axis=1)
    return [rings[number] for number in np.flatnonzero(is_near)]


@lru_cache(maxsize=1)
def _read(path: Path) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """All rings, with the south-west and the north-east corner of each.

    The file's `steps` lead from each point to the next, in longitude and in latitude. A step that is too long for one
    byte is marked by -128, and is the next of `long_steps`. `ring_sizes` has the number of points in each ring.
    """
    with path.open("rb") as content, np.load(content, allow_pickle=False) as file:
        steps = file["steps"].astype(int)
        steps[steps == np.iinfo(np.int8).min] = file["long_steps"]
        points = steps.cumsum(axis=1).T / file["steps_per_degree"]
        starts = np.r_[0, file["ring_sizes"].cumsum()[:-1]]
    return np.split(points, starts[1:]), np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
