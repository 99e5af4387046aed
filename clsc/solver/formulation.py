"""A problem's model in the forms that the methods need, each made when it is first asked for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from clsc import limits
from clsc.errors import BadInput
from clsc.model.build import build, check_extensive_size
from clsc.model.problem import Problem
from clsc.model.variables import DESIGN, Design
from clsc.solver.backends.program import Indexes, Program, program_of
from clsc.solver.backends.scaling import usual_cost
from clsc.solver.by_scenario import stages_by_scenario
from clsc.solver.circulation import DependsOnCircle, without_circulation
from clsc.solver.decompose import stages_in, stages_of
from clsc.solver.extension import Extension
from clsc.solver.presolve.periods import merge_periods
from clsc.solver.recourse.by_state import ByState
from clsc.solver.recourse.one_piece import InOnePiece
from clsc.solver.recourse.plan import Plan
from clsc.solver.recourse.subproblem import with_start
from clsc.solver.recourse.workforce import Solvers
from clsc.solver.search import Check
from clsc.solver.split import NotSeparable
from clsc.solver.stages import Stages
from clsc.solver.tolerances import ROUNDING


@dataclass(frozen=True)
class Formulation:
    problem: Problem
    extension: Extension | None = None  # the model, if a user has changed it
    given: Stages | NotSeparable | None = None  # its stages if they are known already, or why it has none
    check: Check = None  # of a search that is under way
    solvers: Solvers | None = None  # that found the flows of a problem like it

    @cached_property
    def _separated(self) -> Stages | NotSeparable:
        options = self.problem.settings.solver
        if options.method == "extensive" and (self.problem.linked_by or not options.presolve):
            return NotSeparable("solver.method=extensive" if options.presolve else "solver.presolve=false")
        try:
            return self.given or with_start(self._split(), self.check)
        except NotSeparable as reason:
            return reason

    def _split(self) -> Stages:
        problem = self.problem
        if not problem.linked_by:
            return stages_in(problem, *self.extension.neutral()) if self.extension else stages_of(problem)
        if (name := problem.settings.solver.name).lower() != "highs":
            raise NotSeparable(f"solver.name={name}")
        return stages_by_scenario(problem, *(self.extension.neutral() if self.extension else self._neutral))

    @property
    def stages(self) -> Stages | None:
        return self._separated if isinstance(self._separated, Stages) else None

    @cached_property
    def _neutral(self) -> tuple[Program, Indexes]:
        """The whole model, with the expected profit as its objective."""
        return program_of(build(self.problem, risk=False))

    @cached_property
    def whole(self) -> Program:
        if self.extension:
            return self.extension.program
        return program_of(build(self.problem))[0] if self.problem.settings.risk.weight else self._neutral[0]

    @property
    def fits_in_one_piece(self) -> bool:
        return len(self.problem.states) * self.problem.network.sizes["arc"] <= limits.EXTENSIVE_CELLS

    def check_size(self) -> None:
        """Refuse a case whose settings call for the extensive form, if that would be too large. Nothing is solved.

        Presolve may merge periods, and so let a larger case fit. It never merges states that differ in their data,
        so the distinct situations settle most cases before anything is built.
        """
        problem, options = self.problem, self.problem.settings.solver
        if self.fits_in_one_piece or not (options.method == "extensive" or self._obstacle_in_settings):
            return
        if options.method == "benders":  # `method` refuses that, and says why
            return
        if not options.presolve:
            check_extensive_size(problem, len(problem.states))
        undecided = problem.network.switches.values & ~(problem.forced.open | problem.forced.closed)
        if not (undecided.any() or problem.network.headroom.any()):  # a design that is given needs no search
            return
        situations = len(np.unique(problem.states.situation))
        check_extensive_size(problem, situations, or_more=situations < len(problem.states))
        merged = self.stages and merge_periods(self.stages)
        check_extensive_size(problem, len(merged.stages.decision if merged else problem.states))

    @property
    def obstacle(self) -> str:
        """What stands in the way of the decomposition; empty if nothing does."""
        return str(self._separated) if self.stages is None else self._obstacle_in_settings

    @property
    def _obstacle_in_settings(self) -> str:
        problem, name = self.problem, self.problem.settings.solver.name
        if problem.adaptive and problem.settings.risk.weight:
            return "risk.weight under design.timing=adaptive"
        return f"solver.name={name}" if name.lower() != "highs" else ""

    @property
    def method(self) -> str:
        """A user's change that can't be decomposed goes to the extensive form, whatever was asked for."""
        asked = self.problem.settings.solver.method
        if asked == "benders" and self.obstacle and not (self.extension and self.stages is None):
            raise BadInput(
                f"solver.method=benders does not work with {self.obstacle}. Use solver.method=extensive, or auto."
            )
        return "extensive" if asked == "extensive" or self.obstacle else "benders"

    @cached_property
    def flows(self) -> ByState | InOnePiece:
        """What finds the flows of a fixed design."""
        if not self.problem.linked_by and self.stages:
            return ByState(self.problem, self.stages, self.solvers)
        margin = self.whole.cost
        if self.problem.settings.risk.weight:
            neutral = self._neutral[0].cost
            margin = np.pad(neutral, (0, len(margin) - len(neutral)))
        return InOnePiece(self.problem, self.whole, margin)

    def plan(self, design: Design, *, make_do: bool = False, **options: Any) -> Plan:
        """The best flows under a design. Raises BadInput if they depend on goods that go round in a circle.

        A circle that only a user's own change to the model rewards may be meant, so it gets a warning instead.
        """
        problem, plan = self.problem, self.flows.plan(design, make_do=make_do, **options)
        try:
            return without_circulation(self.flows, design, plan, make_do)
        except DependsOnCircle as found:
            period = problem.periods[problem.states.period[found.state]]
            amount = f"{found.amount:,.0f}" if found.amount >= 100 else f"{found.amount:.3g}"
            consequence = f"The best plan sends {amount} round it in period {period}, so its figures are not real."
            message = problem.circle_message(found.circle, consequence)
        if self.extension and not problem.rewarded_circle:
            return replace(plan, circulation=message)
        raise BadInput(message)

    def refuse_circulation(self, design: Design) -> None:
        """Check a design as `plan` does, for a caller that uses its objective without its flows."""
        if self.problem.rewarded_circle:
            self.plan(design)

    @cached_property
    def design_variables(self) -> list[str]:
        """What a design fixes. In one piece, a user's own integers keep their values too."""
        program, by_state = self.flows.rules, isinstance(self.flows, ByState)
        return [n for n in program.variables if by_state or n in DESIGN or program.integer[program.columns([n])].any()]

    def fixed_cost(self, design: Design) -> float:
        return float(
            self.flows.rules.fixed_cost @ np.nan_to_num(self.flows.rules.vector_of(self.problem.settled(design)))
        )

    @cached_property
    def rounding(self) -> float:
        """Money that is nothing beside what the flows move, even if the profit is about 0."""
        program = self.flows.stages.subproblem.program if isinstance(self.flows, ByState) else self.whole
        if not program.cost.any():
            program = self.flows.rules
        return 10 * ROUNDING * usual_cost(program.cost, program.size) * program.cost.any()

    def knowing(self, branches: np.ndarray) -> "Formulation":
        """One of the scenarios, for certain. It shares these stages, unless periods are linked."""
        shared = None if self.problem.linked_by else self.stages
        stages = shared and shared.along(self.problem.states.visited(branches[None])[0])
        return replace(self, problem=self.problem.knowing(branches), given=stages)
