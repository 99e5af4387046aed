"""Finds circles: sets of processes and arcs that could keep running with nothing arising and nothing bought.

A flow round a circle is a *circulation*. It satisfies every flow balance, so the model would let it earn subsidies or
meet a minimum throughput with goods that do not exist. A rework loop loses some of its goods in each turn, so it needs
real goods to feed it, and is not a circle.

A loop that keeps its goods but uses up something bought, such as water, may be a fault or a regenerated solvent.
It is found only `with_purchases`, for a warning.

Only processes and arcs on a directed cycle can take part. Most networks have none, and then nothing is solved here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
import xarray as xr

from clsc.errors import NumericalError
from clsc.indexing import distinct
from clsc.network.regimes import wide
from clsc.network.sizes import Sizes
from clsc.network.sums import counted_towards_a_minimum

# The LPs below scale a circulation to a total of 1 and are solved to 1e-7, so a smaller share than this is none.
_LEAST_SHARE = 1e-6


@dataclass(frozen=True)
class Circle:
    """The positions of a circle's processes and arcs in the network, and what one turn of it brings."""

    processes: np.ndarray
    arcs: np.ndarray
    earns_money: bool
    makes_goods: bool  # it gives more than it takes
    purchases: np.ndarray  # the ports at which it uses up something bought; a true circle has none


