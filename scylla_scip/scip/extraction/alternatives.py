"""The linear rows inside SCIP's disjunctions, conjunctions and pseudo-Boolean constraints."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.scip.capi.loops import Addresses, Getters, join_arrays, owners, starts
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.sources import LINEAR_KINDS, Affine

# SCIP has no getters for these lists, so we read the start of the handlers' data. A later SCIP may change that.
_HEADS = {
    "disjunction": np.dtype([("members", "i8"), ("relaxation", "i8"), ("room", "i4"), ("count", "i4")]),
    "conjunction": np.dtype([("members", "i8"), ("room", "i4"), ("count", "i4")]),
}
_LAST_KNOWN_VERSION = 11


class Alternatives(NamedTuple):
    """Each constraint needs one of its alternatives, and an alternative needs all of its rows."""

    places: Integers  # Of the constraints, among the user's.
    start: Integers  # Where each constraint's alternatives begin.
    owner: Integers  # The alternative of each row.
    activities: Affine
    lhs: Floats
    rhs: Floats


class SoftRows(NamedTuple):
    """Each row holds unless its binary `excuse` is 1."""

    places: Integers
    excuses: Affine
    activities: Affine
    lhs: Floats
    rhs: Floats


def take_alternatives(source: NativeSource, constraints: dict[str, Addresses], kind: str) -> Alternatives | None:
    """A conjunction has one alternative. A constraint with anything but linear rows stays behind in `constraints`."""
    get = source.get
    if kind not in constraints or get.library.version[0] > _LAST_KNOWN_VERSION:
        return None
    handles = constraints.pop(kind)
    start, alternatives = (
        _members(get, kind, handles) if kind == "disjunction" else (np.arange(len(handles) + 1), handles)
    )
    owner, rows = _conjuncts(get, alternatives)
    is_unknown = np.bincount(owners(start)[owner], ~_is_of(get, rows, LINEAR_KINDS), len(handles)) > 0
    if is_unknown.any():
        known = take_alternatives(source, {kind: handles[~is_unknown]}, kind) if not is_unknown.all() else None
        constraints[kind] = handles[is_unknown]
        return known
    return Alternatives(source.places(handles), start, owner, *source.rows(rows))


def take_pseudo_boolean(source: NativeSource, constraints: dict[str, Addresses]) -> SoftRows | None:
    """Such a constraint is a linear one on the results of `and` constraints, which are in the model by themselves.

    The linear constraint of a hard one joins the others in `constraints`. The soft ones are returned.
    """
    if (handles := constraints.pop("pseudoboolean", None)) is None:
        return None
    rows = source.get.addresses("SCIPgetLinearConsPseudoboolean", handles, with_scip=True)
    excuses = source.get.addresses("SCIPgetIndVarPseudoboolean", handles, with_scip=True)
    present = np.concatenate([rows[:0], *(constraints[kind] for kind in LINEAR_KINDS if kind in constraints)])
    if len(missing := np.setdiff1d(rows[excuses == 0], present)):
        constraints["linear"] = np.append(constraints.get("linear", missing[:0]), missing)
    if not (is_soft := excuses != 0).any():
        return None
    return SoftRows(source.places(handles[is_soft]), source.resolve(excuses[is_soft]), *source.rows(rows[is_soft]))


def _members(get: Getters, kind: str, handles: Addresses) -> tuple[Integers, Addresses]:
    heads = join_arrays(get.addresses("SCIPconsGetData", handles), np.arange(len(handles) + 1), _HEADS[kind])
    start = starts(heads["count"])
    return start, join_arrays(np.ascontiguousarray(heads["members"]), start)


def _conjuncts(get: Getters, constraints: Addresses) -> tuple[Integers, Addresses]:
    """Open all conjunctions, however nested. Return what is left, each with the number of the one that it was in."""
    owner = np.arange(len(constraints))
    while (is_nested := _is_of(get, constraints, ("conjunction",))).any():
        start, members = _members(get, "conjunction", constraints[is_nested])
        owner = np.append(owner[~is_nested], owner[is_nested][owners(start)])
        constraints = np.append(constraints[~is_nested], members)
    return owner, constraints


def _is_of(get: Getters, constraints: Addresses, kinds: tuple[str, ...]) -> Flags:
    handlers, places = np.unique(get.addresses("SCIPconsGetHdlr", constraints), return_inverse=True)
    return np.isin(get.names("SCIPconshdlrGetName", handlers), kinds)[places]
