"""Why nothing fits: a set of constraints that cannot hold together, and from which none can be left out.

A deletion filter drops constraints for as long as SCIP finds the rest infeasible. The variables' bounds and
integrality always hold. If the LP relaxation is infeasible, LPs first narrow the candidates, which is much quicker.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.rows import Rows, picks, stacked
from scylla_scip.planning.conflict_lp import Core, rows_with_duals
from scylla_scip.planning.edits import add_rows, copy_in_order
from scylla_scip.planning.stated import StatedModel
from scylla_scip.scip.capi.build import Arrays, build_model
from scylla_scip.scip.subsolvers.copies import made_quiet
from scylla_scip.scip.subsolvers.verdict import Judge

_TRIAL_SHARE = 0.25  # One subset gets at most this share of the time that is left.
_SECONDS_FOR_EACH = 2e-5  # To put a variable or a constraint into a new model. Nothing can interrupt that.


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
    if (members := candidates.narrow_by_lp()) is None:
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
        self._core: Core | None = None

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

    def narrow_by_lp(self) -> Integers | None:
        """Linear members that clash in the LP relaxation, none of them needlessly. None if no such are found."""
        arrays, spare = self._arrays(np.arange(self._row_count))[0], self._seconds_left() / 2
        members = rows_with_duals(arrays, lambda: self._seconds_left() <= spare)
        if members is None:
            return None
        core = Core(members, *self._arrays(members), self._tolerance, self._should_stop)
        if core.clash(members):
            self._core = core
            return _filtered(members, core.clash, self._seconds_left)[0]
        return members if self.clash(members) else None

    def clash(self, members: Integers) -> bool | None:
        """SCIP's verdict on whether they cannot hold together. None if it has reached none."""
        if (members >= self._row_count).any():
            return self._ask_scip(self._copy_with(members))[0]
        if self._core is not None and self._core.can_complete(members):
            return False
        arrays, columns = self._arrays(members)
        has_time = self._has_time(len(columns) + len(members))
        verdict, point = self._ask_scip(made_quiet(*build_model(arrays)) if has_time else None)
        if point is not None and self._core is not None:
            self._core.take_integers(columns, point)
        return verdict

    def _arrays(self, members: Integers) -> tuple[Arrays, Integers]:
        """These linear members with no objective, and the variables that they have."""
        rows = self._rows.take(members)
        columns = np.unique(rows.matrix.indices)
        domains = self._lower[columns], self._upper[columns], self._is_integer[columns]
        return Arrays(np.zeros(len(columns)), *domains, rows.matrix[:, columns], rows.lhs, rows.rhs), columns

    def _should_stop(self) -> bool:
        return self._seconds_left() <= 0

    def _has_time(self, size: int) -> bool:
        return _SECONDS_FOR_EACH * size < self._seconds_left()

    def _ask_scip(self, subset: tuple[Any, list[Any]] | None) -> tuple[bool | None, Floats | None]:
        """Whether this model is infeasible, and else a solution."""
        if subset is None:
            return None, None
        deadline = time.perf_counter() + _TRIAL_SHARE * self._seconds_left()
        judge = Judge(*subset, self._should_stop, lambda: deadline - time.perf_counter())
        if judge.decide(None, None).status == "infeasible":
            return True, None
        return None if judge.point is None else False, judge.point

    def _copy_with(self, members: Integers) -> tuple[Any, list[Any]] | None:
        """The model with no objective and no other constraints. None if there is no time to make it."""
        stated = self._stated
        if not self._has_time(stated.columns.width + self.count) or (copied := copy_in_order(stated)) is None:
            return None
        (model, variables), constraints = copied, copied[0].getConss()
        for place in np.setdiff1d(self._places, np.append(self._places[members], -1)).tolist():
            model.delCons(constraints[place])
        add_rows(model, variables, self._rows.take(members[self._places[members] < 0]))
        model.setObjective(0.0)
        return copied
