"""Warns where past sales do not reach back as far as the products live, so that some returns are missing."""

from collections.abc import Iterator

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
    starts = pd.Series(spans(rows)[0], pd.MultiIndex.from_frame(rows[["product", "facility"]]))
    starts = starts[starts < horizon[0]].groupby(level=[0, 1], sort=False).min().astype(int)
    if starts.empty or not problem.settings.levels.return_rate or not network.reverse.values.any():
        return
    periods = np.arange(starts.min() - limits.PERIODS, horizon[-1] + 1)
    products = network.component.values[network.sale_component.values]
    places = network.facility.values[network.sale_facility.values]
    for product, by_place in starts.groupby(level=0, sort=False):
        sales, start = np.flatnonzero(products == product), by_place.droplevel(0)
        sold = _expected_sales(problem, sales, periods)
        with_history = pd.Index(places[sales]).get_indexer(start.index)
        earlier = _earlier_sales(sold[with_history], start.to_numpy() - periods[0], horizon[0] - 1 - periods[0])

        curve = problem.futures.lives.take(sales[:1]).ending(np.arange(len(periods)))[:, 0]
        known, missing = (np.convolve(own.sum(axis=0), curve)[horizon - periods[0]] for own in (sold, earlier))
        lives_vary = np.count_nonzero(curve) > 1
        if missing.sum() > _OF_THE_PLAN * (missing + known).sum():
            share, when = missing.sum() / (missing + known).sum(), "over the horizon"
        elif lives_vary and missing[0] > _OF_THE_FIRST_PERIOD * (missing + known)[0]:
            share, when = missing[0] / (missing + known)[0], f"in period {horizon[0]}"
        else:
            continue
        past = periods < horizon[0]
        place = start.index[(earlier[:, past] @ curve[horizon[0] - periods[past]]).argmax()]
        covered = curve[: horizon[0] - start[place] + 1].sum() / curve.sum()
        yield (
            f"The sales history of {product} starts in period {start[place]} at {place}, and covers "
            f"{f'only about {covered:.0%}' if covered >= 0.005 else 'none'} of its lifetime curve. If it was sold "
            f"before then too, about {share:.0%} of its returns {when} are missing. Add the earlier sales to the "
            f"demand table or, if there were none, a 0 for period {start[place] - 1}."
        )


def _expected_sales(problem: Problem, sales: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """By (sale, period), what is sold and could come back."""
    sold = np.zeros((len(sales), len(periods)))
    for block in problem.blocks:
        sold[:, block.periods - periods[0]] += np.einsum("b,bps->sp", block.probability, block.counted[..., sales])
    return sold


def _earlier_sales(sold: np.ndarray, first: np.ndarray, last: int) -> np.ndarray:
    """Extend each row backwards from its position `first`, at its mean growth up to `last`; or level, if it fell."""
    earliest, latest = sold[np.arange(len(sold)), first], sold[:, last]
    growth = np.divide(latest, earliest, out=np.ones(len(sold)), where=earliest > 0).clip(1) ** (
        1 / (last - first).clip(1)
    )
    before = first[:, None] - np.arange(sold.shape[1])
    return np.where(before > 0, earliest[:, None] * growth[:, None] ** -before.clip(0), 0)
