"""The keyword `groups`: the user's ways to cut the model up."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import scipy.sparse
from pyscipopt import Variable

from scylla_scip.core.errors import InputError
from scylla_scip.core.problem import Integers
from scylla_scip.scip.capi.loops import starts
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.model.names import NameIndex, flattened
from scylla_scip.scip.model.points import PointReader


class Groups:
    """It holds names, so it belongs to no model and can be pickled."""

    def __init__(self, given: Any) -> None:
        if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
            raise TypeError(
                f'groups must be a dict such as {{"week": [names, names, ...]}}, not {type(given).__name__}'
            )
        self._names = {key: _names_by_group(key, groups) for key, groups in given.items()}

    def match(self, reader: PointReader) -> dict[str, Any]:
        """For each key, a matrix with a row for each group over the reader's variables. Refuses an unknown name."""
        index = NameIndex(reader.names)
        return {key: _members(key, groups, index, len(reader.names)) for key, groups in self._names.items()}

    def in_columns(self, model: Any, reader: PointReader, extraction: Extraction) -> dict[str, Any]:
        """The same over the columns of an extraction. Variables that SCIP's presolve has removed are left out."""
        if extraction.lasts:
            return over_columns(self.match(reader), extraction.columns_of(reader.pointers))
        active = {each.ptr(): column for column, each in enumerate(extraction.source.wrapped_variables())}
        columns = [active.get(model.getTransformedVar(each).ptr(), -1) for each in reader.variables]
        return over_columns(self.match(reader), np.array(columns, np.int64))


def over_columns(groups: dict[str, Any], columns: Integers) -> dict[str, Any]:
    """From `Groups.match`, and each variable's column or -1."""
    kept, shape = np.flatnonzero(columns >= 0), (len(columns), columns.max(initial=0) + 1)
    moves = scipy.sparse.csr_array((np.ones(len(kept)), (kept, columns[kept])), shape)
    return {key: members @ moves for key, members in groups.items()}


def _names_by_group(key: str, groups: Any) -> list[list[str]]:
    wanted = f"groups[{key!r}] must list groups of variables or of their names"
    if isinstance(groups, str | Variable) or not isinstance(groups, Iterable):
        raise TypeError(f"{wanted}, not {groups!r}")
    named = [
        [each.name if isinstance(each, Variable) else each for each in flattened(group, str | Variable)]
        for group in (groups.values() if isinstance(groups, Mapping) else groups)
    ]
    for stray in (each for names in named for each in names if not isinstance(each, str)):
        raise TypeError(f"{wanted}, but it has {stray!r}")
    if not any(named):
        raise InputError(f"{wanted}, but it is empty")
    return [names for names in named if names]


def _members(key: str, groups: list[list[str]], index: NameIndex, width: int) -> Any:
    columns: list[list[int]] = [[] for _ in groups]
    for found, names in zip(columns, groups, strict=True):
        for name in names:
            if not (places := index.places(name)):
                raise InputError(f"groups[{key!r}]: the model has no variable {name!r}{index.suggestion(name)}")
            found += places
    start = starts(np.array([len(each) for each in columns]))
    return scipy.sparse.csr_array((np.ones(start[-1]), np.concatenate(columns), start), (len(groups), width))
