"""Fix-and-propagate with SCIP's own propagators, through its probing mode."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyscipopt

from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Floats, Indices
from scylla_scip.core.protocols import Sliced
from scylla_scip.scip.extraction.extract import Extraction

_PROPAGATION_ROUNDS = 100  # Bounds can creep for ever, so "until nothing changes" is not safe.
_WORK_PER_LOOK, _WORK_PER_FIXING, _WORK_PER_DEDUCTION = 500, 10_000, 2_000
_WORK_PER_ROW = 20  # At each fixing, some of SCIP's handlers look over all their constraints.


class ProbingRounder:
    """A `protocols.Rounder` for use inside `heurexec`, within the current node's bounds.

    A rounding is one slice, for SCIP must not be left in probing mode. It watches `should_stop` by itself.
    """

    def __init__(self, model: pyscipopt.Model, extraction: Extraction, should_stop: Callable[[], bool]) -> None:
        self._model, self._extraction, self._should_stop = model, extraction, should_stop
        self._variables: list[Any] = []
        self._work = 0

    def round(self, order: Indices, wanted: Floats) -> Sliced[Floats]:
        extraction, count = self._extraction, self._extraction.variable_count
        self._variables = self._variables or extraction.source.wrapped_variables()
        values = np.where(extraction.problem.is_integer, np.rint(wanted), wanted)[:count]
        # Stand-in bounds are ours alone, so SCIP's domains do not enforce them.
        values = np.clip(values, extraction.problem.lower[:count], extraction.problem.upper[:count])
        self._work = _WORK_PER_LOOK * count
        with self._probing():
            for column in order[order < count].tolist():
                if self._should_stop():
                    break
                values[column] = self._decide(self._variables[column], float(values[column]))
            lower, upper = extraction.local_bounds()
        yield self._work
        return extraction.with_auxiliaries(np.clip(values, lower[:count], upper[:count]))

    @contextlib.contextmanager
    def _probing(self) -> Iterator[None]:
        """Probing pauses SCIP's branching history by itself, but its conflicts would add constraints to the model."""
        model = self._model
        learns_conflicts = model.getParam("conflict/enable")
        model.setParam("conflict/enable", False)
        try:
            model.startProbing()
            try:
                yield
            finally:
                model.endProbing()
        finally:
            model.setParam("conflict/enable", learns_conflicts)

    def _decide(self, variable: Any, wanted: float) -> float:
        """Fix a variable at its wanted value or next to it. If all those conflict, SCIP's domain for it stays open."""
        lower = math.ceil(variable.getLbLocal() - FEASIBILITY_TOLERANCE)
        upper = math.floor(variable.getUbLocal() + FEASIBILITY_TOLERANCE)
        nearest = min(max(wanted, lower), upper)
        if lower < upper:
            for value in (nearest, nearest - 1, nearest + 1):
                if lower <= value <= upper and self._try_fixing(variable, value):
                    return value
        return nearest

    def _try_fixing(self, variable: Any, value: float) -> bool:
        model = self._model
        model.newProbingNode()
        model.fixVarProbing(variable, value)
        has_conflict, deductions = model.propagateProbing(_PROPAGATION_ROUNDS)
        self._work += _WORK_PER_FIXING + _WORK_PER_ROW * self._extraction.problem.row_count
        self._work += _WORK_PER_DEDUCTION * deductions
        if has_conflict:
            model.backtrackProbing(model.getProbingDepth() - 1)
        return not has_conflict
