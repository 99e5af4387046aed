"""The most that each process and arc can ever have to carry, given demand and returns.

The bounds hold in every regime, for every plan that sends no goods round in a circle unless that can pay; and so for
a best plan.
"""

import numpy as np
import scipy.sparse as sp
import xarray as xr

from clsc.network.regimes import greatest, least, wide
from clsc.network.sums import sought

_ROUNDS = 40


def summing(group: np.ndarray, count: int, values: np.ndarray | None = None) -> sp.csr_array:
    """The matrix that adds up members by their group."""
    values = np.ones(len(group)) if values is None else values
    return sp.csr_array((values, (group, np.arange(len(group)))), (count, len(group)))


def _hands_on(network: xr.Dataset) -> np.ndarray:
    """By process, whether it only hands goods on, and so neither makes them nor uses them up."""
    process, amount, port = network.term_process.values, wide(network.term_amount), network.term_port.values
    goods, takes = network.port_goods.values[port], network.port_is_input.values[port]
    first = np.flatnonzero(np.diff(process, prepend=-1))
    last = np.append(first[1:], len(process)) - 1
    return (
        (last == first + 1)
        & (goods[first] == goods[last])
        & (takes[first] != takes[last])
        & (amount[first] == amount[last]).all(axis=1)
    )


def on_circles(network: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The processes, and the arcs, along which goods could be handed round and come back unchanged."""
    from scipy.sparse.csgraph import connected_components

    net = {name: array.values for name, array in network.variables.items()}
    passing, port = _hands_on(network)[net["term_process"]], net["term_port"]
    into, out_of = passing & net["port_is_input"][port], passing & ~net["port_is_input"][port]
    start, end = np.r_[port[into], net["arc_source"]], np.r_[port[out_of], net["arc_target"]]
    graph = sp.csr_array((np.ones(len(start)), (start, end)), (len(net["port_goods"]),) * 2)
    part = connected_components(graph, connection="strong")[1]
    circles = part[start] == part[end]
    return net["term_process"][into][circles[: into.sum()]], np.flatnonzero(circles[into.sum() :])


def _worth_circling(network: xr.Dataset) -> np.ndarray:
    """The goods on a circle of which some step is sought. Only capacities bound what goes round it."""
    earns = sought(network)
    if not (earns[0].any() or earns[1].any()):
        return np.zeros(0, int)
    processes, arcs = on_circles(network)
    ports = network.term_port.values[np.isin(network.term_process.values, processes[earns[0][processes]])]
    return network.port_goods.values[np.r_[ports, network.arc_source.values[arcs[earns[1][arcs]]]]]


class MostLoads:
    """What the network alone says is worked out once, for any number of calls."""

    def __init__(self, network: xr.Dataset, *, circling: bool = True) -> None:
        """Without `circling`, the bounds hold only for plans that hand no goods round in a circle."""
        self.network = network
        self._net = net = {name: array.values for name, array in network.variables.items()}
        process, port, recipe = net["term_process"], net["term_port"], net["process_recipe"]
        goods, takes = net["port_goods"], net["port_is_input"][port]
        ends = np.r_[net["arc_source"], net["arc_target"]]
        self._linked = sp.csr_array((np.ones(len(ends)), (ends, np.roll(ends, len(ends) // 2))), (len(goods),) * 2)
        self._by_port, self._by_recipe = summing(port, len(goods)), summing(recipe, recipe.max() + 1)
        self._by_goods = summing(goods, goods.max() + 1)
        self._circling = _worth_circling(network) if circling else np.zeros(0, int)
        # One facility's terms stand for their recipe, so that goods shared by rival facilities are counted once.
        stands = np.isin(process, np.unique(recipe, return_index=True)[1]) & ~_hands_on(network)[process]
        self._made_and_used = [
            (at, summing(goods[port[at]], goods.max() + 1)) for at in (stands & ~takes, stands & takes)
        ]
        self._amounts = least(network.term_amount)[:, None], greatest(network.term_amount)[:, None]
        self._own = np.minimum(greatest(network.process_limit), greatest(network.max_capacity)[net["process_facility"]])

    def given(
        self,
        demand: np.ndarray,
        returns: np.ndarray,
        quality: np.ndarray,
        periods: int = 1,
        stock: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Bounds by (process, case) and (arc, case), for demand and returns by (case, sale), over so many periods.

        `quality` is the least and the greatest quality of each case. `stock` is the most that each port can put by in
        one period, or release.
        """
        net = self._net
        process, port, goods = net["term_process"], net["term_port"], net["port_goods"]
        ends = net["term_per_quality"][:, None] * quality[:, None, :]
        fewest, most = self._amounts[0] + ends.min(axis=0), self._amounts[1] + ends.max(axis=0)
        starts, sold = np.flatnonzero(np.diff(process, prepend=-1)), net["sale_sell"] >= 0

        def total(units: np.ndarray) -> np.ndarray:
            return np.multiply(most, units[process], out=np.zeros_like(most), where=most > 0)

        def allowed(amounts: np.ndarray) -> np.ndarray:
            units = np.divide(amounts, fewest, out=np.full_like(most, np.inf), where=fewest > 0)
            return np.minimum.reduceat(units, starts)

        held = np.zeros((len(goods), 1)) if stock is None else stock[:, None]
        activity = np.repeat(periods * self._own[:, None], len(demand), axis=1)
        activity[net["sale_sell"][sold]], activity[net["sale_take_back"]] = demand.T[sold], returns.T
        together = np.full_like(activity, np.inf)
        for _ in range(_ROUNDS):
            before = activity, together
            amounts = total(np.minimum(together, (self._by_recipe @ activity)[net["process_recipe"]]))
            in_all = np.minimum(*(sums @ amounts[at] for at, sums in self._made_and_used)) + self._by_goods @ held
            in_all[self._circling] = np.inf
            at_port = np.minimum(self._by_port @ total(activity) + held, in_all[goods])
            at_port = np.minimum(at_port, self._linked @ at_port + held)
            together, activity = allowed(in_all[goods[port]]), np.minimum(activity, allowed(at_port[port]))
            if np.array_equal(activity, before[0]) and np.array_equal(together, before[1]):
                break
        return activity, np.minimum(at_port[net["arc_source"]], at_port[net["arc_target"]])