def on_cycles(network: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the processes, and of the arcs, that lie on a directed cycle."""
    from scipy.sparse.csgraph import connected_components

    ports, term_port = network.sizes["port"], network.term_port.values
    term_node, is_input = ports + network.term_process.values, network.port_is_input.values[term_port]
    source, target = network.arc_source.values, network.arc_target.values
    tails = np.r_[np.where(is_input, term_port, term_node), source]
    heads = np.r_[np.where(is_input, term_node, term_port), target]
    graph = sp.csr_array((np.ones(len(tails), bool), (tails, heads)), (ports + network.sizes["process"],) * 2)
    component = connected_components(graph, connection="strong")[1]
    return np.flatnonzero(np.bincount(component)[component[ports:]] > 1), np.flatnonzero(
        component[source] == component[target]
    )


class Circles:
    """The cone of a network's circulations. Its *steps* are the processes on a cycle, and then the arcs on one."""

    def __init__(self, network: xr.Dataset, sizes: Sizes, qualities: np.ndarray, carbon_price: np.ndarray) -> None:
        """`qualities` are the return qualities that occur, and `carbon_price` is by regime."""
        self._network, self._port_size, self._carbon_price = network, sizes.port, carbon_price
        self._extreme_qualities = np.unique([qualities.min(), qualities.max()])
        self.processes, self.arcs = on_cycles(network)
        self.step_size = np.r_[sizes.process[self.processes], sizes.port[network.arc_source.values[self.arcs]]]
        self._is_process = np.arange(len(self.step_size)) < len(self.processes)
        self._terms = np.flatnonzero(np.isin(network.term_process.values, self.processes))

    def __bool__(self) -> bool:
        """Whether the network has a cycle at all."""
        return bool(len(self.arcs))

    def _by_step(self, by_process: np.ndarray, by_arc: np.ndarray) -> np.ndarray:
        """Join two arrays that have a last axis for the regimes, of which either may have just one entry."""
        parts = by_process[self.processes], by_arc[self.arcs]
        regimes = max(part.shape[1] for part in parts)
        return np.vstack([np.broadcast_to(part, (len(part), regimes)) for part in parts])

    @cached_property
    def _cash(self) -> np.ndarray:
        """By (step, regime), what the step earns at its usual size."""
        network = self._network
        earned = wide(network.process_subsidy) - wide(network.process_cost)
        tonnes = self._by_step(wide(network.process_co2_kg), wide(network.arc_co2_kg)) / 1000
        return (self._by_step(earned, -wide(network.arc_cost)) - self._carbon_price * tonnes) * self.step_size[:, None]

    @cached_property
    def _available(self) -> np.ndarray:
        """By (step, regime), whether its lane exists or its facility has any capacity."""
        network = self._network
        return self._by_step(wide(network.max_capacity)[network.process_facility.values] > 0, wide(network.arc_open))

    @cached_property
    def _is_bought(self) -> np.ndarray:
        """By port, whether it takes in goods that a supplier offers, by no arc that lies on a cycle."""
        network = self._network
        offering = network.term_port.values[network.process_offered.values[network.term_process.values]]
        bought = np.zeros(network.sizes["port"], bool)
        bought[network.arc_target.values[np.isin(network.arc_source.values, offering)]] = True
        bought[network.arc_target.values[self.arcs]] = False
        return bought

    def amounts(self, regime: np.ndarray | int, quality: np.ndarray | float) -> np.ndarray:
        """By (term of a process on a cycle, given pair of regime and quality), what one unit takes or gives."""
        plain = wide(self._network.term_amount)[self._terms]
        per_quality = self._network.term_per_quality.values[self._terms, None]
        return plain[:, np.atleast_1d(regime) % plain.shape[1]] + per_quality * quality

    def _surplus(self, regime: int, quality: float) -> sp.csr_array:
        """By (port, step), what the step leaves at the port. Both are in units of their usual size."""
        network, arc_steps = self._network, np.flatnonzero(~self._is_process)
        term_port = network.term_port.values[self._terms]
        given = self.amounts(regime, quality)[:, 0] * np.where(network.port_is_input.values[term_port], -1, 1)
        port = np.r_[term_port, network.arc_source.values[self.arcs], network.arc_target.values[self.arcs]]
        step = np.r_[np.searchsorted(self.processes, network.term_process.values[self._terms]), arc_steps, arc_steps]
        amount = np.r_[given, -np.ones(len(arc_steps)), np.ones(len(arc_steps))]
        scaled = amount * self.step_size[step] / self._port_size[port]
        return sp.csr_array((scaled, (port, step)), (len(self._port_size), len(self.step_size)))

    def among(
        self,
        steps: np.ndarray,
        regime: int,
        quality: float,
        reward: np.ndarray | None = None,
        *,
        with_purchases: bool = False,
    ) -> Circle | None:
        """Find a circle that uses only the marked steps. With a `reward` by step, find one that gains from that.

        It is a vertex of the cone's section, so it holds no smaller circle. A port that gives goods may leave some
        over: a loop that multiplies its goods is a circle too, wherever the surplus goes.
        """
        from scipy.optimize import linprog

        surplus = whole = self._surplus(regime, quality)
        if with_purchases:  # then only the goods on a cycle must balance, and by-products are no gain
            kept = ~self._is_bought & self._network.port_is_input.values
            kept[self._network.arc_source.values[self.arcs]] = True
            surplus = sp.csr_array(sp.diags_array(1.0 * kept) @ whole)
        takes_goods = surplus.minimum(0).sum(axis=0) < 0  # with a dated input of 0, a process is a source of goods
        used = np.flatnonzero(steps & takes_goods)
        if not self._is_process[used].any():
            return None
        surplus = surplus[:, used]
        ports = np.flatnonzero(np.diff(surplus.indptr))
        is_input = self._network.port_is_input.values[ports]
        inputs, outputs = surplus[ports[is_input]], surplus[ports[~is_input]]
        gain = np.zeros(len(used)) if reward is None else reward[used] / (np.abs(reward[used]).max() or 1)
        found = linprog(
            -gain,
            A_ub=-outputs,
            b_ub=np.zeros(outputs.shape[0]),
            A_eq=sp.vstack([inputs, sp.csr_array(1.0 * self._is_process[None, used])]),
            b_eq=np.r_[np.zeros(inputs.shape[0]), 1],
            method="highs-ds",
        )
        if found.status not in (0, 2):  # solved, or infeasible
            raise NumericalError("the search for goods that go round in a circle did not end")
        if found.status == 2 or (reward is not None and gain @ found.x <= _LEAST_SHARE * np.abs(gain) @ found.x):
            return None
        cash, running = self._cash[used, regime % self._cash.shape[1]], used[found.x > 0]
        return Circle(
            self.processes[running[self._is_process[running]]],
            self.arcs[running[~self._is_process[running]] - len(self.processes)],
            earns_money=bool(cash @ found.x > _LEAST_SHARE * np.abs(cash) @ found.x),
            makes_goods=bool((outputs @ found.x > _LEAST_SHARE).any()),
            purchases=np.flatnonzero(self._is_bought & (whole[:, used] @ found.x < 0)),
        )

    def _distinct_numbers(self) -> Iterator[tuple[int, float]]:
        """One regime for each distinct set of the steps' numbers, with the least and the greatest return quality."""
        regimes = np.arange(self._network.sizes.get("regime", 1))
        numbers = [values[:, regimes % values.shape[1]].T for values in (self._cash, self._available)]
        by_quality = self._network.term_per_quality.values[self._terms].any()
        for regime in distinct(*numbers, self.amounts(regimes, 0.0).T)[1]:
            for quality in self._extreme_qualities[: 2 if by_quality else 1]:
                yield regime, quality

    def steps_at(self, facilities: np.ndarray) -> np.ndarray:
        """Mark the steps that need only the marked facilities."""
        return np.r_[facilities[self._network.process_facility.values[self.processes]], np.ones(len(self.arcs), bool)]

    def rewarded(self, allowed: np.ndarray, *, by_minima: bool = True, with_purchases: bool = False) -> Circle | None:
        """Find a circle of the `allowed` steps that a plan could gain from, in any period or scenario.

        That is one that earns money or makes goods or, with `by_minima`, one that counts towards a minimum.
        `with_purchases` asks for one that uses up something bought.
        """
        if not self:
            return None
        by_process, by_arc = counted_towards_a_minimum(self._network)
        counted = 1.0 * np.r_[by_process[self.processes], by_arc[self.arcs]]
        for regime, quality in self._distinct_numbers():
            steps = allowed & self._available[:, regime % self._available.shape[1]]
            if not self.among(steps, regime, quality, with_purchases=with_purchases):
                continue
            surplus = self._surplus(regime, quality)
            if with_purchases:
                ends = np.r_[self._network.arc_source.values[self.arcs], self._network.arc_target.values[self.arcs]]
                surplus = surplus[np.unique(ends)]
            rewards = [self._cash[:, regime % self._cash.shape[1]], surplus.sum(axis=0)]
            for reward in [*rewards, counted] if by_minima else rewards:
                circle = self.among(steps, regime, quality, reward, with_purchases=with_purchases)
                if circle and bool(len(circle.purchases)) == with_purchases:
                    return circle
        return None
