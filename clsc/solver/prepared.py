"""A problem's stages after presolve, ready to be searched: once, or again and again with facilities forced."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import scipy.sparse as sp
import xarray as xr

from clsc.model.build import build
from clsc.network.loads import MostLoads
from clsc.network.regimes import greatest
from clsc.solver.backends.highs import log
from clsc.solver.backends.program import Program, Rows, program_of
from clsc.solver.benders.cuts import Columns, Kinds
from clsc.solver.benders.lessons import Lessons, SavedCuts
from clsc.solver.benders.relaxation import Relaxation
from clsc.solver.formulation import Formulation
from clsc.solver.presolve.cover import cover_rows
from clsc.solver.presolve.flow_bounds import bound_rows, flow_bounds
from clsc.solver.presolve.idle import without_idle_openings
from clsc.solver.presolve.periods import merge_periods
from clsc.solver.recourse.function import Recourse, best_case
from clsc.solver.search import Search


class Prepared:
    def __init__(self, form: Formulation, search: Search, lessons: Lessons, *, forcing: bool = False) -> None:
        """Raises FallsShort or OverCap if no design copes.

        If `forcing`, presolve keeps a best design for any candidate that must be open in the last period, too.
        """
        settings, stages = form.problem.settings, form.stages
        assert stages
        self.form, self.search, self.lessons, self.presolve = form, search, lessons, settings.solver.presolve
        merges = self.presolve and not stages.layout and (form.method == "benders" or not form.extension)
        self.merged = merge_periods(stages, last_apart=forcing) if merges else None
        stages = self.merged.stages if self.merged else stages
        log.info("%d states, %d after merging periods", len(form.problem.states), len(stages.decision))
        bounded = self.presolve and (not form.extension or form.extension.keeps_loads)
        bounding = partial(flow_bounds, MostLoads(form.problem.network)) if bounded else None
        self.recourse = Recourse(
            stages, settings.cluster, bounding, self._check, self.presolve, earlier=lessons.solvers["exact"]
        )
        if bounded:
            kept = stages.first.variables["open"][:, form.problem.states.decisions.last] if forcing else None
            self.recourse.stages = replace(stages, first=without_idle_openings(self.recourse, kept))
        started = search.elapsed
        self.best, self.uncapped = best_case(self.recourse)
        # About how many seconds a design's check, flows and values will take.
        building = (3 if form.problem.linked_by else 1) * min(started, settings.solver.time_limit / 8)
        self.finishing = 5 * (search.elapsed - started) + building

    def _check(self) -> None:
        self.search.check()

    @cached_property
    def first(self) -> Program:
        stages = self.recourse.stages
        if not self.presolve:
            return stages.first
        return stages.first.with_rows(cover_rows(stages, self.form.problem.network.role.values, self._check))

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.recourse, self.first, _kinds(self.form.problem.network), self.uncapped, self.best.tail)

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.columns, self.search, self.lessons, presolve=self.presolve)

    def cuts(self) -> SavedCuts | None:
        return self.relaxation.saved_cuts() if "relaxation" in vars(self) else None

    def narrowed(self, first: Program, form: Formulation) -> Program:
        """With the bounds that this formulation puts on what is open."""
        assert form.stages
        if form is self.form:
            return first
        theirs, lower, upper = form.stages.first, first.lower.copy(), first.upper.copy()
        np.maximum.at(lower, first.variables["open"], theirs.lower[theirs.variables["open"]])
        np.minimum.at(upper, first.variables["open"], theirs.upper[theirs.variables["open"]])
        return replace(first, lower=lower, upper=upper)

    def in_one_piece(self, form: Formulation) -> Program:
        """The model with what presolve found. Merged periods keep their columns, tied to each other."""
        problem, stages, merged, first = form.problem, self.recourse.stages, self.merged, self.first
        if form.extension and merged:  # a user's model can't be built again over fewer states
            return form.whole
        whole = program_of(build(problem, problem.states.merged(merged.state)))[0] if merged else form.whole
        own, theirs = first.columns(first.variables), whole.columns(first.variables)
        column = np.zeros(len(first.cost), int)
        column[own] = theirs
        into_whole = sp.vstack([_picking(column, len(whole.cost)), sp.eye_array(len(whole.cost))], "csr")
        covers = first.rows.take(np.arange(len(stages.first.rows), len(first.rows)))
        rows = covers + Rows.of(np.zeros((0, into_whole.shape[0])))
        if not stages.layout:
            rows += bound_rows(problem.network, problem.big_m.ceiling.max(axis=1), self.recourse, whole)
        tied = np.flatnonzero(column[own] != theirs)
        ties = Rows.of(_picking(theirs[tied], len(whole.cost)) - _picking(column[own[tied]], len(whole.cost)), 0, 0)
        upper = whole.upper.copy()
        upper[theirs] = np.minimum(upper[theirs], first.upper[own])
        return replace(whole.with_rows(rows.substituted(into_whole, np.zeros(into_whole.shape[0])) + ties), upper=upper)


def _kinds(network: xr.Dataset) -> Kinds:
    role, site = network.role.values, network.option_at.values
    rank = pd.Series(greatest(network.capacity)).groupby([site, role]).rank("dense").to_numpy()
    return Kinds(role, np.where(site == "", 0, rank))


def _picking(columns: np.ndarray, width: int) -> sp.csr_array:
    return sp.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)), (len(columns), width))
