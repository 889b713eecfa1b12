"""The user's constraint handlers as a separator: given a point, they say which of their rows it violates."""

import ctypes
import gc
import itertools
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from ctypes import c_void_p, py_object
from typing import Any, cast

import numpy as np
import scipy.sparse
from pyscipopt import SCIP_RESULT, Conshdlr

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Separation
from scylla_scip.core.rows import Rows, no_rows
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.extraction.native import NativeSource, OriginalSource
from scylla_scip.scip.lazy import interception
from scylla_scip.scip.lazy.memory import Memory
from scylla_scip.scip.lazy.stand_in import Columns, RecordedRow, StandIn

# A handler is Python, so its work is told from what it reads and writes.
_CALL_WORK, _COLUMN_WORK, _READ_WORK, _ROW_WORK, _TERM_WORK = 300_000, 30, 250, 15_000, 1500


def python_handlers(model: Any) -> list[Any]:
    """PySCIPOpt has no getter for the list in which a model keeps its plugins alive."""
    plugins = (each for members in gc.get_referents(model) if isinstance(members, list) for each in members)
    return list({id(each): each for each in plugins if isinstance(each, Conshdlr) and each.name}.values())


def _active_handlers(model: Any, extraction: Extraction) -> Iterator[tuple[Any, list[Any], Memory]]:
    """Those that SCIP would ask and that we can, each with its constraints."""
    functions = library.require()
    constraints = OriginalSource(model, functions).constraints() if extraction.left_out else {}
    find = functions.function("SCIPfindConshdlr", c_void_p, c_void_p, ctypes.c_char_p)
    data_of = functions.function("SCIPconsGetData", c_void_p, c_void_p)
    for handler in python_handlers(model):
        # The data of a Python handler's constraint is the `Constraint` that the user made.
        addresses = [data_of(each) for each in np.asarray(constraints.get(handler.name, ())).tolist()]
        own = [ctypes.cast(each, py_object).value for each in addresses]
        address = c_void_p(find(library.pointer(model), handler.name.encode()))
        if address and (own or not functions.call("SCIPconshdlrNeedsCons", address)):
            memory = Memory(handler, model)
            if not memory.bypasses_stand_in:
                yield handler, own, memory


def opened(separator: "HandlerSeparator | None") -> AbstractContextManager[object]:
    """Around a search."""
    return nullcontext() if separator is None else separator.opened()


def last_rejected(separator: "HandlerSeparator | None", by_scip: Floats | None) -> Floats | None:
    """For the diagnosis. SCIP never sees a point that the separator rejects."""
    return by_scip if by_scip is not None or separator is None else separator.rejected


