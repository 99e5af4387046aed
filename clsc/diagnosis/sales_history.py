"""Warns where past sales do not reach back as far as the products live, or up to the plan, so returns are missing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from clsc import limits
from clsc.case.spans import spans
from clsc.model.problem import Problem

_OF_THE_PLAN = 0.1  # missing returns are worth a warning from this share of the whole horizon's
_OF_THE_FIRST_PERIOD = 0.05  # or from this share of the first period's, where lives vary and so no gap shows


def short_history(problem: Problem) -> Iterator[str]:
    """Estimate the sales before each place's history by its own trend, and count the returns that they would bring.

    A place with no past sales is taken to be new, and so is one whose earliest row is 0.
    """
    network, horizon, rows = problem.network, problem.periods.to_numpy(), problem.dated.given["demand"]
    start, end = spans(rows)
    history = rows.assign(start=start, end=np.minimum(end, horizon[0] - 1))[start < horizon[0]]
    history = history.groupby(["product", "facility"], sort=False).agg({"start": "min", "end": "max"}).astype(int)
    if history.empty or not problem.settings.levels.return_rate or not network.reverse.values.any():
        return
    periods = np.arange(history.start.min() - limits.PERIODS, horizon[-1] + 1)
    products = network.component.values[network.sale_component.values]
    places = network.facility.values[network.sale_facility.values]
    first = horizon[0] - periods[0]
    for product, by_place in history.groupby(level=0, sort=False):
        sales, own = np.flatnonzero(products == product), by_place.droplevel(0)
        everywhere = _expected_sales(problem, sales, periods)
        sold = everywhere[pd.Index(places[sales]).get_indexer(own.index)]
        start, end = (own[name].to_numpy() - periods[0] for name in ("start", "end"))
        curve = problem.futures.lives.take(sales[:1]).ending(np.arange(len(periods)))[:, 0]
        if gap := _notable_gap(_earlier_sales(sold, start, end), everywhere, curve, horizon):
            place, begins = own.index[gap.place], own.start.iloc[gap.place]
            covered = curve[: horizon[0] - begins + 1].sum() / curve.sum()
            yield (
                f"The sales history of {product} starts in period {begins} at {place}, and covers "
                f"{f'only about {covered:.0%}' if covered >= 0.005 else 'none'} of its lifetime curve. If it was sold "
                f"before then too, {gap.missing}. Add the earlier sales to the demand table or, if there were none, a "
                f"0 for period {begins - 1}."
            )
        if gap := _notable_gap(_later_sales(sold, end, first), everywhere, curve, horizon):
            yield (
                f"The sales history of {product} ends in period {own.end.iloc[gap.place]} at {own.index[gap.place]}, "
                f"but the plan starts in {horizon[0]}. If it was sold in between, {gap.missing}. Add those sales to "
                "the demand table; 0 will do."
            )


class _Gap(NamedTuple):
    place: int  # the position of the one that lacks the most
    missing: str  # how many returns, in words


def _notable_gap(unlisted: np.ndarray, sold: np.ndarray, curve: np.ndarray, horizon: np.ndarray) -> _Gap | None:
    """Both kinds of sales are by (place, period), up to the horizon's end. `curve` is the lifetime curve, by age."""
    in_horizon = slice(len(curve) - len(horizon), len(curve))
    known, missing = (np.convolve(sales.sum(axis=0), curve)[in_horizon] for sales in (sold, unlisted))
    still_to_return = np.cumsum(curve[::-1])[::-1][(in_horizon.start - np.arange(len(curve))).clip(0)]
    place, lives_vary = int((unlisted @ still_to_return).argmax()), np.count_nonzero(curve) > 1
    if missing.sum() > _OF_THE_PLAN * (missing + known).sum():
        share, when = missing.sum() / (missing + known).sum(), "over the horizon"
    elif lives_vary and missing[0] > _OF_THE_FIRST_PERIOD * (missing + known)[0]:
        share, when = missing[0] / (missing + known)[0], f"in period {horizon[0]}"
    else:
        return None
    return _Gap(place, f"about {share:.0%} of its returns {when} are missing")


def _later_sales(sold: np.ndarray, last: np.ndarray, plan: int) -> np.ndarray:
    """Hold each row's sales from its position `last` up to the `plan`'s first, if it still sells in the plan."""
    position = np.arange(sold.shape[1])
    is_gap = (position > last[:, None]) & (position < plan) & (sold == 0) & (sold[:, [plan]] > 0)
    return is_gap * sold[np.arange(len(sold)), last][:, None]


def _expected_sales(problem: Problem, sales: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """By (sale, period), what is sold and could come back."""
    sold = np.zeros((len(sales), len(periods)))
    for block in problem.blocks:
        sold[:, block.periods - periods[0]] += np.einsum("b,bps->sp", block.probability, block.counted[..., sales])
    return sold


def _earlier_sales(sold: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Extend each row backwards from its position `first`, at its mean growth up to `last`; or level, if it fell."""
    earliest, latest = sold[np.arange(len(sold)), [first, last]]
    growth = np.divide(latest, earliest, out=np.ones(len(sold)), where=earliest > 0).clip(1) ** (
        1 / (last - first).clip(1)
    )
    before = first[:, None] - np.arange(sold.shape[1])
    return np.where(before > 0, earliest[:, None] * growth[:, None] ** -before.clip(0), 0)
