"""The seeded cases that clsc is compared on, and the reference's optimum for each, which optima.csv stores.

The reference takes up to minutes for one case, so it is solved once, by `python -m tests.random_cases`. A fingerprint
of each case is stored with its optimum, so a generator cannot change unnoticed.
"""

import csv
import hashlib
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tests.random_cases import CHANGING, FEATURES, all_kinds, mixed_features, random_case
from tests.random_cases.medium import SHAPES, medium_case
from tests.reference import solve_reference

STORE = Path(__file__).with_name("optima.csv")
_SECONDS = 150  # after which the reference's status is "stopped", and the case is left out of the tests
_FEATURES = {
    "plain": lambda seed: (),
    "single": lambda seed: (FEATURES[seed - 10],),
    "mixed": mixed_features,
    "changing": lambda seed: mixed_features(seed) + mixed_features(seed + 1000, CHANGING, 0.5),
    "all": all_kinds,
    "depots": lambda seed: ("transshipment", *all_kinds(seed + 500)),
}


class Seeded(NamedTuple):
    kind: str
    seed: int

    def __str__(self):
        return f"{self.kind}-{self.seed}"

    @property
    def features(self):
        return () if self.kind in SHAPES else _FEATURES[self.kind](self.seed)

    def build(self):
        """Tables by name, and flat dotted settings."""
        return medium_case(self.seed, self.kind) if self.kind in SHAPES else random_case(self.seed, self.features)


def _cases(**seeds):
    return [Seeded(kind, seed) for kind, of_kind in seeds.items() for seed in of_kind]


_SLOW_MIXES = (38, 44, 49)
USUAL = _cases(
    plain=range(10),
    single=range(10, 10 + len(FEATURES)),
    mixed=[seed for seed in range(30, 57) if seed not in _SLOW_MIXES],
    changing=(0, 1, 3, 8, 11, 12, 14, 16),
    all=[*range(12), 141],
    depots=(0, 1, 2, 4),
    wide=[0],
    uncertain=[0],
)
DEEP = _cases(
    mixed=[*_SLOW_MIXES, *range(57, 100)],
    all=[seed for seed in range(12, 212) if seed != 141],
    depots=[3, *range(5, 40)],
    wide=range(1, 12),
    uncertain=range(1, 16),
)


class Optimum(NamedTuple):
    """The reference's answer. The figures are NaN where it has no solution."""

    fingerprint: str
    status: str
    objective: float = math.nan
    expected_profit: float = math.nan
    cvar: float = math.nan
    expected_emissions: float = math.nan
    objective_with_circles: float = math.nan  # the other figures are of a plan in which no goods go round


def fingerprint(tables, settings):
    text = "".join(name + rows.to_csv(index=False, float_format="%.9g") for name, rows in sorted(tables.items()))
    return hashlib.sha256((text.replace("\r", "") + repr(sorted(settings.items()))).encode()).hexdigest()[:12]


def reference_optimum(tables, settings):
    with_circles = best = solve_reference(tables, settings, _SECONDS)
    if with_circles.has_circle:
        best = solve_reference(tables, settings, _SECONDS, circles=False)
    figures = best.objective, best.expected_profit, best.cvar, best.expected_emissions
    return Optimum(fingerprint(tables, settings), best.status, *figures, with_circles.objective)


@cache
def stored_optima():
    """By the name of each case."""
    with STORE.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[1:]
    return {name: Optimum(mark, status, *map(float, figures)) for name, mark, status, *figures in rows}


def store_optima(optima):
    with STORE.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["case", *Optimum._fields])
        for name in filter(optima.__contains__, map(str, USUAL + DEEP)):
            writer.writerow([name, *optima[name][:2], *(f"{figure:.12g}" for figure in optima[name][2:])])
