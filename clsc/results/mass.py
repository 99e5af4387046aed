"""Follows what came back through every process, by weight.

The goods at a port mix, and so do the inputs of a process. Where a process gives more weight than it takes, the
difference did not come back. Goods that have no weight carry a share on, but count for nothing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from clsc.model.parameters import storing_ports
from clsc.network.loads import summing
from clsc.network.regimes import wide
from clsc.results.ledger import Ledger
from clsc.solver.tolerances import NOISE

_MOST_AMOUNTS = 400_000  # over all states. Past this, each period's expected flows are followed
_MOST_ROUNDS = 100


@dataclass(frozen=True)
class Goods:
    """A solution's goods, term by term."""

    ledger: Ledger

    @cached_property
    def net(self) -> dict[str, np.ndarray]:
        return {str(name): array.values for name, array in self.ledger.problem.network.variables.items()}

    @cached_property
    def kg(self) -> np.ndarray:
        """By port, of one unit; 0 if it has no weight."""
        return np.nan_to_num(self.net["weight_kg"][self.net["port_component"]])

    @cached_property
    def takes(self) -> np.ndarray:
        """By term."""
        return self.net["port_is_input"][self.net["term_port"]]

    def _having(self, terms: np.ndarray) -> np.ndarray:
        return np.bincount(self.net["term_process"], terms, len(self.net["process"])) > 0

    @cached_property
    def collects(self) -> np.ndarray:
        """By process, as are the next four."""
        return np.isin(self.net["process"], self.net["sale_take_back"])

    @cached_property
    def recovers(self) -> np.ndarray:
        """Whether it takes anything that is not new."""
        return self._having(self.takes & (self.net["port_condition"][self.net["term_port"]] != "new"))

    @cached_property
    def landfills(self) -> np.ndarray:
        return self.net["role"][self.net["process_facility"]] == "disposal"

    @cached_property
    def disposes(self) -> np.ndarray:
        """Landfill does. So does an own process that gives nothing, and takes waste or is paid to take new goods."""
        net, network = self.net, self.ledger.problem.network
        takes_waste = self._having(self.takes & (net["port_condition"][net["term_port"]] == "waste"))
        charges = (wide(network.process_cost) > wide(network.process_subsidy)).all(axis=1)
        ends = net["own_role"][net["process_facility"]] & ~self.gives
        return self.landfills | (ends & (takes_waste | (charges & ~self.recovers)))

    @cached_property
    def gives(self) -> np.ndarray:
        return self._having(~self.takes)

    def units(self, terms: np.ndarray) -> sp.csr_array:
        """By (state, one of these terms)."""
        states, amount = self.ledger.states, wide(self.ledger.problem.network.term_amount)[terms]
        found = self.ledger.values["activity"][:, self.net["term_process"][terms]].tocoo()
        quality, regime = states.quality[states.situation][found.row], states.state_regime[found.row] % amount.shape[1]
        each = amount[found.col, regime] + self.net["term_per_quality"][terms][found.col] * quality
        return sp.csr_array((found.data * each.clip(0), (found.row, found.col)), found.shape)

    @cached_property
    def stock(self) -> tuple[sp.csr_array, sp.csr_array]:
        """By (state, port): at the period's start, and at its end."""
        network, parent = self.ledger.problem.network, self.ledger.states.parent
        if "stock" not in self.ledger.values:
            return (empty := sp.csr_array((len(self.ledger.states), network.sizes["port"]))), empty
        held = self.ledger.values["stock"] @ summing(storing_ports(network), network.sizes["port"]).T
        return sp.csr_array(sp.diags_array(1.0 * (parent >= 0)) @ held[parent.clip(0)]), held

    @cached_property
    def unweighed(self) -> np.ndarray:
        """The components that have no weight, among those that a process of recovery takes or gives."""
        net, runs = self.net, self.ledger.values["activity"].sum(axis=0) > 0
        ports = net["term_port"][((self.recovers | self.collects) & runs)[net["term_process"]]]
        return np.unique(net["port_component"][ports[self.kg[ports] == 0]])


class _Amounts(NamedTuple):
    """Units by row, which is a state or a period."""

    terms: sp.coo_array
    flow: sp.coo_array
    opening: sp.coo_array  # by port, the stock at its start
    left: sp.coo_array  # likewise, at the horizon's end
    parent: np.ndarray
    probability: np.ndarray


def _amounts(goods: Goods) -> _Amounts:
    states, count = goods.ledger.states, len(goods.ledger.problem.periods)
    left = sp.diags_array(1.0 * (states.period == count - 1)) @ goods.stock[1]
    arrays = [goods.units(goods.net["term"]), goods.ledger.values["flow"], goods.stock[0], left]
    parent, probability = states.parent, states.probability
    if arrays[0].nnz + arrays[1].nnz > _MOST_AMOUNTS:
        arrays = [summing(states.period, count, probability) @ own for own in arrays]
        parent, probability = np.arange(count) - 1, np.ones(count)
    terms, flow, opening, left = (sp.coo_array(own.multiply(own > 0)) for own in arrays)
    return _Amounts(terms, flow, opening, left, parent, probability)


