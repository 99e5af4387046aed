"""What becomes of the goods that come back, in a sentence and as tiles."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from clsc.case.schema import KG_IN
from clsc.report.figures.style import weight, words
from clsc.report.parts import Tile
from clsc.report.phrases import percent, plain
from clsc.report.units import is_mixed, mass_unit
from clsc.solver.tolerances import FEASIBLE

_AS = {"reused": "as parts, modules or products", "recycled": "as materials", "landfilled": "as waste"}


def weights(result: xr.Dataset) -> dict[str, float]:
    """In kg, those that are known."""
    return {word: kg for word in _AS if np.isfinite(kg := float(result[f"{word}_kg"]))}


def _in_landfill(result: xr.Dataset) -> float | None:
    """In kg; None if that is all that is disposed of."""
    kg = result.expected_throughput.values[result.role.values == "disposal"].sum() * KG_IN[mass_unit(result)]
    return kg if kg < (1 - 10 * FEASIBLE) * float(result.landfilled_kg) else None


def sentence(result: xr.Dataset) -> str:
    unit, landfill = mass_unit(result), _in_landfill(result)
    parts = [f"{percent(result.collection_rate)} of available returns are collected{', by weight' * is_mixed(result)}"]
    for word, kg in weights(result).items():
        if word == "landfilled" and landfill is not None:
            word = "disposed of" + f", {plain(landfill / KG_IN[unit])} {unit} of it in landfill" * bool(landfill)
        parts.append(f"{plain(kg / KG_IN[unit])} {unit} {word}")
    if np.isfinite(result.recovered_content):
        parts.append(f"{percent(result.recovered_content)} of new products' weight is recovered content")
    unweighed = f" ({result.attrs['unweighed']}: no weight_kg, so not counted)" if "unweighed" in result.attrs else ""
    return "; ".join(parts) + unweighed + "."


def tiles(result: xr.Dataset) -> Iterator[Tile]:
    known, landfill = weights(result), _in_landfill(result)
    whole = sum(known.values())
    yield Tile("Collected", percent(result.collection_rate), "of available returns" + ", by weight" * is_mixed(result))
    for word, kg in known.items():
        if word == "landfilled" and landfill is not None:
            note = f"{weight(result, landfill, whole)} of it in landfill" if landfill else _AS[word]
            yield Tile("Disposed of", weight(result, kg, whole), note)
        else:
            yield Tile(words(word), weight(result, kg, whole), _AS[word])
    if np.isfinite(result.recovered_content):
        yield Tile("Recovered content", percent(result.recovered_content), "of new products, by weight")
