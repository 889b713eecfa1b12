"""The model as the user has stated it, in arrays."""

import functools
from typing import Any

import numpy as np

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.rows import Rows, no_rows
from scylla_scip.scip.extraction.extract import original_source
from scylla_scip.scip.extraction.sources import LINEAR_KINDS, Columns, objective_sign
from scylla_scip.scip.model.points import PointReader, numbered

_DIGITS = 9  # A violation is shown without the rounding errors of its sum.


class StatedModel:
    """Variables are in the reader's order, and a constraint's *place* is in `getConss`. Each part is read on first use.

    The linear row that SCIP adds for an indicator constraint counts as part of that constraint.
    """

    def __init__(self, model: Any, reader: PointReader) -> None:
        self.model, self.reader, self.sign = model, reader, objective_sign(model)
        self._source = original_source(model)

    @functools.cached_property
    def columns(self) -> Columns:
        """With the costs in the model's own sense."""
        columns = Columns._make(each[self.source_columns] for each in self._source.columns())
        return columns._replace(cost=self.sign * columns.cost)

    @functools.cached_property
    def source_columns(self) -> Integers:
        """Each variable's column in an extraction of the original problem."""
        theirs: Any = self._source.originals()
        theirs = [each.ptr() for each in theirs] if isinstance(theirs, list) else theirs
        return np.argsort(self.variables_at(theirs))

    @functools.cached_property
    def is_own_integer(self) -> Any:
        """Flags the integer variables that the user has made, and not the reader of a file."""
        flags = self.columns.is_integer.copy()
        flags[self.reader.invented] = False
        return flags

    @functools.cached_property
    def constraints(self) -> list[Any]:
        return list(self.model.getConss(transformed=False))

    @functools.cached_property
    def constraint_names(self) -> list[str]:
        return numbered([each.name for each in self.constraints])

    @functools.cached_property
    def places(self) -> dict[str, Integers]:
        """Those of the constraints that a solution must satisfy, by the name of their handler."""
        return {kind: self._source.places(handles) for kind, handles in self._handles.items()}

    @functools.cached_property
    def linear_places(self) -> Integers:
        """The place of each of `rows`."""
        return np.concatenate([np.zeros(0, np.int64), *(self.places.get(kind, ()) for kind in self._linear_kinds)])

    @functools.cached_property
    def rows(self) -> Rows:
        if not self._linear_kinds:
            return no_rows(self.columns.width)
        (matrix, constant), lhs, rhs = self._source.rows(np.concatenate([self._handles[k] for k in self._linear_kinds]))
        return Rows(matrix[:, self.source_columns], lhs - constant, rhs - constant)

    def variables_at(self, addresses: Any) -> Integers:
        """The variable at each address, or -1 if it is none of this model's."""
        pointers, addresses = np.append(self.reader.pointers, np.uintp(0)), np.asarray(addresses).astype(np.uintp)
        order = np.append(np.argsort(self.reader.pointers), -1)
        found = order[np.searchsorted(self.reader.pointers, addresses, sorter=order[:-1])]
        return np.where(pointers[found] == addresses, found, -1)

    def violations(self, point: Floats) -> Floats:
        """Of each of `rows`. One within SCIP's tolerance counts as none."""
        excess = self.rows.violations(point)
        return np.where(excess > self.model.feastol() * np.maximum(1.0, np.abs(self.rows.matrix @ point)), excess, 0.0)

    def broken(self, point: Floats) -> dict[str, float]:
        """The violation of each broken linear constraint by its name, the largest first."""
        excess = self.violations(point)
        rows = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess)]
        names = (self.constraint_names[place] for place in self.linear_places[rows].tolist())
        return dict(zip(names, excess[rows].round(_DIGITS).tolist(), strict=True))

    @property
    def _linear_kinds(self) -> list[str]:
        return [kind for kind in LINEAR_KINDS if kind in self._handles]

    @functools.cached_property
    def _handles(self) -> dict[str, Any]:
        handles = self._source.constraints()
        if "indicator" in handles and "linear" in handles:
            indicators = (self.constraints[place] for place in self._source.places(handles["indicator"]).tolist())
            theirs = set(map(self.model.getLinearConsIndicator, indicators))
            is_own = [
                self.constraints[place] not in theirs for place in self._source.places(handles["linear"]).tolist()
            ]
            handles["linear"] = handles["linear"][is_own]
        return handles