class Trace:
    """A *node* is a port or a process in one row. Its shares are a weighted mean of those of what it is fed by."""

    def __init__(self, goods: Goods) -> None:
        self.goods, self.amounts = goods, _amounts(goods)
        net, terms = goods.net, self.amounts.terms
        self.port, self.process = net["term_port"][terms.col], net["term_process"][terms.col]
        self.takes, self.kg = goods.takes[terms.col], terms.data * goods.kg[self.port]
        self._ports, self._width = len(net["port"]), len(net["port"]) + len(net["process"])
        own = [(terms.row, self.port), (terms.row, self._ports + self.process)]
        self._nodes = np.unique(np.concatenate([self._key(*pair) for pair in [*own, *self._others()]]))
        self._at_port, self._at_process = (self._node(*pair) for pair in own)
        self.taken, self.given = (self._by_process(self.kg * side) for side in (self.takes, ~self.takes))

    def _others(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Rows and ports at which perhaps nothing is processed, as where goods go into stock."""
        net, own = self.goods.net, self.amounts
        pairs = [(own.flow.row, net[f"arc_{end}"][own.flow.col]) for end in ("source", "target")]
        return [*pairs, own.opening.coords, own.left.coords, (own.parent[own.opening.row], own.opening.col)]

    def _key(self, row: np.ndarray, at: np.ndarray) -> np.ndarray:
        return row.astype(np.int64) * self._width + at

    def _node(self, row: np.ndarray, at: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._nodes, self._key(row, at))

    def _by_process(self, amounts: np.ndarray) -> np.ndarray:
        """By term, its process's total."""
        return np.bincount(self._at_process, amounts, len(self._nodes)).astype(float)[self._at_process]

    def _feeding(self) -> sp.csr_array:
        """By (node, node), the weight of the second in the first's mean."""
        net, own, units = self.goods.net, self.amounts, self.amounts.terms.data
        fed = [
            self._at_port[~self.takes],
            self._node(own.flow.row, net["arc_target"][own.flow.col]),
            self._node(*own.opening.coords),
        ]
        by = [self._at_process[~self.takes], self._node(own.flow.row, net["arc_source"][own.flow.col])]
        by.append(self._node(own.parent[own.opening.row], own.opening.col))
        at_ports, amount = np.concatenate(fed), np.r_[units[~self.takes], own.flow.data, own.opening.data]
        mixed = amount / np.bincount(at_ports, amount)[at_ports]
        # Weight that a process adds is that of its unweighed inputs, if it has any.
        whole, bare = np.maximum(self.taken, self.given), units * (self.takes & (self.kg == 0))
        weighed = np.divide(self.kg, whole, out=0 * whole, where=whole > 0)
        rest = 1 - np.divide(self.taken, whole, out=0 * whole, where=whole > 0)
        part = weighed + rest * np.divide(bare, self._by_process(bare), out=0 * bare, where=bare > 0)
        entries = (
            np.r_[mixed, part[self.takes]],
            (np.r_[at_ports, self._at_process[self.takes]], np.concatenate([*by, self._at_port[self.takes]])),
        )
        return sp.csr_array(entries, (len(self._nodes),) * 2)

    @cached_property
    def shares(self) -> np.ndarray:
        """By (node, kind): all that came back; and of that, what is new as a piece, and as a material."""
        net, at = self.goods.net, self._nodes % self._width
        is_port, port, feeding = at < self._ports, at.clip(max=self._ports - 1), self._feeding()
        returned = settled(feeding, 1.0 * (~is_port & self.goods.collects[(at - self._ports).clip(0)]))
        # New goods keep the kind that they first became new as. Any others have none.
        is_new = ~is_port | (net["port_condition"][port] == "new")
        renewed = np.where(is_port, returned * is_new, feeding @ (returned * is_new))
        is_material = net["kind"][net["port_component"][port]] == "material"
        first = (returned - feeding @ renewed) * (is_port & is_new & is_material)
        recycled = settled(sp.csr_array(sp.diags_array(1.0 * is_new) @ feeding), first)
        return np.column_stack([returned, renewed - recycled, recycled]).clip(0, 1)

    def kg_of(self, weights: np.ndarray) -> np.ndarray:
        """By kind, the expected weight that came back in the terms, each counted so many times."""
        return (self.kg * weights * self.amounts.probability[self.amounts.terms.row]) @ self.shares[self._at_port]

    def kg_left(self) -> np.ndarray:
        """Likewise, in stock at the end."""
        left = self.amounts.left
        return (left.data * self.goods.kg[left.col] * self.amounts.probability[left.row]) @ self.shares[
            self._node(*left.coords)
        ]


def settled(feeding: sp.csr_array, own: np.ndarray) -> np.ndarray:
    """The least solution of x = feeding x + own. Without a loop, a few rounds reach it exactly."""
    values = own
    for _ in range(_MOST_ROUNDS):
        values, before = feeding @ values + own, values
        if np.abs(values - before).max(initial=0) <= NOISE:
            return values
    from scipy.sparse.linalg import spsolve

    return spsolve((sp.eye_array(len(own)) * (1 + NOISE) - feeding).tocsc(), own)
