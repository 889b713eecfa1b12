"""Rows for SCIP's logical constraints: and, or, xor, indicator, SOS1, SOS2, cardinality, and all disjunctions.

All constraints of one kind are handled at once. Their variables, the *members*, stand end to end, each an affine
function of the active variables, and `start` says where each constraint's begin.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.core.rows import NO_CONSTRAINT, Rows, picks
from scylla_scip.scip.capi.loops import join_arrays, owners, starts
from scylla_scip.scip.extraction.alternatives import Alternatives, SoftRows, take_alternatives
from scylla_scip.scip.extraction.linearise_bounds import finite_bounds
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.sources import Affine, Columns, Handles, Source

_SWITCHING_KINDS = ("indicator", "SOS1", "SOS2", "cardinality", "bounddisjunction")
_KINDS = ("and", "or", "indicator", "SOS1", "SOS2")
_NATIVE_KINDS = ("xor", "cardinality", "bounddisjunction")  # PySCIPOpt has no getters for their data.
_LOWER_BOUND = 0  # SCIP_BOUNDTYPE_LOWER


class _Group(NamedTuple):
    constraints: Handles
    places: Integers  # Among the user's constraints.
    start: Integers
    members: Affine

    @property
    def member_places(self) -> Integers:
        return self.places[owners(self.start)]


class Linearisation:
    """Takes the constraints that it understands out of `constraints`, and holds what replaces them.

    Auxiliary columns are integer, start at zero, cost nothing, and are numbered after SCIP's variables.
    """

    def __init__(self, source: Source, constraints: dict[str, Handles], columns: Columns, linear: Rows) -> None:
        self.rows: list[Rows] = []
        self.places: list[Integers] = []  # For each of those rows, that of the user's constraint.
        self.auxiliary_upper = np.zeros(0)
        self.auxiliary_rules: list[Callable[[Floats], Floats]] = []  # Their values, from those of SCIP's variables.
        self._columns = columns
        groups = _take_groups(source, constraints)
        switched, is_slack = np.zeros((2, columns.width), bool)
        for kind, group in groups.items():
            switched[group.members.matrix.indices] |= kind in _SWITCHING_KINDS
            if kind == "indicator":
                slacks = group.members.matrix[1::2]
                is_slack[slacks.indices[slacks.data > 0]] = True
        choices = []
        if isinstance(source, NativeSource):
            taken = (take_alternatives(source, constraints, kind) for kind in ("disjunction", "conjunction"))
            choices = [each for each in taken if each is not None]
        for each in choices:
            switched[each.activities.take(np.diff(each.start)[owners(each.start)[each.owner]] > 1).matrix.indices] = (
                True
            )
        self.lower, self.upper, self.has_stand_in_bounds = finite_bounds(columns, linear, switched, is_slack)
        for kind, group in groups.items():
            if kind in ("and", "or"):
                self._add_gates(group, is_or=kind == "or")
            elif kind in ("indicator", "SOS1"):
                self._add_few_nonzeros(group, np.ones(len(group.constraints), np.int64))
            elif kind == "SOS2":
                self._add_adjacent_nonzeros(group)
            elif kind == "cardinality" and isinstance(source, NativeSource):
                self._add_few_nonzeros(group, source.get.ints("SCIPgetCardvalCardinality", group.constraints, True))
            elif isinstance(source, NativeSource):
                (self._add_parities if kind == "xor" else self._add_disjunctions)(group, source)
        for each in choices:
            self._add_alternatives(each)

    def add_soft_rows(self, rows: SoftRows) -> None:
        self._add_excused(rows.places, rows.activities, rows.lhs, rows.rhs, rows.excuses)

    def is_binary(self, members: Affine) -> Flags:
        least, greatest = members.extremes(self.lower, self.upper)
        return (least >= 0) & (greatest <= 1) & self._is_integral(members)

    def add_conjunctions(self, start: Integers, members: Affine) -> Any:
        """A new column for the product of each list of binary members. Gives the matrix that picks those columns."""
        count, sums = len(members.constant), _sums(start, np.ones(start[-1]))
        products = self._new_columns(
            np.ones(len(start) - 1), lambda point: 1.0 * (sums @ members.at(point) > np.diff(start) - 0.5)
        )
        self._add_rows(NO_CONSTRAINT, picks(np.arange(count), count), members, 0.0, np.inf, -sums.T @ products)
        self._add_rows(NO_CONSTRAINT, sums, members, -np.inf, np.diff(start) - 1.0, -products)
        return products

    def _add_gates(self, group: _Group, is_or: bool) -> None:
        """r = and(x): r <= x_i, and r >= sum x_i - (n - 1). For `or`, the same of the complements."""
        members = Affine(-group.members.matrix, 1 - group.members.constant) if is_or else group.members
        count, results = len(members.constant), group.start[1:] - 1
        operands = np.delete(np.arange(count), results)
        result_of = results[owners(group.start)[operands]]
        differences = picks(result_of, count) - picks(operands, count)
        self._add_rows(group.member_places[operands], differences, members, -np.inf, 0.0)
        signs = np.ones(count)
        signs[results] = -1.0
        self._add_rows(group.places, _sums(group.start, signs), members, -np.inf, np.diff(group.start) - 2.0)

    def _add_parities(self, group: _Group, source: NativeSource) -> None:
        """sum x_i - 2 k = parity. Where SCIP has a k of its own, it is the last member and SCIP checks its value."""
        parity = source.get.ints("SCIPgetRhsXor", group.constraints, with_scip=True).astype(float)
        has_own = source.get.addresses("SCIPgetIntVarXor", group.constraints, with_scip=True) != 0
        weights = np.ones(group.start[-1])
        weights[group.start[1:][has_own] - 1] = -2.0
        sums, lacking = _sums(group.start, weights), np.flatnonzero(~has_own)
        halves = self._new_columns(
            np.diff(group.start)[lacking] // 2, lambda point: np.rint(sums @ group.members.at(point))[lacking] // 2
        )
        doubled = -2.0 * picks(lacking, len(parity)).T @ halves
        self._add_rows(group.places, sums, group.members, parity, parity, doubled)

    def _add_few_nonzeros(self, group: _Group, most: Integers) -> None:
        """least_i y_i <= x_i <= greatest_i y_i and sum y_i <= most, where a binary member is its own switch y_i.

        An indicator is this of its binary and its slack. The shorter s + M z <= M would not do: tolerances are
        relative to the side, so it would let pass a slack that SCIP refuses.
        """
        is_binary = self.is_binary(group.members)
        others = np.flatnonzero(~is_binary)
        members = group.members.take(others)
        # When all members are zero, the tie goes to an auxiliary switch, which leaves its member free to move.
        switches = self._new_columns(
            np.ones(len(others)),
            lambda point: _winners(group.start, np.abs(group.members.at(point)) - 0.5 * is_binary, most)[others],
        )
        self._add_switching(group.member_places[others], members, switches)
        switch_sums = _sums(group.start, np.where(is_binary, 0.0, 1.0))[:, others] @ switches
        self._add_rows(
            group.places, _sums(group.start, np.where(is_binary, 1.0, 0.0)), group.members, -np.inf, most, switch_sums
        )

    def _add_adjacent_nonzeros(self, group: _Group) -> None:
        """A switch for each two neighbours, of which one is on. A member may be nonzero if a switch beside it is."""
        group = _with_more_than(group, 2)
        count, pair_start = group.start[-1], group.start - np.arange(len(group.start))
        left = np.delete(np.arange(count), group.start[1:] - 1)
        pairs = picks(left, count) + picks(left + 1, count)
        switches = self._new_columns(
            np.ones(len(left)), lambda point: _winners(pair_start, pairs @ np.abs(group.members.at(point)))
        )
        self._add_switching(group.member_places, group.members, pairs.T @ switches)
        sums = _sums(pair_start, np.ones(len(left)))
        self._add_rows(group.places, 0.0 * (sums @ pairs), group.members, 1.0, 1.0, sums @ switches)

    def _add_switching(self, places: Integers, members: Affine, switches: Any) -> None:
        """least_i y_i <= x_i <= greatest_i y_i, where row i of `switches` gives y_i."""
        least, greatest = members.extremes(self.lower, self.upper)
        for extreme, lhs, rhs in ((greatest, -np.inf, 0.0), (least, 0.0, np.inf)):
            needed = np.flatnonzero(extreme)
            scaled = picks(needed, len(extreme), -extreme[needed]) @ switches
            self._add_rows(places[needed], picks(needed, len(extreme)), members, lhs, rhs, scaled)

    def _add_disjunctions(self, group: _Group, source: NativeSource) -> None:
        """With each bound written as x_i >= b_i: x_i >= least_i + (b_i - least_i) y_i, and sum y_i >= 1."""
        bounds, senses = (
            join_arrays(source.get.addresses(getter, group.constraints, with_scip=True), group.start, dtype)
            for getter, dtype in (("SCIPgetBoundsBounddisjunction", "f8"), ("SCIPgetBoundtypesBounddisjunction", "i4"))
        )
        signs, each = np.where(senses == _LOWER_BOUND, 1.0, -1.0), np.arange(len(bounds))
        least, greatest = group.members.extremes(self.lower, self.upper)
        worst = np.where(signs > 0, least, -greatest)
        switches = self._new_columns(
            np.ones(len(each)), lambda point: _winners(group.start, signs * (group.members.at(point) - bounds))
        )
        gaps = picks(each, len(each), np.minimum(worst - signs * bounds, 0.0))
        signed = picks(each, len(each), signs)
        self._add_rows(group.member_places, signed, group.members, worst, np.inf, gaps @ switches)
        sums = _sums(group.start, np.ones(len(each)))
        self._add_rows(group.places, 0.0 * sums, group.members, 1.0, np.inf, sums @ switches)

    def _add_alternatives(self, choices: Alternatives) -> None:
        """Each alternative but the last has a switch, and the last one is on if no other is."""
        places, start, owner, activities, lhs, rhs = choices
        constraint, counts = owners(start), np.diff(start)
        is_last = np.arange(len(constraint)) == start[1:][constraint] - 1

        def rule(point: Floats) -> Floats:
            values, worst = activities.at(point), np.zeros(len(constraint))
            np.maximum.at(worst, owner, np.maximum(lhs - values, values - rhs))
            return _winners(start, -worst)[~is_last]

        switches = picks(np.flatnonzero(~is_last), len(constraint)).T @ self._new_columns(
            np.ones((~is_last).sum()), rule
        )
        sums = _sums(start, np.ones(len(constraint))) @ switches
        excuses = Affine(
            scipy.sparse.csr_array(picks(constraint, len(counts), 1.0 * is_last) @ sums - switches), 1.0 - is_last
        )
        self._add_excused(places[constraint[owner]], activities, lhs, rhs, excuses.take(owner))
        limited = np.flatnonzero((counts > 2) | (counts == 0))
        self.rows.append(Rows(sums[limited], np.full(len(limited), -np.inf), np.where(counts[limited], 1.0, -1.0)))
        self.places.append(places[limited])

    def _add_excused(self, places: Integers, activities: Affine, lhs: Floats, rhs: Floats, excuses: Affine) -> None:
        """a x - (greatest - rhs) e <= rhs, and its mirror image. The excuses e are binary, and in all columns."""
        least, greatest = activities.extremes(self.lower, self.upper)
        has_excuse = np.diff(excuses.matrix.indptr) + np.abs(excuses.constant) > 0
        for sign, side, extreme in ((1.0, rhs, greatest), (-1.0, lhs, least)):
            needed = np.flatnonzero(np.isfinite(side) & (sign * extreme > sign * side))
            big_m = picks(needed, len(side), np.where(has_excuse[needed], sign * (extreme[needed] - side[needed]), 0.0))
            limits, signed = sign * side[needed] + big_m @ excuses.constant, sign * picks(needed, len(side))
            self._add_rows(places[needed], signed, activities, -np.inf, limits, -big_m @ excuses.matrix)

    def _is_integral(self, members: Affine) -> Flags:
        matrix = members.matrix
        is_fractional = (matrix.data % 1 != 0) | ~self._columns.is_integer[matrix.indices]
        fractional_terms = np.bincount(owners(matrix.indptr), is_fractional, len(members.constant))
        return (fractional_terms == 0) & (members.constant % 1 == 0)

    def _new_columns(self, upper: ArrayLike, rule: Callable[[Floats], Floats]) -> Any:
        """Add auxiliary columns, and give the matrix that picks them from all columns so far."""
        first = self._columns.width + len(self.auxiliary_upper)
        self.auxiliary_upper = np.append(self.auxiliary_upper, upper)
        self.auxiliary_rules.append(rule)
        width = self._columns.width + len(self.auxiliary_upper)
        return picks(np.arange(first, width), width)

    def _add_rows(self, places: Any, weights: Any, members: Affine, lhs: Any, rhs: Any, auxiliary: Any = None) -> None:
        """lhs <= weights @ members + auxiliary @ all columns <= rhs."""
        matrix, constant = scipy.sparse.csr_array(weights @ members.matrix), weights @ members.constant
        if auxiliary is not None:
            matrix.resize(auxiliary.shape)
            matrix = scipy.sparse.csr_array(matrix + auxiliary)
        self.rows.append(Rows(matrix, lhs - constant, rhs - constant))
        self.places.append(np.broadcast_to(places, len(constant)))


def _take_groups(source: Source, constraints: dict[str, Handles]) -> dict[str, _Group]:
    """Constraints with a member that the source cannot express stay behind in `constraints`."""
    groups = {}
    for kind in _KINDS + (_NATIVE_KINDS if isinstance(source, NativeSource) else ()):
        if kind not in constraints:
            continue
        handles = constraints.pop(kind)
        start, members = _members(source, kind, handles)
        owner = owners(start)
        # An indicator lists its binary, its slack, and then the variables of its row, which is a constraint by itself.
        wanted = np.arange(len(owner)) - start[owner] < (2 if kind == "indicator" else len(owner))
        is_known = np.bincount(owner, wanted & ~np.isfinite(members.constant), len(handles)) == 0
        if not is_known.all():
            constraints[kind] = handles[~is_known]
        wanted &= is_known[owner]
        counts = np.bincount(owner[wanted], minlength=len(handles))[is_known]
        groups[kind] = _Group(handles[is_known], source.places(handles[is_known]), starts(counts), members.take(wanted))
    return groups


def _members(source: Source, kind: str, handles: Handles) -> tuple[Integers, Affine]:
    """From SCIP 10.0.3 on, the general getter also lists the indicator variables of a cardinality constraint."""
    if kind != "cardinality" or not isinstance(source, NativeSource):
        return source.members(handles)
    start = starts(source.get.ints("SCIPgetNVarsCardinality", handles, with_scip=True))
    arrays = source.get.addresses("SCIPgetVarsCardinality", handles, with_scip=True)
    return start, source.resolve(join_arrays(arrays, start))


def _with_more_than(group: _Group, count: int) -> _Group:
    """The constraints with more members than that."""
    counts = np.diff(group.start)
    is_kept = counts > count
    members = group.members.take(np.repeat(is_kept, counts))
    return _Group(group.constraints[is_kept], group.places[is_kept], starts(counts[is_kept]), members)


def _winners(start: Integers, scores: Floats, most: Integers | None = None) -> Floats:
    """One for the member of each constraint that has the highest score, or for so many, and zero for the others."""
    owner, result = owners(start), np.zeros(len(scores))
    result[np.lexsort((-scores, owner))] = np.arange(len(scores)) - start[owner] < (1 if most is None else most[owner])
    return result


def _sums(start: Integers, weights: Floats) -> Any:
    """The matrix whose row i is the weighted sum of constraint i's members."""
    return scipy.sparse.csr_array((weights, np.arange(len(weights)), start), shape=(len(start) - 1, len(weights)))
