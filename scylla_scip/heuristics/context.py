"""All that a technique may touch."""

from scylla_scip.heuristics.finishing import Finisher
from scylla_scip.heuristics.hints import Hints
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.root_lp import RootLp
from scylla_scip.heuristics.tools import Tools


class Context:
    """One problem, as one thread searches it."""

    def __init__(self, tools: Tools, incumbents: Incumbents) -> None:
        self.problem = tools.problem
        self.tools = tools
        self.incumbents = incumbents
        self.hints = Hints(tools.problem)
        self.root_lp = RootLp(tools, self.hints)
        self.finisher = Finisher(tools, self.hints, incumbents)

    @property
    def is_exhausted(self) -> bool:
        """Whether the techniques see no way to beat the cutoff. They work with tolerances, so that is no proof."""
        is_stuck = not self.problem.has_objective or self.tools.has_exhausted_dives
        return self.incumbents.is_exhausted or (self.incumbents.bound < float("inf") and is_stuck)
