"""Names the places where goods come back and the plan collects none of them."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from clsc.errors import listing
from clsc.report.phrases import plain
from clsc.report.units import unit_of
from clsc.solver.tolerances import FEASIBLE
from clsc.store import groups_of

_MOST_PLACES = 12


def uncovered_places(result: xr.Dataset) -> Iterator[str]:
    """Sentences on a solution's places that are never served, over the whole horizon and in every scenario."""
    if (states := groups_of(result).get("states")) is None:
        return
    sales = pd.MultiIndex.from_arrays([states.retailer.values, states["product"].values], names=["place", "product"])
    returns = pd.Series(states.returns.values @ states.probability.values, sales)
    is_return = result.condition.values == "used"
    shipped = pd.Series(result.expected_flow.values.sum(axis=1)[is_return])
    shipped = shipped.groupby([result.source.values[is_return], result.arc_component.values[is_return]]).sum()
    returns = returns[returns > 0]
    is_left = pd.Series([shipped.get(pair, 0) <= FEASIBLE * amount for pair, amount in returns.items()], returns.index)
    if not is_left.any():
        return
    wholly = is_left.groupby("place").transform("all")
    if wholly.any():
        places = returns[wholly].sort_values(ascending=False, kind="stable").index.unique("place")
        where = "anywhere" if is_left.all() and len(places) > _MOST_PLACES else f"at {listing(places, _MOST_PLACES)}"
        yield f"Nothing is collected {where}. That leaves {_amounts(result, returns[wholly])}."
    for product, left in returns[is_left & ~wholly].groupby("product", sort=False):
        places = left.sort_values(ascending=False, kind="stable").index.unique("place")
        yield f"No {product} is collected at {listing(places, _MOST_PLACES)}. That leaves {_amounts(result, left)}."


def _amounts(result: xr.Dataset, returns: pd.Series) -> str:
    totals = returns.groupby("product", sort=False).sum()
    named = (f"{plain(amount)} {unit_of(result, product)}s of {product}" for product, amount in totals.items())
    return f"{listing(named)} over the horizon"
