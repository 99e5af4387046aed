"""How far one number can move: the values at which other facilities open, and at which the profit passes 0."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from clsc.case.case import Source
from clsc.errors import BadInput, ClscError, NoDesign
from clsc.model.problem import Overrides, Problem, case_and_settings, problem_of
from clsc.model.variables import Design
from clsc.results.describe import SIDES
from clsc.results.meanings import VARIABLES
from clsc.solver.memory import Memory
from clsc.store import Result
from clsc.studies.inputs import is_whole, movable, own_value, set_to
from clsc.studies.series import Found, Series, attempt, tried_in
from clsc.studies.solve import best_design

_WITHIN = 0.01  # of the range
_Sites = tuple[int, ...] | None  # those that ever open; None if nothing copes


class _Task(NamedTuple):
    key: str
    value: float
    designs: list[Design]
    search: bool  # else the one design is only tried
    is_first: bool = False  # the study has nothing else, so an interrupted search keeps its design


def threshold(case: Source = "jordan_ac", settings: Overrides = None) -> Result:
    """Find where the best design changes as `threshold.setting` goes from `threshold.low` to `threshold.high`.

    Each switch is placed to within 1% of the range. A design that is best only between two values at which the same
    facilities open can be missed.

    Parameters
    ----------
    case
        A case, or anything that `read_case` takes.
    settings
        A mapping with dotted or nested keys. They win over the case's own; docs/settings.md lists them.

    Returns
    -------
    xarray.Dataset
        The content of threshold.nc: `switch_at`, `open` for each `interval` between the switches, and `break_even`,
        where the profit passes 0. After Ctrl-C, `switch_bracket` is wider than 1%.

    Examples
    --------
    >>> span = {"threshold.low": 250_000, "threshold.high": 350_000}
    >>> moved = clsc.threshold("jordan_ac", {"threshold.setting": "set.facilities.h2.opening_cost", **span})
    >>> moved["switch_at"].round(-1).values.tolist()
    [301190.0]
    """
    problem = problem_of(*case_and_settings(case, settings))
    key, own, low, high = _range(problem)
    line = _Line(Series(problem), key, max(_WITHIN * (high - low), is_whole(key)))
    start = own if low <= own <= high else low if not own > high else high
    line.solve([start])
    line.solve([end for end in (low, high) if end != start])
    while not line.series.interrupted and (values := line.next_values()):
        line.solve(values)
    if not any(one.design for one in line.found.values()):
        if line.series.interrupted:
            raise NoDesign("It was interrupted before any design was found.")
        best_design(set_to(problem, key, start))  # which fails again, and says why
        raise NoDesign(f"No value of {key} gave a design in time. Raise solver.time_limit.")
    variables, labels = line.variables(start)
    warnings = [f"With {key}={value:.6g} there is no result: {why}" for value, why in line.failed.items()]
    solves = [*line.found.values(), *(Found("feasible") for _ in line.failed)]
    attrs = {"setting": key, "low": low, "high": high}
    result = line.series.result("threshold", variables | {"own_value": own}, labels, solves, warnings, **attrs)
    result["break_even"].attrs["long_name"] = VARIABLES["break_even_value"][0]
    return result


def _range(problem: Problem) -> tuple[str, float, float, float]:
    """The setting, its own value, and the two ends. They are checked before any solve."""
    options = problem.settings.threshold
    if options.setting is None:
        raise BadInput(
            "Name the number to move, such as threshold.setting=levels.demand threshold.low=0.5 threshold.high=1.5."
        )
    key = movable(options.setting, "threshold.setting")
    own = own_value(problem, key)
    if None in (options.low, options.high) and not abs(own) > 0:
        raise BadInput(f"{key} has no value of its own to start from. Give threshold.low and threshold.high.")
    low = _usual_end(problem, key, own, -abs(own)) if options.low is None else float(options.low)
    high = _usual_end(problem, key, own, abs(own)) if options.high is None else float(options.high)
    low, high = (float(np.ceil(low)), float(np.floor(high))) if is_whole(key) else (low, high)
    if low >= high:
        raise BadInput(f"Setting threshold.low={low:g} must be below threshold.high={high:g}.")
    for name, end in (("low", low), ("high", high)):
        try:
            set_to(problem, key, end)
        except BadInput as error:
            raise BadInput(*(f"At threshold.{name}={end:g}: {fault}" for fault in error.faults)) from None
    return key, own, low, high


def _usual_end(problem: Problem, key: str, own: float, towards: float) -> float:
    """Half of the way, or as many percent of it as the setting can go: a rate stops at 1."""
    ends = [own + towards * percent / 100 for percent in range(51)]
    ends = [own + int(end - own) for end in ends] if is_whole(key) else ends

    def is_refused(end: float) -> bool:
        try:
            set_to(problem, key, end)
        except BadInput:
            return True
        return False

    return ends[bisect_left(ends, True, 1, key=is_refused) - 1] if is_refused(ends[-1]) else ends[-1]


def _at(memory: Memory, task: _Task) -> Found:
    try:
        problem = set_to(memory.problem, task.key, task.value)
        own = memory.for_other_data(problem, task.designs)
        return attempt(problem, own, keep_interrupted=task.is_first) if task.search else tried_in(own, task.designs[0])
    except ClscError as error:
        return Found(error.status, message=str(error))


def _sites(found: Found) -> _Sites:
    return None if found.open is None else tuple(np.flatnonzero(found.open.any(axis=1)))


def _sign(found: Found) -> float:
    return np.sign(found.profit) * (abs(found.profit) > found.slack)


@dataclass
class _Line:
    series: Series
    key: str
    step: float  # two values that are no further apart place what lies between them
    found: dict[float, Found] = field(default_factory=dict)
    failed: dict[float, str] = field(default_factory=dict)
    _tried: dict[tuple[float, int], Found] = field(default_factory=dict)  # by value, and a design's identity
    _guessed: set[tuple] = field(default_factory=set)

    def solve(self, values: list[float]) -> None:
        tasks = [_Task(self.key, value, self._around(value), True, not self.found) for value in values]
        for at, one in self.series.each(_at, tasks, 2 * bool(tasks)):
            if one.message:
                self.failed[values[at]] = one.message.replace("\n", " ")
            else:
                self.found[values[at]] = one
                self.series.interrupted |= one.interrupted
        while not self.series.interrupted and self._swap_designs():
            pass

    def _around(self, value: float) -> list[Design]:
        """The designs of the nearest values on either side, the nearer first."""
        known = {at: one.design for at, one in self.found.items() if one.design}
        ends = [
            max((at for at in known if at < value), default=None),
            min((at for at in known if at > value), default=None),
        ]
        return [known[at] for at in sorted((at for at in ends if at is not None), key=lambda at: abs(at - value))]

    def _pairs(self) -> Iterator[tuple[float, float]]:
        return pairwise(sorted(self.found))

    def _swap_designs(self) -> bool:
        """Neighbours try each other's designs, so that no switch comes of a solve's gap, or of a tie.

        Returns whether any took the other's.
        """
        pairs = [
            (value, other)
            for ends in self._pairs()
            for value, other in (ends, ends[::-1])
            if self.found[value].design and self.found[other].design
            if _sites(self.found[value]) != _sites(self.found[other])
            if (value, id(self.found[other].design)) not in self._tried
        ]  # fmt: skip
        tasks = [_Task(self.key, value, [self.found[other].design], False) for value, other in pairs]  # type: ignore[list-item]
        swapped = False
        for at, one in self.series.each(_at, tasks):
            (value, other), design = pairs[at], tasks[at].designs[0]
            own, one = self.found[value], one._replace(design=one.design and design)
            self._tried[value, id(design)] = one._replace(design=design)  # which keeps its identity taken
            if one.design and (one.beats(own) or (other < value and not own.beats(one))):
                better = one._replace(status=own.status, bound=max(own.bound, one.objective), gap=own.gap)
                self.found[value], swapped = better._replace(slack=own.slack, fallback=own.fallback), True
        return swapped

    def next_values(self) -> list[float]:
        """Either side of where straight lines put each switch, or the break-even. If that has missed, half way."""
        values = []
        for low, high in self._pairs():
            below, above = self.found[low], self.found[high]
            if high - low <= self.step * (1 + 1e-9) or any(low < value < high for value in self.failed):
                continue
            if _sites(below) != _sites(above):
                about, (start, end) = (_sites(below), _sites(above)), self._leads(low, high)
            elif below.design and _sign(below) != _sign(above):
                about, start, end = (_sites(below),), below.profit, above.profit  # type: ignore[assignment]
            else:
                continue
            guesses = [(low + high) / 2]
            if about not in self._guessed and np.isfinite(start - end) and start != end:
                self._guessed.add(about)
                at = low + (high - low) * start / (start - end)
                guesses = [end for end in (at - 0.45 * self.step, at + 0.45 * self.step) if low < end < high] or guesses
            values += [float(np.clip(round(at), low + 1, high - 1)) if is_whole(self.key) else at for at in guesses]
        return list(dict.fromkeys(values))

    def _leads(self, low: float, high: float) -> tuple[float, float]:
        """Of the lower value's design over the higher one's, at each of the two; NaN where one can't cope."""
        below, above = self.found[low], self.found[high]
        theirs = [
            self._tried.get((value, id(one.design)), Found("")).objective
            for value, one in ((low, above), (high, below))
        ]
        return below.objective - theirs[0], theirs[1] - above.objective

    def _break_even(self, start: float) -> float:
        """The nearest to the case's own value."""
        places = []
        for low, high in self._pairs():
            below, above = self.found[low], self.found[high]
            if below.design and above.design and _sign(below) != _sign(above):
                places.append(low + (high - low) * np.clip(below.profit / (below.profit - above.profit), 0, 1))
        return float(min(places, key=lambda at: abs(at - start), default=np.nan))

    def variables(self, start: float) -> tuple[dict[str, Any], dict[str, Any]]:
        values = sorted(self.found)
        brackets = [ends for ends in self._pairs() if _sites(self.found[ends[0]]) != _sites(self.found[ends[1]])]
        edges = [-np.inf, *(low for low, _ in brackets), np.inf]
        # An interval shows the design at the value nearest to the case's own: the timing may differ within it.
        shown = [
            min((v for v in values if low < v <= high), key=lambda v: abs(v - start)) for low, high in pairwise(edges)
        ]
        own = self.found[min(values, key=lambda value: abs(value - start))]
        periods = max(one.open.shape[1] for one in self.found.values() if one.open is not None)
        problem = self.series.problem

        def opened(one: Found) -> np.ndarray:
            padded = np.full((problem.network.sizes["facility"], periods), np.nan)
            if one.open is not None:
                padded[:, : one.open.shape[1]] = one.open
            return padded

        variables = {
            "switch_at": (
                "switch",
                np.array([high if is_whole(self.key) else (low + high) / 2 for low, high in brackets]),
            ),
            "switch_bracket": (("switch", "side"), np.reshape(brackets, (-1, 2))),
            "open": (("interval", "facility", "period"), np.array([opened(self.found[value]) for value in shown])),
            "copes": ("interval", [self.found[value].design is not None for value in shown]),
            "break_even": self._break_even(start),
            "trial_profit": ("trial", [self.found[value].profit for value in values]),
            "best_open": (("facility", "period"), opened(own)),
            "best_profit": own.profit,
        }
        labels = {"switch": np.arange(1, len(shown)), "interval": np.arange(1, len(shown) + 1), "trial": values}
        return variables, labels | SIDES | {"period": problem.periods[0] + np.arange(periods)}