class HandlerSeparator:
    """A `protocols.Separator`. It calls the handlers against a stand-in, so SCIP sees nothing of it in any stage."""

    def __init__(self, model: Any, extraction: Extraction, is_urgent: Callable[[Exception], bool]) -> None:
        self.is_exact = True
        self.row_count = 0  # That it has given so far.
        self.rejected: Floats | None = None  # The latest such point.
        self._model = cast(Any, weakref.ref(model))
        self._extraction, self._is_urgent = extraction, is_urgent
        source = cast(NativeSource, extraction.source)
        originals = cast(Any, source.originals())
        by_address = {
            address: column
            for addresses in (originals, source.get.addresses("SCIPvarGetTransVar", originals))
            for column, address in enumerate(addresses.tolist())
        }
        variables, problem = model.getVars(), extraction.problem
        self._columns = Columns(variables, by_address, {id(each): by_address[each.ptr()] for each in variables})
        self._is_free = problem.lower < problem.upper
        self._is_binary = bool((problem.is_integer & (problem.upper - problem.lower == 1))[self._is_free].all())
        self._handlers: list[tuple[Any, list[Any], Memory]] = []  # With their constraints. Only while it is open.
        self._is_open = False
        self._calls = self._work = 0
        self._reliable: set[str] = set()  # The handlers that have given rows. Their check need not be asked as well.

    @classmethod
    def of(
        cls, model: Any, extraction: Extraction, is_urgent: Callable[[Exception], bool]
    ) -> "HandlerSeparator | None":
        """None if there is no handler to ask. An error in a handler is raised only if it `is_urgent`."""
        is_possible = not extraction.is_complete and extraction.lasts and isinstance(extraction.source, NativeSource)
        return cls(model, extraction, is_urgent) if is_possible and any(_active_handlers(model, extraction)) else None

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Handlers are called only in this block, even by a sub-MIP that is slow to stop."""
        self._handlers, self._is_open = list(_active_handlers(self._model(), self._extraction)), True
        try:
            yield
        finally:
            with interception.lock:
                self._handlers, self._is_open = [], False

    @property
    def call_work(self) -> float:
        return self._work / max(self._calls, 1)

    def paused(self) -> AbstractContextManager[object]:
        return interception.lock

    def separate(self, point: Floats) -> Separation:
        with interception.lock:
            if not self._is_open:
                return Separation(no_rows(len(point)), 0)
            values = self._extraction.values_of(point)
            stand_in = StandIn(self._model(), self._columns, self._extraction.problem, values.tolist())
            with interception.diverted(stand_in):
                rows = self._first_objection(stand_in, point)
            if rows is not None:
                self.rejected, self.row_count = point, self.row_count + len(rows.lhs)
            work = _CALL_WORK + _COLUMN_WORK * len(point) + _READ_WORK * stand_in.reads
            work += sum(_ROW_WORK + _TERM_WORK * len(row.columns) for row in stand_in.rows)
            self._calls, self._work = self._calls + 1, self._work + work
        return Separation(rows, work)

    def _first_objection(self, stand_in: StandIn, point: Floats) -> Rows | None:
        """Like SCIP, it shows a handler only the points that the earlier ones accept."""
        for handler, constraints, memory in self._handlers:
            known = len(stand_in.rows)
            with memory.kept():
                result = self._result(handler.consenfolp, stand_in, constraints, len(constraints), False)
            if len((rows := self._violated(stand_in.rows[known:], point)).lhs):
                self._reliable.add(handler.name)
                return rows
            if result == SCIP_RESULT.FEASIBLE and handler.name in self._reliable:
                continue
            with memory.kept():
                result = self._result(handler.conscheck, stand_in, constraints, stand_in, True, True, False, False)
            if result == SCIP_RESULT.INFEASIBLE:
                return self._no_good(point)
        return None

    def _result(self, callback: Callable[..., Any], stand_in: StandIn, constraints: list[Any], *arguments: Any) -> Any:
        """None if the callback fails. SCIP's own check of the point then decides, and reports any true error."""
        known = len(stand_in.rows)
        try:
            return callback(list(constraints), *arguments).get("result")
        except interception.Refused as refusal:
            if "Cons" in str(refusal):  # It may have been about to change a row that it has added.
                del stand_in.rows[known:]
        except Exception as error:
            if self._is_urgent(error):
                raise
        return None

    def _violated(self, recorded: list[RecordedRow], point: Floats) -> Rows:
        if not recorded:
            return no_rows(len(point))
        start = np.cumsum([0, *(len(row.columns) for row in recorded)], dtype=np.int32)
        columns = np.fromiter(itertools.chain.from_iterable(row.columns for row in recorded), np.int32)
        values = np.fromiter(itertools.chain.from_iterable(row.values for row in recorded), np.float64)
        matrix = scipy.sparse.csr_array((values, columns, start), shape=(len(recorded), len(point)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        rows = Rows(matrix, np.array([row.lhs for row in recorded]), np.array([row.rhs for row in recorded]))
        is_kept = rows.violations(point) > self._extraction.problem.tolerance
        if "nonlinear" in self._extraction.kinds:  # A variable that extraction has eliminated is fixed in the problem.
            is_kept &= abs(matrix) @ ~self._is_free == 0
        if any(row.is_local for row in itertools.compress(recorded, is_kept)):
            self.is_exact, self._extraction.cuts_off_points = False, True
        return rows.take(is_kept)

    def _no_good(self, point: Floats) -> Rows:
        """The row that cuts off this point alone. Only a problem in binaries has one."""
        if not self._is_binary:
            return no_rows(len(point))
        signs = np.where(point > self._extraction.problem.lower, -1.0, 1.0) * self._is_free
        return Rows(scipy.sparse.csr_array(signs[None, :]), np.array([signs @ point + 1]), np.array([np.inf]))
