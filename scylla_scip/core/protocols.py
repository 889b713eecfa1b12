"""The protocols between the search and what serves it: what projects, rounds and solves small problems.

Effort is counted in *work*. One unit is one nonzero touched in a streaming pass, about a nanosecond; code that jumps
about in memory, or runs in another solver, charges more for each. Work never depends on the clock, so a seed gives the
same run twice.
"""

from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol, TypeVar

from scylla_scip.core.problem import Floats, Indices, Problem
from scylla_scip.core.rows import Rows

# The work between two looks at the limits.
SLICE_WORK = 10_000_000


def scattered_work(problem: Problem, accesses: int) -> int:
    """The work of accesses that jump about in a problem's arrays. They cost more once those outgrow the caches."""
    return int(accesses * (1.3 + 2.0 * problem.size / (problem.size + 1_500_000)))


_Result = TypeVar("_Result")
# A job that runs in slices: it yields the work of each, and returns its result.
Sliced = Generator[int, None, _Result]


class Concluding(int):
    """The work of a slice that has brought a job its result. The job is resumed at once, to hand that in."""


def counted(job: Sliced[_Result]) -> Sliced[tuple[_Result, int]]:
    """The job, which also returns its total work."""
    total = 0
    with closing(job):
        while True:
            try:
                work = next(job)
            except StopIteration as end:
                return end.value, total
            total += work
            yield work


@dataclass(frozen=True)
class Objective:
    """linear'x + (1/2) sum_j curvature_j x_j^2 + sum_j weight_j |x_j - target_j|.

    `weight` is nonzero only for integer variables whose target lies strictly between their bounds: at a bound the
    distance is linear, and stands in `linear`. None means all zero.
    """

    linear: Floats
    curvature: Floats | None = None
    weight: Floats | None = None
    target: Floats | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Objective":
        return cls(problem.cost, problem.curvature)


class Outcome(Enum):
    """Why a projection ended."""

    CONVERGED = auto()
    STALLED = auto()
    LIMIT = auto()
    FAILED = auto()  # Infeasible, unbounded or in numerical trouble.


class LpSolver(Protocol):
    """Minimises an objective over one problem's LP relaxation, each time from where it last stopped."""

    iterations: int  # Over its whole life.

    def project(self, objective: Objective, tolerance: float, work_limit: int) -> Sliced[Outcome]:
        """The generator may be dropped between slices, and the LP solver is still fit for use."""

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Replace the variables' bounds for later projections."""

    def start_from(self, point: Floats) -> None:
        """A hint for the next projection's primal start."""

    def primal(self) -> Floats:
        """A copy of the latest point: finite and within the bounds, whatever the outcome."""

    def dual(self) -> Floats:
        """The rows' multipliers y, signed so that the reduced costs are linear - A'y."""


class Rounder(Protocol):
    """Fix-and-propagate."""

    def round(self, order: Indices, wanted: Floats) -> Sliced[Floats]:
        """Fix the integer variables in `order`, each as near to its wanted (integral) value as propagation allows.

        It goes on past a conflict. Continuous variables end at their wanted value, clipped to their final domain. The
        result is integral and within the bounds, but may violate rows.
        """


class Candidate(NamedTuple):
    """A point that satisfies the problem and betters the incumbent, for the client to check."""

    point: Floats
    objective: float
    finder: str


class Answer(NamedTuple):
    point: Floats | None
    is_solved: bool  # The solver reached the end of its search. That steers the techniques, and proves nothing.


class Separation(NamedTuple):
    rows: Rows | None  # Those that the point violates. None if it is accepted, and empty if no row says why not.
    work: int


Separate = Callable[[Floats], Separation]


class Separator(Protocol):
    """Lazy constraints. Any thread may ask, about a point that satisfies the problem."""

    is_exact: bool  # Every row so far holds for all solutions. Or else the end of the search proves nothing.

    @property
    def row_count(self) -> int:
        """How many different rows it has given, without no-goods."""

    def separate(self, point: Floats) -> Separation: ...

    def paused(self) -> AbstractContextManager[object]:
        """Other threads wait meanwhile. The client's check may run the same code, which need not be thread-safe."""


class SubMipSolver(Protocol):
    """Solves a small problem with a linear objective exactly, as far as a budget allows."""

    def solve(
        self,
        problem: Problem,
        cutoff: float,
        work_limit: int,
        separate: Separate | None = None,
        start: Floats | None = None,
    ) -> Sliced[Answer]:
        """Seek the best point with an objective below `cutoff`: by the simplex method if no variable is integer."""


class TreeStage(NamedTuple):
    point: Floats | None  # The best that this stage has found.
    cutoff: float  # What the tree prunes by.
    is_complete: bool


class Tree(Protocol):
    """A branch-and-bound on a linear problem, which goes on where it stopped."""

    def grow(self, incumbent: Floats | None, cutoff: float, work: int) -> Sliced[TreeStage | None]:
        """None if it cannot go on, as when its root LP needs more than the work of one stage."""


@dataclass(frozen=True)
class Services:
    """What only SCIP or the client can supply to the search."""

    should_stop: Callable[[], bool] = bool  # For a step that is too long to wait for its end.
    rounder: Rounder | None = None  # Given when SCIP's propagators stand in for ours.
    sub_mip_solver: SubMipSolver | None = None
    tree: Callable[[Problem, int], Tree] | None = None  # Each number stands for other settings.
    separator: Separator | None = None
    # Calls a function that loads kernels which few models need. The client's clock stands while they compile.
    load_kernels: Callable[[Callable[[], None]], None] = lambda warm_up: warm_up()
