"""A line of the table of techniques, and the lines that apply to one problem."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Steps
from scylla_scip.heuristics.pump.pump import pump
from scylla_scip.heuristics.tools import Tools
from scylla_scip.structure.blocks import is_mostly_continuous

Run = Callable[[Context], Steps[None]]  # See `heuristics/protocol.py`.


def _always(tools: Tools) -> bool:
    return True


@dataclass(frozen=True)
class Technique:
    name: str  # Users see this name in the statistics.
    run: Run
    share_before: float  # Its base share of the work until there is a solution.
    share_after: float
    needs: Callable[[Tools], bool] = _always
    delay: int = 0  # It starts once the others have made so many passes over the problem.
    least_delay: int = 0  # It also waits until they have done so much work.
    patience: int = 15  # So many attempts in vain halve its share, once there is a solution.
    head_start: float = 1.0  # This multiplies its shares until its first attempt, which gains most, has ended.
    large_factors: tuple[float, float] = (1.0, 1.0)  # These multiply its two shares in a large problem.
    continuous_factor: float = 1.0  # This multiplies both if continuous variables carry the cost.
    # It runs on the original problem for the whole solve, so presolve and added rows do not restart it.
    stays_in_original: bool = False
    free_work: int = 0  # It does so much work first, before any other technique and outside the shares.


def portfolio(table: Iterable[Technique], tools: Tools) -> list[Technique]:
    """Return the techniques that the options and the problem allow, with their shares for this problem."""
    if tools.options.algorithm == "paper":
        return [each for each in table if each.run is pump]
    chosen = [scaled(each, *each.large_factors) if tools.is_large else each for each in table if each.needs(tools)]
    if is_mostly_continuous(tools.problem):
        return [scaled(each, each.continuous_factor, each.continuous_factor) for each in chosen]
    return chosen


def scaled(technique: Technique, before: float, after: float) -> Technique:
    return replace(technique, share_before=before * technique.share_before, share_after=after * technique.share_after)
