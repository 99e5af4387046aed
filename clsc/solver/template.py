"""The model cut in two: the design's own program, and one state's operations. Both come from the linopy model."""

from dataclasses import dataclass, replace

import numpy as np

from clsc.model.accounts import Design, unit_emissions
from clsc.model.build import build
from clsc.model.problem import Problem
from clsc.solver.program import Program, program_of
from clsc.uncertainty.states import States

_QUALITIES = np.array([0.25, 0.75])  # coefficients are linear in the quality, so two give all; none is 0 at these
_OPERATIONS = ("flow", "activity", "unmet", "uncollected", "demanded", "available")


@dataclass(frozen=True)
class Template:
    design: Program
    state: Program  # undiscounted; `link` and `data` are its columns that get fixed
    link: np.ndarray  # the facilities' `open`, then their `expansion`
    data: np.ndarray  # `demanded`, then `available`
    emissions: np.ndarray
    graded: np.ndarray  # the matrix entries that depend on the quality
    per_quality: np.ndarray

    def coefficients(self, quality: float) -> np.ndarray:
        return self.state.rows.matrix.data[self.graded] + (quality - _QUALITIES[0]) * self.per_quality

    def at_quality(self, quality: float) -> Program:
        matrix = self.state.rows.matrix.copy()
        matrix.data[self.graded] = self.coefficients(quality)
        return replace(self.state, rows=replace(self.state.rows, matrix=matrix))

    def link_of(self, design: Design, decision: int) -> np.ndarray:
        return np.concatenate([design.open[:, decision], design.expansion[:, decision]])[: len(self.link)]


def template_of(problem: Problem, states: States) -> Template:
    """Builds the model for the decisions of `states` and two stand-in states, and cuts its matrix."""
    first, blank = np.zeros(2, int), np.zeros((2, problem.network.sizes["sale"]))
    stand_ins = States(
        first,
        first,
        np.arange(2),
        np.ones(2),
        np.ones(2),
        first - 1,
        first > 0,
        blank,
        blank,
        _QUALITIES,
        states.decisions,
        [],
    )
    whole = program_of(build(problem, stand_ins, whole_horizon=False))
    design = whole.design_part()
    names = [name for name in whole.constraints if name in ("balance", "capacity", "demand", "returns", "take_back")]
    parts = []
    for state in range(2):
        columns = {name: at[:, 0] for name, at in design.variables.items()}
        columns |= {name: whole.variables[name][:, state] for name in _OPERATIONS}
        rows = {name: whole.constraints[name][:, state] for name in names}
        every_row, every_column = np.concatenate(list(rows.values())), np.concatenate(list(columns.values()))
        parts.append(whole.rows.take(every_row[every_row >= 0], every_column))
        parts[-1].matrix.sort_indices()
    variables, constraints = _renumbered(columns), _renumbered(rows)
    link = np.concatenate([variables[name] for name in design.variables], dtype=np.int32)
    cost, lower, upper = (array[every_column] for array in (whole.cost, whole.lower, whole.upper))
    cost[link] = 0
    emissions = np.zeros(len(cost))
    for name, tonnes in unit_emissions(problem.network).items():
        emissions[variables[name]] = tonnes
    slope = (parts[1].matrix.data - parts[0].matrix.data) / np.ptp(_QUALITIES)
    graded = np.flatnonzero(slope)
    operations = Program(parts[0], cost, lower, upper, np.zeros(len(cost), bool), variables, constraints)
    data = np.concatenate([variables["demanded"], variables["available"]], dtype=np.int32)
    return Template(design, operations, link, data, emissions, graded, slope[graded])


def _renumbered(groups: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    positions, start = {}, 0
    for name, old in groups.items():
        positions[name] = np.where(old >= 0, start + np.cumsum(old >= 0) - 1, -1)
        start += int((old >= 0).sum())
    return positions
