"""The distinct states that the outcomes lead to.

A *situation* is a demand, available returns, quality, regime and prices. A *state* is a situation in one period, with
its probability. A *decision* is a time at which facilities can open: a period or, under adaptive timing, a period after
one history.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

BY_SITUATION = ("demand", "returns", "quality", "regime", "shocks")


@dataclass(frozen=True)
class Lives:
    """When each sale's product comes back."""

    lifetime: np.ndarray  # NaN: never
    shape: np.ndarray  # NaN: exactly at its lifetime
    shares: np.ndarray  # by (sale, age). If a sale has any, they take the place of the others

    def take(self, sales: np.ndarray) -> "Lives":
        return Lives(self.lifetime[sales], self.shape[sales], self.shares[sales])

    def ending(self, ages: np.ndarray) -> np.ndarray:
        """By (age, sale), the share of one period's sales that ends its life at that age."""
        age = ages[:, None]
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            alive = [np.exp(-((np.maximum(a, 0) / self.lifetime) ** self.shape)) for a in (age - 1, age)]
        found = np.where(np.isnan(self.shape), age == self.lifetime, alive[0] - alive[1])
        if not self.shares.any():
            return found
        at = ages.clip(0, self.shares.shape[1] - 1)
        return np.where(self.shares.any(axis=1), self.shares.T[at] * (at == ages)[:, None], found)


@dataclass(frozen=True)
class Links:
    """What ties one period to the next, and so what a state must remember."""

    adaptive: bool = False
    storage: bool = False
    sales: bool = False  # demand that goes unmet never comes back
    new_goods_stored: bool = False  # else nothing can be in stock before the first returns
    quality_without_returns: bool = False  # a role of the user's own can make used goods from new ones
    whole_history: bool = False  # risk and a carbon cap make every earlier outcome bear on a decision

    @property
    def feature(self) -> str:
        """What makes every history a node of its own, if anything does."""
        named = {
            "design.timing=adaptive": self.adaptive,
            "storage": self.storage,
            "policy.returns_follow=sales": self.sales,
        }
        return next((name for name, applies in named.items() if applies), "")


@dataclass(frozen=True)
class Lookup:
    """Finds a period's state from the branch that each block took."""

    classes: dict[int, np.ndarray]  # by block, each branch's class
    table: np.ndarray  # with an axis for each of those blocks

    def __call__(self, branches: dict[int, np.ndarray], count: int) -> np.ndarray:
        index = tuple(classes[branches[block]] for block, classes in self.classes.items())
        return np.broadcast_to(self.table[index], count)


@dataclass(frozen=True)
class Decisions:
    period: np.ndarray  # position in the horizon
    parent: np.ndarray  # -1 for the first
    probability: np.ndarray

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def last(self) -> np.ndarray:
        return ~np.isin(np.arange(len(self)), self.parent)

    @property
    def paths(self) -> np.ndarray:
        """By (decision, period), those that lead to it, and itself; then -1."""
        paths = np.full((len(self), self.period.max() + 1), -1)
        for decision, (period, parent) in enumerate(zip(self.period, self.parent, strict=True)):
            paths[decision, :period], paths[decision, period] = paths[parent, :period], decision
        return paths

    def so_far(self, values: np.ndarray) -> np.ndarray:
        """By (..., decision), the greatest up to and including it."""
        values = values.copy()
        for decision, parent in enumerate(self.parent[1:], 1):
            values[..., decision] = np.maximum(values[..., decision], values[..., parent])
        return values

    def previous(self, values: np.ndarray) -> np.ndarray:
        """Values by (..., decision) as they stood at each decision's parent; 0 before the first."""
        return values[..., self.parent] * (self.parent >= 0)


class Following(NamedTuple):
    """By state, what returns need in order to follow sales."""

    rate: np.ndarray
    factor: np.ndarray  # by (state, sale), the return factor of its sales


@dataclass(frozen=True)
class States:
    period: np.ndarray
    decision: np.ndarray
    situation: np.ndarray
    probability: np.ndarray
    weight: np.ndarray  # probability x discount factor
    parent: np.ndarray  # the state before it, if that bears on it by its stock or its sales; else -1
    stores: np.ndarray  # whether it may end with stock
    demand: np.ndarray  # by situation, sale
    returns: np.ndarray
    quality: np.ndarray
    regime: np.ndarray
    shocks: np.ndarray  # by situation, volatile component: what its price is multiplied by
    decisions: Decisions
    lookups: list[Lookup]  # by period
    following: Following | None = None

    def __len__(self) -> int:
        return len(self.period)

    def visited(self, branches: np.ndarray) -> np.ndarray:
        """By (scenario, period), the state; from the branches by (scenario, block)."""
        taken = dict(enumerate(branches.T))
        return np.stack([lookup(taken, len(branches)) for lookup in self.lookups], axis=1)

    @cached_property
    def variant(self) -> np.ndarray:
        """By situation. Those of one variant differ in nothing but their demand and returns."""
        return np.unique(np.column_stack([self.regime, self.quality, self.shocks]), axis=0, return_inverse=True)[
            1
        ].ravel()

    @property
    def state_regime(self) -> np.ndarray:
        return self.regime[self.situation]

    @property
    def ancestors(self) -> np.ndarray:
        """By (state, age), the state so many periods before; -1 for none."""
        found = [np.arange(len(self))]
        while (before := np.append(self.parent, -1)[found[-1]]).max() >= 0:
            found.append(before)
        return np.column_stack(found)

    def take(self, states: np.ndarray) -> "States":
        """Only these, which no longer make up whole scenarios."""
        by_state = ("period", "decision", "probability", "weight", "parent", "stores")
        own = {name: getattr(self, name)[states] for name in by_state}
        own |= {name: getattr(self, name)[self.situation[states]] for name in BY_SITUATION}
        return replace(self, **own, situation=np.arange(len(states)), lookups=[], following=None)

    def merged(self, group: np.ndarray) -> "States":
        """With the states of each group, which must be alike, as one."""
        return replace(
            self.take(np.unique(group, return_index=True)[1]),
            probability=np.bincount(group, self.probability),
            weight=np.bincount(group, self.weight),
            lookups=[Lookup(lookup.classes, np.asarray(group[lookup.table])) for lookup in self.lookups],
        )
