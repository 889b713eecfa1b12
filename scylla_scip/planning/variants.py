"""Copies of the user's model with a few changes, and what a search that follows the main one may do with them."""

from typing import Any, NamedTuple, Protocol

from scylla_scip.core.problem import Floats
from scylla_scip.scip.subsolvers.copies import quiet_copy


class Variant(NamedTuple):
    model: Any
    variables: list[Any]  # The user's in their order, and then any that were added.

    @classmethod
    def of(cls, model: Any) -> "Variant | None":
        """None if SCIP cannot copy the model."""
        copied = quiet_copy(model)
        return None if copied is None else cls(*copied)

    def add_variable(self, kind: str) -> Any:
        self.variables.append(self.model.addVar(vtype=kind))
        return self.variables[-1]


class Plan(NamedTuple):
    objective: float
    point: Floats  # Over the user's variables.


class Searcher(Protocol):
    @property
    def seconds_left(self) -> float:
        """Zero once the user has interrupted."""

    def search(self, variant: Variant, start: Floats | None, seconds: float) -> Floats | None:
        """The best solution over the variant's variables. `start` may leave out the last ones."""

    def submit(self, point: Floats) -> Plan | None:
        """None if it is no solution of the user's model. One that betters the best solution takes its place."""
