"""What extraction needs to read from SCIP, whichever way it is read, and the size limits."""

from ctypes import c_int, c_void_p
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyscipopt
from numpy.typing import NDArray

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.scip.capi import library

# Positions in the matrix are 32-bit, and projections add rows and columns of their own.
MAX_VARIABLES = 100_000_000
MAX_CONSTRAINTS = 100_000_000
MAX_NONZEROS = 1_000_000_000

LINEAR_KINDS = ("linear", "setppc", "logicor", "knapsack", "varbound")

# An array that stands for constraints or variables. Only the source that made it can read it.
Handles = Any


class TooLarge(ValueError):
    """The model is past the size limits."""


def check_size(variables: int = 0, constraints: int = 0, nonzeros: int = 0) -> None:
    for count, limit, things in (
        (variables, MAX_VARIABLES, "variables"),
        (constraints, MAX_CONSTRAINTS, "constraints"),
        (nonzeros, MAX_NONZEROS, "nonzeros"),
    ):
        if count > limit:
            raise TooLarge(f"the model has {count:,} {things}, and Scylla's limit is {limit:,}")


def objective_sign(model: pyscipopt.Model) -> float:
    """The factor that makes the model's objective one to minimise."""
    return 1.0 if model.getObjectiveSense() == "minimize" else -1.0


def has_pricer(model: pyscipopt.Model) -> bool:
    if (functions := library.load()) is None:
        return any(name.startswith("pricers/") for name in model.getParams())
    return bool(functions.function("SCIPgetNActivePricers", c_int, c_void_p)(library.pointer(model)))


def with_infinities(values: Floats, infinity: float) -> Floats:
    """Turn SCIP's stand-in for infinity into the real thing, in place."""
    values[values >= infinity] = np.inf
    values[values <= -infinity] = -np.inf
    return values


class Affine(NamedTuple):
    """Functions `matrix @ x + constant` of the active variables. The constant is not finite for an unknown one."""

    matrix: Any
    constant: Floats

    def at(self, point: Floats) -> Floats:
        return self.matrix @ point + self.constant

    def take(self, which: NDArray[Any]) -> "Affine":
        return Affine(self.matrix[which], self.constant[which])

    def extremes(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value of each function over a box."""
        rising, falling = self.matrix.maximum(0), self.matrix.minimum(0)
        return rising @ lower + falling @ upper + self.constant, rising @ upper + falling @ lower + self.constant


class Columns(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats
    is_integer: Flags

    @property
    def width(self) -> int:
        return len(self.cost)


class Source(Protocol):
    """A view of a problem's active variables, in SCIP's order, and of its constraints."""

    is_original: bool  # Or else it shows the transformed problem.

    def columns(self) -> Columns:
        """With global bounds. Implied integers count as integers, for presolve may have relied on them being so."""

    def constraints(self) -> dict[str, Handles]:
        """Those that a solution must satisfy, by the name of their handler."""

    def has_hidden_rules(self) -> bool:
        """Whether a handler may reject points without having any constraint."""

    def rows(self, constraints: Handles) -> tuple[Affine, Floats, Floats]:
        """The activities and the two sides of constraints of the linear kinds."""

    def members(self, constraints: Handles) -> tuple[Integers, Affine]:
        """The variables of each constraint, end to end in its handler's order, after where each one's begin."""

    def places(self, constraints: Handles) -> Integers:
        """Where each one stands among the original constraints. One that SCIP has made has NO_CONSTRAINT."""

    def wrapped_variables(self) -> list[pyscipopt.Variable]:
        """PySCIPOpt's object for each column."""

    def local_bounds(self) -> tuple[Floats, Floats]: ...

    def originals(self) -> Handles | None:
        """The original variable of each column, if the two are the same thing, as they are before presolve."""

    def write(self, solution: pyscipopt.scip.Solution, values: Floats, variables: Handles = None) -> None:
        """Fill in a new solution. Like the next two, this takes `originals()` in the place of the active variables."""

    def read(self, solution: pyscipopt.scip.Solution, variables: Handles = None) -> Floats: ...

    def relaxation(self, is_in_tree: bool, variables: Handles = None) -> Floats | None:
        """The values in the LP just solved or, in the tree, in the root's last. None if they cannot be had."""

    def is_current(self) -> bool: ...
