"""Capacities as the model states them. A closed facility must carry nothing, so a candidate's has to be finite."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from clsc.network.loads import MostLoads, summing
from clsc.network.regimes import wide
from clsc.uncertainty.states import States

_SPARE = 1.5  # times the greatest load: a big M that never binds takes no part in marginal values
_STANDS_FOR_UNLIMITED = 1e3  # times the big M


class BigM(NamedTuple):
    """By facility: its capacity and how far that may grow, or less where it could never come near them."""

    ceiling: np.ndarray  # by regime too, as `wide` gives it
    headroom: np.ndarray


def greatest_loads(network: xr.Dataset, states: States, periods: int, *, circling: bool = True) -> np.ndarray:
    """By facility, in any one state. Stock can gather the goods of so many `periods`."""
    demand, returns = (periods * values.max(axis=0, keepdims=True) for values in (states.demand, states.returns))
    quality = np.array([[states.quality.min()], [states.quality.max()]])
    activity, _ = MostLoads(network, circling=circling).given(demand, returns, quality, periods)
    return summing(network.process_facility.values, network.sizes["facility"]) @ activity[:, 0]


def big_m_of(network: xr.Dataset, loads: np.ndarray, usual: np.ndarray, *, tight: bool) -> BigM:
    """`usual` is a load of the right magnitude, for a facility that can have none.

    If `tight`, every capacity that can't be reached is lowered. Otherwise only those that stand for unlimited are.
    """
    ample = _SPARE * np.where(loads > 0, loads, usual)
    capacity, room, candidate = wide(network.capacity), network.headroom.values, network.switches.values[:, None]
    slack = np.where(candidate & tight, 1, _STANDS_FOR_UNLIMITED)
    ceiling = np.where(
        (capacity > slack * ample[:, None]) & (candidate | np.isfinite(capacity)), ample[:, None], capacity
    )
    return BigM(ceiling, np.where(room > (1 if tight else _STANDS_FOR_UNLIMITED) * ample, ample, room))
