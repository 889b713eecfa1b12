"""Annealing through the graph of expressions, as the rest of the search uses it."""

import numpy as np

from scylla_scip.core.expressions.rows import ExpressionRows
from scylla_scip.core.problem import Floats, Problem, SparseMatrix
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.engines.expressions import updates
from scylla_scip.engines.expressions.chains import anneal
from scylla_scip.engines.expressions.definitions import Definitions

_CALL_WORK = 40_000
_GROWTH, _DECAY = 1.5, 0.95  # After a walk, the violated rows' weights grow. If there are none, all weights decay.
_HEAVIEST = 1e30


class GraphAnnealer:
    """A walk over the decisions of a problem with expressions, which must have some."""

    def __init__(self, problem: Problem, definitions: Definitions, generator: np.random.Generator) -> None:
        self._problem, self._walk = problem, _new_walk(problem, definitions)
        self._state = self._walk.state[0]
        self._state["random"] = generator.integers(2**63)

    @property
    def best_objective(self) -> float:
        """Of the feasible points since the last start, and infinite if there has been none."""
        return float(self._state["best_objective"]) + self._problem.offset

    @property
    def is_feasible(self) -> bool:
        return self._state["violated"] == 0 and self._state["undefined"] == 0

    @property
    def typical_change(self) -> float:
        """The geometric mean of what the chains so far that broke no row would have added to the objective."""
        return float(np.exp(self._state["closed_change"] / max(self._state["closed"], 1)))

    def best(self) -> Floats:
        """The best feasible point since the last start, or else the present point."""
        return self._walk.best.copy() if self.best_objective < np.inf else self.point()

    def point(self) -> Floats:
        return self._walk.values[: self._problem.column_count].copy()

    def start(self, point: Floats) -> Sliced[None]:
        """Take the decisions of an integral point, compute the defined variables, and forget the best point."""
        self._walk.values[: len(point)] = point
        before = int(self._state["work"])
        for _ in range(2):  # The second pass removes the rounding errors of the first one's long moves.
            updates.recompute(self._walk)
        self._walk.best[:] = self.point()
        self._state["best_objective"] = self._state["objective"] if self.is_feasible else np.inf
        yield int(self._state["work"]) - before + _CALL_WORK

    def reset_weights(self, weight: float) -> None:
        self._walk.rows["weight"] = weight

    def walk(self, temperature: float, work: int) -> Sliced[None]:
        """Try chains at one temperature, and then adapt the rows' weights."""
        state, rows = self._state, self._walk.rows
        state["temperature"], end = temperature, int(state["work"]) + work
        while (before := int(state["work"])) < end:
            anneal(self._walk, min(end, before + SLICE_WORK // 2))
            yield int(state["work"]) - before + _CALL_WORK
        updates.recompute(self._walk)
        activities, tolerance = self._walk.values[state["first_row"] :], state["tolerance"]
        is_violated = (activities < rows["lhs"] - tolerance) | (activities > rows["rhs"] + tolerance)
        factors = np.where(is_violated, _GROWTH, 1.0) if is_violated.any() else _DECAY
        rows["weight"] = np.clip(factors * rows["weight"], temperature, _HEAVIEST)
        yield int(state["work"]) - max(before, end) + 10 * len(rows)


def _new_walk(problem: Problem, definitions: Definitions) -> updates.Walk:
    all_rows = ExpressionRows.of_all(problem)
    graph, slot_count = all_rows.graph, all_rows.first_row + all_rows.row_count
    variables = np.zeros(problem.column_count, updates.VARIABLE_TYPE)
    for name in ("lower", "upper", "cost", "is_integer"):
        variables[name] = getattr(problem, name)
    variables["push"], variables["is_decision"] = definitions.push, definitions.is_decision
    rows = np.zeros(all_rows.row_count, updates.ROW_TYPE)
    rows["lhs"], rows["rhs"], rows["weight"], rows["defines"] = all_rows.lhs, all_rows.rhs, 1.0, updates.NONE
    rows["scale"] = SparseMatrix.from_scipy(all_rows.terms()[0]).extreme_sizes(np.maximum)
    rows["defines"][definitions.rows.indices] = np.repeat(np.arange(len(variables)), np.diff(definitions.rows.start))
    state = np.zeros(1, updates.STATE_TYPE)
    state["first_row"], state["tolerance"] = all_rows.first_row, 0.5 * problem.tolerance
    return updates.Walk(
        graph=graph,
        parents=SparseMatrix.from_scipy(graph.operands.to_scipy(slot_count).tocsc()),
        definitions=definitions.rows,
        decisions=np.flatnonzero(definitions.is_decision).astype(np.uint32),
        values=np.zeros(slot_count),
        best=np.zeros(problem.column_count),
        slots=np.zeros(slot_count, updates.SLOT_TYPE),
        variables=variables,
        rows=rows,
        queue=np.zeros(slot_count + 1, np.uint32),
        broken=np.zeros(1024, np.uint32),
        trail=np.empty(8 * slot_count + 1000, updates.CHANGE_TYPE),
        state=state,
    )
