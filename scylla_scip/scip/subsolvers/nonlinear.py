"""Completes points under the nonlinear constraints that the search cannot see, in a copy of the user's model."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING

from scylla_scip.core.problem import Floats
from scylla_scip.scip.capi.streams import scip_errors
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.methods import unwrapped
from scylla_scip.scip.subsolvers.copies import quiet_copy

_LARGEST_SIZE = 300_000  # Of the problem. Nothing but the time limit interrupts a completion.
_SET_UP_WORK, _SIZE_WORK, _ITERATION_WORK = 8_000_000, 5_000, 50_000  # The last two: for a nonzero, an LP iteration.
_FIRST_WORK = 200_000_000  # Completions may take so much, and beyond it as much as the search has had.
_NODES, _FIRST_FREE, _GROWTH = 30, 10.0, 1.3  # For a neighbourhood: its limit, its first size, and the size's factor.
_SETTINGS = {"presolving/maxrestarts": 0, "heuristics/subnlp/freq": 1, "limits/maxorigsol": 0}


class NlpCompletion:
    """SCIP's NLP solver finds the continuous variables for the integers of a rejected point.

    The search, being blind, soon repeats itself. Then a neighbourhood of the best completion is solved instead.
    """

    def __init__(self, model: Any, extraction: Extraction, seconds_left: Callable[[], float]) -> None:
        self._model, self._extraction, self._seconds_left = model, extraction, seconds_left
        self._applies = "nonlinear" in extraction.left_out and extraction.problem.size <= _LARGEST_SIZE
        self._tried: set[int] = set()
        self._best: tuple[float, list[float]] = (math.inf, [])  # Its objective as minimised, and its values.
        self._generator, self._free, self._work = np.random.default_rng(0), _FIRST_FREE, 0

    def complete(self, point: Floats, search_work: int) -> tuple[Floats | None, int]:
        """A better point that the copy accepts, if any, and the work."""
        if not self._applies or self._work > _FIRST_WORK + search_work or self._copy is None:
            return None, 0
        copy, variables = self._copy
        key = hash((point[self._extraction.problem.is_integer] + 0.0).tobytes())
        is_new = key not in self._tried
        self._tried.add(key)
        centre = self._best[1] if self._best[1] and not is_new else self._as_values(point)
        self._fix_integers(copy, variables, centre, 0 if is_new else int(self._free))
        is_better = self._solve(copy, variables, 1 if is_new else _NODES)
        work = _SET_UP_WORK + _SIZE_WORK * self._extraction.problem.size + _ITERATION_WORK * copy.getNLPIterations()
        if not is_new:
            self._free *= 1 / _GROWTH if copy.getStatus() == "nodelimit" else _GROWTH
            self._free = float(np.clip(self._free, 2, len(variables)))
        copy.freeTransform()
        self._work += work
        return self._as_point(self._best[1]) if is_better else None, work

    @cached_property
    def _originals(self) -> list[Any]:
        return sorted(self._model.getVars(), key=lambda each: each.getIndex())

    @cached_property
    def _integers(self) -> list[int]:
        return [place for place, each in enumerate(self._originals) if each.vtype() in ("BINARY", "INTEGER")]

    @cached_property
    def _copy(self) -> tuple[Any, list[Any]] | None:
        if (copied := quiet_copy(self._model)) is not None:
            copied[0].setHeuristics(SCIP_PARAMSETTING.OFF)
            copied[0].setSeparating(SCIP_PARAMSETTING.FAST)
            copied[0].setParams(_SETTINGS)
        return copied

    def _fix_integers(self, copy: Any, variables: list[Any], values: list[float], free_count: int) -> None:
        for rank, place in enumerate(self._generator.permutation(self._integers).tolist()):
            original, variable = self._originals[place], variables[place]
            copy.chgVarLb(variable, original.getLbOriginal())
            copy.chgVarUb(variable, original.getUbOriginal())
            if rank >= free_count:
                copy.chgVarLb(variable, round(values[place]))
                copy.chgVarUb(variable, round(values[place]))

    def _solve(self, copy: Any, variables: list[Any], nodes: int) -> bool:
        """True if it has bettered the best completion."""
        sign, seconds = objective_sign(copy), float(np.clip(self._seconds_left(), 0.0, copy.infinity()))
        copy.setParams({"limits/nodes": nodes, "limits/time": seconds})
        copy.setObjlimit(sign * min(self._best[0], copy.infinity()))
        with suppress(Exception), scip_errors():  # PySCIPOpt's type for numerical trouble. What was found still stands.
            unwrapped("optimize")(copy)
        if not copy.getNSols() or (objective := sign * copy.getSolObjVal(best := copy.getBestSol())) >= self._best[0]:
            return False
        self._best = objective, [best[each] for each in variables]
        return True

    def _as_values(self, point: Floats) -> list[float]:
        solution = self._extraction.make_solution(None, point)
        values = [self._model.getSolVal(solution, each) for each in self._originals]
        self._model.freeSol(solution)
        return values

    def _as_point(self, values: list[float]) -> Floats:
        solution = self._model.createOrigSol()
        for original, value in zip(self._originals, values, strict=True):
            self._model.setSolVal(solution, original, value)
        point = self._extraction.read_solution(solution)
        self._model.freeSol(solution)
        return point
