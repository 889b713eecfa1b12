"""Why nothing fits: a set of constraints that cannot hold together, and from which none can be left out.

A deletion filter drops constraints for as long as SCIP finds the rest infeasible. The variables' bounds and
integrality always hold. If the LP relaxation is infeasible, its dual solution first narrows the candidates to a few.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers, Problem, SparseMatrix
from scylla_scip.core.rows import Rows, stacked
from scylla_scip.engines.exact.headroom import has_headroom
from scylla_scip.engines.exact.linear_program import LinearProgram, Status
from scylla_scip.planning.edits import add_rows
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import picks
from scylla_scip.scip.capi.build import Arrays, build_model
from scylla_scip.scip.subsolvers.copies import made_quiet, quiet_copy
from scylla_scip.scip.subsolvers.verdict import Judge

_TRIAL_SHARE = 0.25  # One subset gets at most this share of the time that is left.
_SECONDS_FOR_EACH = 2e-5  # To put a variable or a constraint into a new model. Nothing can interrupt that.
_NEGLIGIBLE = 1e-11  # Of a dual value. Their sum is 1.


class Conflict(NamedTuple):
    names: list[str]  # Of constraints, and then of frozen variables.
    frozen: list[str]
    is_irreducible: bool


def find_conflict(
    stated: StatedModel, frozen: tuple[Integers, Floats], is_proven: bool, seconds_left: Callable[[], float]
) -> Conflict | None:
    """`frozen` has variables and their values. Unless it `is_proven` that all clash, None if SCIP does not show it."""
    candidates = _Candidates(stated, frozen, seconds_left)
    if len(crossed := candidates.crossed_rows()) or candidates.has_crossed_bounds:
        return candidates.named(crossed[: int(not candidates.has_crossed_bounds)], is_irreducible=True)
    members = candidates.lp_conflict()
    if members is None or not candidates.clash(members):
        members = np.arange(candidates.count)
        if not (is_proven or candidates.clash(members)):
            return None
    return candidates.named(*_filtered(members, candidates.clash, seconds_left))


def _filtered(
    members: Integers, clash: Callable[[Integers], bool | None], seconds_left: Callable[[], float]
) -> tuple[Integers, bool]:
    """Drop members in batches, which double after a success and halve after a failure. Say if all left are needed."""
    kept, size, is_irreducible = 0, (len(members) + 1) // 2, True
    while kept < len(members) and seconds_left() > 0:
        size = min(size, len(members) - kept)
        if still_clash := clash(rest := np.delete(members, slice(kept, kept + size))):
            members, size = rest, 2 * size
        elif size > 1:
            size //= 2
        else:
            kept, is_irreducible = kept + 1, is_irreducible and still_clash is not None
    return members, is_irreducible and kept == len(members)


class _Candidates:
    """They are numbered: the linear constraints, a row for each frozen variable, and then all other constraints."""

    def __init__(self, stated: StatedModel, frozen: tuple[Integers, Floats], seconds_left: Callable[[], float]) -> None:
        self._stated, self._seconds_left, (self._frozen, values) = stated, seconds_left, frozen
        _, lower, upper, self._is_integer = stated.columns
        self._tolerance, width = stated.model.feastol(), len(lower)
        self._lower = np.where(self._is_integer, np.ceil(lower - self._tolerance), lower)
        self._upper = np.where(self._is_integer, np.floor(upper + self._tolerance), upper)
        self._rows = stacked([stated.rows, Rows(picks(self._frozen, width), values, values)], width)
        others = np.setdiff1d(np.concatenate([stated.linear_places, *stated.places.values()]), stated.linear_places)
        self._places = np.concatenate([stated.linear_places, np.full(len(values), -1), others])
        self.count, self._row_count = len(self._places), len(self._rows.lhs)

    @property
    def has_crossed_bounds(self) -> bool:
        return bool((self._lower > self._upper + self._tolerance).any())

    def crossed_rows(self) -> Integers:
        """SCIP cannot take a row whose sides cross."""
        return np.flatnonzero(self._rows.lhs > self._rows.rhs + self._tolerance)

    def named(self, members: Integers, is_irreducible: bool) -> Conflict:
        stated, places = self._stated, self._places[members]
        frozen = [stated.reader.names[each] for each in self._frozen[members[places < 0] - len(stated.linear_places)]]
        names = [stated.constraint_names[place] for place in np.sort(places[places >= 0]).tolist()]
        return Conflict(names + frozen, frozen, is_irreducible)

    def lp_conflict(self) -> Integers | None:
        """The rows with a dual value in the LP that minimises the largest violation. None if there is no violation."""
        matrix, lhs, rhs = self._rows
        below, above = np.flatnonzero(np.isfinite(lhs)), np.flatnonzero(np.isfinite(rhs))
        rows, signs = np.append(below, above), np.repeat([-1.0, 1.0], [len(below), len(above)])
        factors = signs / SparseMatrix.from_scipy(matrix).extreme_sizes(np.maximum)[rows]
        elastic = scipy.sparse.hstack([picks(rows, len(lhs), factors) @ matrix, -np.ones((len(rows), 1))], "csr")
        cost, sides = np.append(np.zeros(len(self._lower)), 1.0), factors * np.append(lhs[below], rhs[above])
        problem = Problem.build(
            cost, elastic, -np.inf, sides, np.append(self._lower, 0), np.append(self._upper, np.inf), 0
        )
        if not has_headroom(problem, as_mip=False):
            return None
        spare = self._seconds_left() / 2
        program = LinearProgram(problem, lambda: self._seconds_left() <= spare, presolves=True)
        if program.run(np.inf)[0] is not Status.OPTIMAL or program.objective <= 0 or not (found := program.solution()):
            return None
        return np.unique(rows[np.abs(found[1]) > _NEGLIGIBLE])

    def clash(self, members: Integers) -> bool | None:
        """SCIP's verdict on whether they cannot hold together. None if it has reached none."""
        if (subset := self._model_of(members)) is None:
            return None
        deadline = time.perf_counter() + _TRIAL_SHARE * self._seconds_left()
        judge = Judge(*subset, lambda: self._seconds_left() <= 0, lambda: deadline - time.perf_counter())
        if judge.decide(None, None).status == "infeasible":
            return True
        return None if judge.point is None else False

    def _model_of(self, members: Integers) -> tuple[Any, list[Any]] | None:
        """With no objective. None if there is no time to make it."""
        stated, is_linear = self._stated, (members < self._row_count).all()
        rows = self._rows.take(members[members < self._row_count])
        columns = np.unique(rows.matrix.indices)
        size = len(columns) + len(members) if is_linear else stated.columns.width + len(stated.constraints)
        if _SECONDS_FOR_EACH * size > self._seconds_left():
            return None
        if is_linear:
            domains = self._lower[columns], self._upper[columns], self._is_integer[columns]
            arrays = Arrays(np.zeros(len(columns)), *domains, rows.matrix[:, columns], rows.lhs, rows.rhs)
            return made_quiet(*build_model(arrays))
        if (copied := quiet_copy(stated.model)) is None:
            return None
        (model, variables), constraints = copied, copied[0].getConss()
        for place in np.setdiff1d(self._places, np.append(self._places[members], -1)).tolist():
            model.delCons(constraints[place])
        add_rows(model, variables, self._rows.take(members[self._places[members] < 0]))
        model.setObjective(0.0)
        return copied
