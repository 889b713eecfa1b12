"""Each question of a planner is the user's model with a few changes: a *variant*."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Flags, Floats, Integers
from scylla_scip.core.rows import Rows
from scylla_scip.planning.stated import StatedModel

Rule = Callable[[Floats], Floats]  # It gives the best values of some added columns, from those of the user's variables.


class Slacks(NamedTuple):
    """Added columns that stand in the user's linear constraints, each in one."""

    columns: Integers
    places: Integers
    signs: Floats


@dataclass(frozen=True)
class Variant:
    """Its columns are the user's variables and then the added ones. Its objective is in the model's own sense."""

    variable_count: int
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    is_integer: Flags
    rows: tuple[Rows, ...] = ()  # They are added to the user's constraints. A block may leave out the last columns.
    slacks: Slacks | None = None
    rules: tuple[Rule, ...] = ()

    @classmethod
    def of(cls, stated: StatedModel) -> "Variant":
        """The model with no change."""
        cost, lower, upper, is_integer = stated.columns
        return cls(len(cost), cost, stated.model.getObjoffset(), lower, upper, is_integer)

    @property
    def width(self) -> int:
        return len(self.cost)

    def with_columns(self, cost: Floats, upper: ArrayLike, is_integer: ArrayLike, rule: Rule) -> "Variant":
        """Their lower bound is zero."""
        return replace(
            self,
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, np.zeros(len(cost))),
            upper=np.append(self.upper, np.full(len(cost), upper)),
            is_integer=np.append(self.is_integer, np.full(len(cost), is_integer, bool)),
            rules=(*self.rules, rule),
        )

    def with_rows(self, matrix: ArrayLike, lhs: ArrayLike = -np.inf, rhs: ArrayLike = np.inf) -> "Variant":
        sparse = scipy.sparse.csr_array(matrix)
        sides = (np.full(sparse.shape[0], side, float) for side in (lhs, rhs))
        return replace(self, rows=(*self.rows, Rows(sparse, *sides)))

    def with_objective(self, cost: Floats, offset: float = 0.0) -> "Variant":
        """`cost` may leave out the last columns."""
        return replace(self, cost=np.pad(cost, (0, self.width - len(cost))), offset=offset)

    def completed(self, point: Floats) -> Floats:
        """Extend values of the user's variables to all columns."""
        return np.concatenate([point, *(rule(point) for rule in self.rules)])

    def objective(self, point: Floats) -> float:
        """At values of the user's variables, or of all columns."""
        values = point if len(point) == self.width else self.completed(point)
        return float((self.cost * values).sum()) + self.offset  # A dot product would wake the threads of BLAS.

    def allows(self, point: Floats) -> bool:
        """Whether values of the user's variables keep the bounds and the added rows."""
        values = self.completed(point)
        sides = [(values, self.lower, self.upper)]
        sides += [(each.matrix @ values[: each.matrix.shape[1]], each.lhs, each.rhs) for each in self.rows]
        return all(
            (np.maximum(lhs - activity, activity - rhs) <= FEASIBILITY_TOLERANCE * np.maximum(1.0, abs(activity))).all()
            for activity, lhs, rhs in sides
        )


class Plan(NamedTuple):
    """A solution of the user's model."""

    objective: float  # The one that the user sees.
    point: Floats
    cost: float  # The one that the search minimises now. It has another sign, aim or cost of changes.


class Searcher(Protocol):
    @property
    def seconds_left(self) -> float:
        """Zero once the user has interrupted."""

    def search(self, variant: Variant, start: Floats | None, seconds: float) -> Floats | None:
        """The user's variables in the variant's best solution. `start` may leave out the last columns."""

    def submit(self, point: Floats) -> Plan | None:
        """None if it is no solution of the user's model. One that betters the best solution takes its place."""
