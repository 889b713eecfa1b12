"""Finds the constraint handlers that a user has written in Python, and calls one of them for a point."""

import ctypes
import itertools
from collections.abc import Callable
from ctypes import c_void_p, py_object
from typing import Any

import numpy as np
import scipy.sparse
from pyscipopt import SCIP_RESULT, Conshdlr

from scylla_scip.core.errors import is_interruption
from scylla_scip.core.rows import Rows
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction.native import OriginalSource
from scylla_scip.scip.lazy.stand_in import RecordedRow, Refused, StandIn
from scylla_scip.scip.model.host import python_plugins


class Handler:
    """One of the user's handlers, and what its answers have shown of its habits."""

    def __init__(self, plugin: Any, constraints: list[Any]) -> None:
        self._plugin, self._constraints = plugin, constraints
        self.gives_rows = False  # If it then accepts a point in `consenfolp`, its check need not be asked.
        self.can_enforce = True  # False once `consenfolp` has failed before its first row.
        self._remembers: bool | None = None  # Whether it adds no local row twice. None until it has added one.

    def enforce(self, stand_in: StandIn) -> tuple[Any, list[RecordedRow]]:
        """The result of `consenfolp`, which is None if that has failed, and the rows that it has added."""
        result, rows = self._enforce_once(stand_in)
        self.can_enforce = result is not None or bool(rows)
        local = [row for row in rows if row.is_local]
        if local and self._remembers is None:
            self._remembers = not any(row.is_local for row in self._enforce_once(stand_in)[1])
        # Local rows only steer our search, unless SCIP would never get them again. At the root they hold globally.
        for row in local if self._remembers else ():
            stand_in.pass_on(row)
        return result, rows

    def rejects(self, stand_in: StandIn) -> bool:
        """Whether `conscheck` does. If that fails, SCIP's own check of the point decides, and reports the error."""
        return self._result(self._plugin.conscheck, stand_in, True, True, False, False) == SCIP_RESULT.INFEASIBLE

    def _enforce_once(self, stand_in: StandIn) -> tuple[Any, list[RecordedRow]]:
        known = len(stand_in.rows)
        return self._result(self._plugin.consenfolp, len(self._constraints), False), stand_in.rows[known:]

    def _result(self, callback: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return callback(list(self._constraints), *arguments).get("result")
        except Refused:
            return None
        except Exception as error:
            if is_interruption(error):
                raise
            return None


def active_handlers(model: Any) -> list[Handler]:
    """Those that SCIP would ask, in its order. A handler may rely on the rules of the earlier ones."""
    if not (plugins := python_plugins(model, Conshdlr)):
        return []
    functions, ranked = library.require(), list[tuple[int, int, Handler]]()
    constraints = OriginalSource(model, functions).constraints()
    find = functions.function("SCIPfindConshdlr", c_void_p, c_void_p, ctypes.c_char_p)
    data_of = functions.function("SCIPconsGetData", c_void_p, c_void_p)
    for plugin in plugins:
        # The data of a Python handler's constraint is the `Constraint` that the user made.
        addresses = [data_of(each) for each in np.asarray(constraints.get(plugin.name, ())).tolist()]
        own = [ctypes.cast(each, py_object).value for each in addresses]
        address = c_void_p(find(library.pointer(model), plugin.name.encode()))
        if address and (own or not functions.call("SCIPconshdlrNeedsCons", address)):
            ranked.append((-functions.call("SCIPconshdlrGetEnfoPriority", address), len(ranked), Handler(plugin, own)))
    return [handler for *_, handler in sorted(ranked)]


def as_rows(recorded: list[RecordedRow], width: int) -> Rows:
    start = np.cumsum([0, *(len(row.columns) for row in recorded)], dtype=np.int32)
    columns = np.fromiter(itertools.chain.from_iterable(row.columns for row in recorded), np.int32)
    values = np.fromiter(itertools.chain.from_iterable(row.values for row in recorded), np.float64)
    matrix = scipy.sparse.csr_array((values, columns, start), shape=(len(recorded), width))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Rows(matrix, np.array([row.lhs for row in recorded]), np.array([row.rhs for row in recorded]))
