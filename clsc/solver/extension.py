"""What a user has changed in the model, by comparing its matrices with those that it was built with."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from clsc.errors import BadInput
from clsc.model.build import NetworkModel, build
from clsc.model.problem import Problem
from clsc.model.variables import DATA
from clsc.network.loads import on_circles
from clsc.network.regimes import greatest, wide
from clsc.solver.backends.highs import Status
from clsc.solver.backends.linear import LinearProgram
from clsc.solver.backends.program import Indexes, Program, Rows, program_of
from clsc.solver.split import NotSeparable

# The greatest loads follow from these constraints, and from the upper bounds of these variables.
_BEHIND_LOADS = ("balance", "capacity", "demand", "returns", "expansion_limit", "storage_capacity")
_BOUNDED = ("activity", "stock", "expansion", *DATA)


class Extension:
    def __init__(self, problem: Problem, model: NetworkModel) -> None:
        self.problem, (self.changed, self.indexes) = problem, program_of(model)
        self.plain = program_of(build(problem))[0]
        if any(not np.array_equal(self.changed.variables.get(n, ()), at) for n, at in self.plain.variables.items()):
            raise BadInput("The model's own variables must stay. To rule one out, add a constraint that holds it at 0.")

    def _rows(self, name: str) -> tuple[np.ndarray, np.ndarray] | None:
        """Where a constraint's rows were, and where they are; None if any is gone."""
        before, now = self.plain.constraints[name], self.changed.constraints.get(name)
        if now is None or now.shape != before.shape or (now[before >= 0] < 0).any():
            return None
        return before[before >= 0], now[before >= 0]

    @cached_property
    def intact(self) -> dict[str, np.ndarray]:
        """The rows of the constraints that are as they were built."""
        found, width = {}, len(self.changed.cost)
        for name in self.plain.constraints:
            if (at := self._rows(name)) is not None:
                before, now = self.plain.rows.take(at[0]) + Rows.of(np.zeros((0, width))), self.changed.rows.take(at[1])
                same_sides = np.array_equal(before.lower, now.lower) and np.array_equal(before.upper, now.upper)
                if same_sides and not (before.matrix != now.matrix).nnz:
                    found[name] = at[1]
        return found

    @cached_property
    def keeps_loads(self) -> bool:
        """Whether some best plan still loads no process and no arc beyond `MostLoads`.

        So it is if the change only restricts the flows, and gives no reason to send goods round in a circle.
        """
        plain, changed, own = self.plain, self.changed, slice(len(self.plain.cost))
        bounded, opened = plain.columns(_BOUNDED), plain.columns(["open"])
        restricts = (
            all(name in self.intact for name in _BEHIND_LOADS if name in plain.constraints)
            and (changed.lower[own] >= np.minimum(plain.lower, 0)).all()
            and (changed.upper[bounded] <= plain.upper[bounded]).all()
            and (changed.integer[opened] & (changed.upper[opened] <= 1)).all()
        )
        processes, arcs = on_circles(self.problem.network)
        circling = np.r_[plain.variables["activity"][processes].ravel(), plain.variables["flow"][arcs].ravel()]
        added = np.setdiff1d(np.arange(len(changed.rows)), np.concatenate([np.zeros(0, int), *self.intact.values()]))
        # A state's margin, which a CVaR reads, falls with every turn of a circle; so less of it must never be wanted.
        rows, falls, rises = changed.rows.take(added), circling, plain.columns(["margin"] if len(circling) else [])
        return bool(
            restricts
            and (changed.cost[falls] <= 0).all()
            and (changed.lower[falls] <= 0).all()
            and (changed.cost[rises] >= 0).all()
            and np.isinf(changed.upper[rises]).all()
            and not rows.hindering(-1)[:, falls].sum()
            and not rows.hindering(1)[:, rises].sum()
        )

    @cached_property
    def _widened(self) -> tuple[Program, bool]:
        """The program with big Ms that hold for the changed model; and whether they could all be found."""
        problem, network, changed = self.problem, self.problem.network, self.changed
        big_m, most = problem.big_m, greatest(network.max_capacity)
        lowered = (big_m.ceiling < wide(network.capacity)).any(axis=1) | (big_m.headroom < network.headroom.values)
        if self.keeps_loads or not lowered.any() or (capacity := self._rows("capacity")) is None:
            return changed, True
        loaded = changed.variables["activity"][lowered[network.process_facility.values]]
        upper = changed.rows.upper.copy()
        upper[np.intersect1d(capacity[1], changed.constraints["capacity"][lowered])] = np.inf
        total = 1.0 * np.isin(np.arange(len(changed.cost)), loaded)
        lp = LinearProgram(replace(changed, rows=replace(changed.rows, upper=upper), cost=total), presolve="off")
        if (status := lp.run()) == Status.kInfeasible:
            return changed, True
        loads = np.where(lowered, lp.solution().objective if status == Status.kOptimal else most, 0)
        wider = program_of(build(replace(problem, least_loads=np.where(np.isinf(loads), 0, loads))))[0]
        return self._with_big_ms_of(wider), bool(np.isfinite(loads).all())

    def _with_big_ms_of(self, wider: Program) -> Program:
        """Those that the user has set stay."""
        plain, changed = self.plain, self.changed
        row = np.full(len(plain.rows), -1)
        for name in plain.constraints:
            if (at := self._rows(name)) is not None:
                row[at[0]] = at[1]
        more = sp.coo_array(wider.rows.matrix - plain.rows.matrix)
        if not more.nnz:
            return changed
        before, now = plain.rows.matrix[more.row, more.col], changed.rows.matrix[row[more.row], more.col]
        kept = (row[more.row] >= 0) & (before == now)
        more = sp.csr_array((more.data[kept], (row[more.row[kept]], more.col[kept])), changed.rows.matrix.shape)
        upper = changed.upper.copy()
        upper[: len(plain.upper)] = np.where(
            upper[: len(plain.upper)] == plain.upper, wider.upper, upper[: len(plain.upper)]
        )
        return replace(changed, rows=replace(changed.rows, matrix=changed.rows.matrix + more), upper=upper)

    @property
    def program(self) -> Program:
        return self._widened[0]

    @property
    def doubt(self) -> str:
        if self._widened[1]:
            return ""
        return (
            "As the model was changed, nothing limits what a candidate with no capacity could process. It is held to "
            "what the case alone could bring it, so the design is not proven optimal. Give such candidates a capacity."
        )

    def neutral(self) -> tuple[Program, Indexes]:
        """Without the CVaR. The decomposition has its own way with that, so that part must be as it was built."""
        if not self.problem.settings.risk.weight:
            return self.program, self.indexes
        plain, changed, neutral = self.plain, self.program, program_of(build(self.problem, risk=False))[0]
        rows = plain.constraints.keys() - neutral.constraints.keys()
        variables = plain.variables.keys() - neutral.variables.keys()
        columns = plain.columns(variables)
        as_built = (
            rows <= self.intact.keys()
            and np.array_equal(changed.cost, np.pad(plain.cost, (0, len(changed.cost) - len(plain.cost))))
            and all(
                np.array_equal(getattr(changed, n)[columns], getattr(plain, n)[columns])
                for n in ("lower", "upper", "integer")
            )
            and changed.rows.matrix[:, columns].nnz == plain.rows.matrix[:, columns].nnz
        )
        if not as_built:
            raise NotSeparable("another objective, or a row on the CVaR, together with risk.weight")
        cost = np.pad(neutral.cost, (0, len(changed.cost) - len(neutral.cost)))
        ignored = {"variables": variables, "constraints": rows}
        kept = {
            kind: {n: at for n, at in getattr(changed, kind).items() if n not in names}
            for kind, names in ignored.items()
        }
        return replace(changed, cost=cost, variables=kept["variables"], constraints=kept["constraints"]), self.indexes
