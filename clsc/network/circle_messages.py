"""Tells the user of a circle: its lanes, why a plan would send goods round it, and how to break it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from clsc.case.places import Place
from clsc.errors import listing
from clsc.network.circles import Circle
from clsc.network.network import goods_name
from clsc.network.regimes import greatest
from clsc.network.sums import limits_that_want_more


def circle_message(circle: Circle, network: xr.Dataset, lanes: pd.DataFrame, place: Place, consequence: str) -> str:
    """`lanes` is the lanes table, and `place` says where its rows stand. The `consequence` is a whole sentence."""
    facility_of_port = network.facility.values[network.port_facility.values]
    source, target = network.arc_source.values[circle.arcs], network.arc_target.values[circle.arcs]
    legs = dict.fromkeys(zip(facility_of_port[source], facility_of_port[target], strict=True))
    goods = listing(dict.fromkeys(goods_name(network, port) for port in source))
    rows = place.rows(lanes.index[np.unique(network.arc_lane.values[circle.arcs])])
    reasons, remedies = zip(*_incentives(circle, network), strict=True)
    why = "; ".join(filter(None, reasons))
    fed = "with nothing arising and nothing bought"
    if len(circle.purchases):
        bought = listing(dict.fromkeys(goods_name(network, port) for port in circle.purchases))
        fed = f"with nothing entering it but {bought}"
    return (
        f"{rows}: {goods} can go round in a circle, along the lanes {listing(f'from {a} to {b}' for a, b in legs)}, "
        f"{fed}. {f'In each turn, {why}. ' if why else ''}{consequence} "
        f"{'; or '.join(dict.fromkeys(remedies))}."
    )


def _incentives(circle: Circle, network: xr.Dataset) -> Iterator[tuple[str, str]]:
    """Each reason to send goods round, with its remedy. The remedy that always works comes first, with no reason."""
    facilities = np.unique(network.process_facility.values[circle.processes])
    names = network.facility.values[facilities]
    yield "", "Remove one of these lanes, or name facilities or groups in its row so that goods move one way only"
    if circle.makes_goods:
        processes = listing(dict.fromkeys(network.process_name.values[circle.processes]))
        yield f"the processes {processes} give more than they take", "correct their amounts in the processes table"
    if circle.earns_money:
        yield (
            f"a subsidy or a negative unit_cost pays for goods to pass through {listing(names)}",
            "pay it where goods pass only once, as a negative unit_cost on the lanes that lead into the circle",
        )
    minima = [f"the min_throughput of {name}" for name in names[greatest(network.min_throughput)[facilities] > 0]]
    if len(wanting := limits_that_want_more(network)):
        by_process = network.load_limit.values[np.isin(network.load_process.values, circle.processes)]
        by_arc = network.haul_limit.values[np.isin(network.haul_arc.values, circle.arcs)]
        counting = np.intersect1d(wanting, np.r_[by_process, by_arc])
        minima += [f"the limit '{name}'" for name in network.limit.values[counting]]
    if minima:
        yield (
            f"the same goods count again towards {listing(minima)}",
            "count only the flow that comes from outside the circle, with a limit of the measure flow",
        )
