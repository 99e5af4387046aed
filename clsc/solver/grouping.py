"""Groups of similar states. Each has one estimate in the master, and its mean state stands in for it cheaply."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from clsc.network.loads import summing
from clsc.uncertainty.states import States

_MOST_RUNS = 200
_DEMAND_MATTERS = 0.1  # beside returns, which are what load the candidates


def group_states(states: States, members: list[np.ndarray], most: int) -> np.ndarray:
    """Each state's group, numbered through the decisions. A decision has at most `most`, or one for each quality."""
    demand, returns = (
        values.sum(axis=1) / max(values.sum(axis=1).max(), 1e-9) for values in (states.demand, states.returns)
    )
    # Squared, because it is the heavy states that run into capacities, and so differ from their mean.
    place = np.column_stack([returns**2, _DEMAND_MATTERS * demand**2])
    group, count = np.zeros(len(states), int), 0
    for own in members:
        situation = states.situation[own]
        order = np.lexsort((demand[situation], returns[situation], states.quality[situation]))
        situation = situation[order]
        found = _runs(place[situation], states.probability[own[order]], states.quality[situation], most)
        group[own[order]] = count + found
        count += found[-1] + 1
    return group


def refine(
    states: States, group: np.ndarray, error_of: Callable[[np.ndarray], float], most: int
) -> tuple[np.ndarray, float] | None:
    """Parts of the groups that make the search shortest, and their error; None if that takes more than `most`.

    `error_of` some states is by how much their mean state overrates them. A round of cuts costs an LP for each part,
    and each unit of error is taken to multiply the rounds by e. The part with the greatest error is split first.
    """
    totals = [values.sum(axis=1)[states.situation] for values in (states.returns, states.demand)]
    parts = [np.flatnonzero(group == number) for number in np.unique(group[group >= 0])]
    errors = [error_of(part) for part in parts]
    best, least = None, np.log(most)
    while np.log(len(parts)) < least:
        if (work := np.log(len(parts)) + sum(errors)) < least:
            best, least = (list(parts), sum(errors)), work
        worst = int(np.argmax(errors))
        part, splits = parts[worst], []
        for total in totals:
            high = total[part] > np.average(total[part], weights=states.weight[part] + 1e-300) * (1 + 1e-9)
            if high.any() and not high.all():
                splits.append(([part[~high], part[high]], [error_of(part[~high]), error_of(part[high])]))
        if not splits or errors[worst] < 1e-3:
            break
        parts[worst : worst + 1], errors[worst : worst + 1] = min(splits, key=lambda split: sum(split[1]))
    if best is None:
        return None
    numbers = np.full(len(states), -1)
    for number, part in enumerate(best[0]):
        numbers[part] = number
    return numbers, best[1]


def _runs(place: np.ndarray, weight: np.ndarray, quality: np.ndarray, most: int) -> np.ndarray:
    """Ward's clustering, of neighbours in the given order that have the same quality."""
    changes = np.diff(quality, prepend=-1) != 0
    starts = np.flatnonzero(changes | (np.arange(len(weight)) % -(-len(weight) // _MOST_RUNS) == 0))
    weight = weight + 1e-300
    while len(starts) > most and not changes[starts].all():
        mass = np.add.reduceat(weight, starts)
        centre = np.add.reduceat(place * weight[:, None], starts) / mass[:, None]
        loss = mass[1:] / (mass[1:] + mass[:-1]) * mass[:-1] * (np.diff(centre, axis=0) ** 2).sum(axis=1)
        starts = np.delete(starts, 1 + np.where(changes[starts[1:]], np.inf, loss).argmin())
    return np.searchsorted(starts, np.arange(len(weight)), "right") - 1


def mean_states(states: States, group: np.ndarray) -> States:
    """One state for each group. Only right-hand sides are averaged, so it earns at least what its group does."""
    first = np.unique(group, return_index=True)[1]
    share = (states.weight + 1e-300) / np.bincount(group, states.weight + 1e-300)[group]
    average = summing(group, len(first), share)
    return replace(
        states,
        **{name: getattr(states, name)[first] for name in ("period", "decision", "parent", "stores")},
        situation=np.arange(len(first)),
        probability=np.bincount(group, states.probability),
        weight=np.bincount(group, states.weight),
        demand=average @ states.demand[states.situation],
        returns=average @ states.returns[states.situation],
        quality=states.quality[states.situation[first]],
        lookups=[],
    )
