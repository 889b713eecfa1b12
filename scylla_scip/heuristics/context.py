"""All that a technique may touch."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Integers, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.heuristics.finishing import Finisher
from scylla_scip.heuristics.hints import Hints
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.neighbourhoods.population import Population
from scylla_scip.heuristics.root_lp import RootLp
from scylla_scip.heuristics.tools import Tools
from scylla_scip.structure.structure import Structure

_Found = TypeVar("_Found")


class Context:
    """One problem, as one thread searches it."""

    def __init__(self, tools: Tools, incumbents: Incumbents, original: Structure | None = None) -> None:
        """`original` is the structure of the original problem, which is found only once in a solve."""
        self.original = original or tools.structure
        self.problem = tools.problem
        self.tools = tools
        self.incumbents = incumbents
        self.hints = Hints(tools.problem)
        self.population = Population(tools.problem)
        self.root_lp = RootLp(tools, self.hints)
        self.finisher = Finisher(tools, self.hints, incumbents)
        self._detections: dict[tuple[object, ...], Sliced[None]] = {}
        self._detected: dict[tuple[object, ...], Any] = {}
        self._others: dict[int, Context] = {}

    def detected(self, find: Callable[..., Sliced[_Found]], *arguments: object) -> Sliced[_Found]:
        """Run `find(problem, *arguments)`, once for all techniques. One that asks meanwhile carries it on.

        Workers do not share a result, since the work that each counts must not depend on which came first.
        """
        key = (find, *arguments)

        def detection() -> Sliced[None]:
            self._detected[key] = yield from find(self.problem, *arguments)

        # With `yield from`, a technique that is dropped would close the detection for the others too.
        for work in self._detections.setdefault(key, detection()):  # noqa: UP028
            yield work
        return self._detected[key]

    def for_problem(self, problem: Problem) -> "Context":
        """The context of a reformulation. The techniques that run on it share it."""
        if id(problem) not in self._others:
            tools, seed = self.tools, [int(self.tools.generator.integers(2**63))]
            other = Tools(problem, tools.options, tools.services, tools.meter, seed, tools.duties)
            self._others[id(problem)] = Context(other, Incumbents(PresolveMap(problem)))
        return self._others[id(problem)]

    @cached_property
    def original_columns(self) -> Integers:
        """Index an array over the original columns with these, to get one over this problem's columns."""
        return self.incumbents.map.original_columns()

    @property
    def is_exhausted(self) -> bool:
        """Whether the techniques see no way to beat the cutoff. They work with tolerances, so that is no proof."""
        is_stuck = not self.problem.has_objective or self.tools.has_exhausted_dives(self.incumbents.cutoff)
        return self.incumbents.is_exhausted or (self.incumbents.to_beat < float("inf") and is_stuck)
