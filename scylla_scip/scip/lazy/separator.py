"""The user's constraint handlers as a separator: given a point, they say which of their rows it violates."""

import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, cast

import numpy as np
import scipy.sparse
from pyscipopt import SCIP_RESULT

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Separation
from scylla_scip.core.rows import Rows, no_rows, stacked
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.lazy import interception
from scylla_scip.scip.lazy.handlers import Handler, active_handlers, as_rows
from scylla_scip.scip.lazy.stand_in import Columns, StandIn

# A handler is Python code, so we estimate its work from what it reads and writes.
_CALL_WORK, _COLUMN_WORK, _READ_WORK, _ROW_WORK, _TERM_WORK = 300_000, 30, 250, 25_000, 2000


class HandlerSeparator:
    """A `protocols.Separator`. Its `values` are those of SCIP's variables, in the order of the problem's columns."""

    def __init__(self, model: Any, extraction: Extraction, handlers: list[Handler]) -> None:
        self.is_exact = True
        self.rejected: Floats | None = None  # The latest such point.
        self.on_unseen_change: Callable[[], None] = lambda: None  # A handler has added what we could not record.
        self._model = cast(Any, weakref.ref(model))
        self._extraction, self._handlers = extraction, handlers
        self._columns = _columns_of(model, extraction)
        stated = extraction.source.columns()
        self._is_free = stated.lower < stated.upper
        self._is_binary = bool((stated.is_integer & (stated.upper - stated.lower == 1))[self._is_free].all())
        self._given = [no_rows(stated.width)]  # All rows so far. A handler may no longer check a row once it is added.
        self._digests: set[bytes] = set()  # Of those rows.
        self._lock = threading.RLock()
        self._is_open = False
        self._calls = self._work = 0

    @classmethod
    def of(cls, model: Any, extraction: Extraction) -> "HandlerSeparator | None":
        """None if there is no handler that we can ask."""
        if extraction.is_complete or not extraction.lasts or not isinstance(extraction.source, NativeSource):
            return None
        handlers = active_handlers(model)
        return cls(model, extraction, handlers) if handlers and not interception.is_bypassed(model) else None

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Handlers are called only within this block, even by a sub-MIP that is slow to stop."""
        with interception.swapped():
            try:
                self._is_open = True
                yield
            finally:
                with self._lock:
                    self._is_open = False

    @property
    def row_count(self) -> int:
        """How many different rows the handlers have added. A no-good teaches too little to count."""
        return len(self._digests)

    @property
    def call_work(self) -> float:
        return self._work / max(self._calls, 1)

    def paused(self) -> AbstractContextManager[object]:
        return self._lock

    def separate(self, point: Floats) -> Separation:
        with self._lock:
            if not self._is_open:
                return Separation(no_rows(len(point)), 0)
            work = self._work
            if (rows := self.objection(self._extraction.values_of(point))) is not None:
                rows, self.rejected = self._for_search(rows), point
            return Separation(rows, self._work - work)

    def objection(self, values: Floats) -> Rows | None:
        """The violated rows of the first handler that rejects the point. None if all accept it."""
        stand_in = StandIn(self._model(), self._columns, values.tolist(), self._digests)
        try:
            with interception.diverted(stand_in):
                answers = (self._ask(handler, stand_in, values) for handler in self._handlers)
                return next((rows for rows in answers if rows is not None), None)
        finally:
            self._calls += 1
            self._work += _CALL_WORK + _COLUMN_WORK * len(values) + _READ_WORK * stand_in.reads
            self._work += sum(_ROW_WORK + _TERM_WORK * len(row.columns) for row in stand_in.rows)

    def keeps_known_rows(self, point: Floats) -> bool:
        """In a solve the added rows are no part of the original model, so SCIP's check of that would miss them."""
        return self._known_objection(self._extraction.values_of(point)) is None

    def _known_objection(self, values: Floats) -> Rows | None:
        """The violated ones among the rows that handlers have added so far."""
        self._given = [stacked(self._given, len(values))]
        return self._violated(self._given[0], values)

    def _ask(self, handler: Handler, stand_in: StandIn, values: Floats) -> Rows | None:
        if handler.can_enforce:
            result, rows = self._enforce(handler, stand_in, values)
            if rows is not None:
                return rows
            if result == SCIP_RESULT.FEASIBLE and handler.gives_rows:
                return self._known_objection(values)
        return self._no_good(values) if handler.rejects(stand_in) else self._known_objection(values)

    def _enforce(self, handler: Handler, stand_in: StandIn, values: Floats) -> tuple[Any, Rows | None]:
        """We learn no row from a call that we could not follow, as when the handler builds its row in steps."""
        unrecorded = stand_in.model.getNConss() - stand_in.added_count
        result, recorded = handler.enforce(stand_in)
        if not stand_in.is_followed or stand_in.model.getNConss() - stand_in.added_count != unrecorded:
            self.is_exact = False
            self.on_unseen_change()
            return result, self._no_good(values)
        if not recorded:
            return result, None
        self.is_exact &= not any(row.is_local for row in recorded)
        block, is_new = as_rows(recorded, len(values)), np.array([row.digest not in self._digests for row in recorded])
        if is_new.any():
            self._given.append(block.take(is_new))
            self._digests.update(row.digest for row in recorded)
        rows = self._violated(block, values)
        handler.gives_rows |= rows is not None
        return result, rows

    def _violated(self, rows: Rows, values: Floats) -> Rows | None:
        is_violated = rows.violations(values) > self._extraction.problem.tolerance
        return rows.take(is_violated) if is_violated.any() else None

    def _no_good(self, values: Floats) -> Rows:
        """The row that cuts off this point alone. Only a model in binaries has one."""
        if not self._is_binary:
            return no_rows(len(values))
        signs = np.where(values > self._columns.lower + 0.5, -1.0, 1.0) * self._is_free
        return Rows(scipy.sparse.csr_array(signs[None, :]), np.array([signs @ values + 1]), np.array([np.inf]))

    def _for_search(self, rows: Rows) -> Rows:
        """The search cannot use a row on a variable that extraction has eliminated, and fixed in the problem."""
        problem, width = self._extraction.problem, rows.matrix.shape[1]
        if "nonlinear" in self._extraction.kinds:
            rows = rows.take(abs(rows.matrix) @ (self._is_free & (problem.lower == problem.upper)[:width]) == 0)
        if width == problem.column_count:
            return rows
        parts = (rows.matrix.data, rows.matrix.indices, rows.matrix.indptr)
        return rows._replace(matrix=scipy.sparse.csr_array(parts, shape=(len(rows.lhs), problem.column_count)))


def _columns_of(model: Any, extraction: Extraction) -> Columns:
    source = cast(NativeSource, extraction.source)
    originals, stated = cast(Any, source.originals()), source.columns()
    by_address = {
        address: column
        for addresses in (originals, source.get.addresses("SCIPvarGetTransVar", originals))
        for column, address in enumerate(addresses.tolist())
    }
    variables = sorted(model.getVars(), key=lambda each: by_address[each.ptr()])
    by_id = {id(each): column for column, each in enumerate(variables)}
    return Columns(variables, stated.lower, stated.upper, by_address, by_id)
