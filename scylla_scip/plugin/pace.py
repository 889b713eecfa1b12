"""How much more work SCIP's proof will take, if it goes on as in the latter half of its work so far."""

import math
from collections import deque
from typing import NamedTuple

_FEWEST_NODES = 50  # SCIP's estimate of a smaller tree's size is far too low.


class Look(NamedTuple):
    work: float
    bound: float  # The dual one.
    nodes: int


class Pace:
    def __init__(self) -> None:
        self._looks: deque[Look] = deque()

    def remaining(self, now: Look, incumbent: float, nodes_left: float) -> float:
        """Until the bound meets the incumbent, or the tree is done. `nodes_left` is negative if it is unknown."""
        looks = self._looks
        looks.append(now)
        while len(looks) > 1 and looks[1].work <= now.work / 2:
            looks.popleft()
        work, moved, nodes = (abs(new - old) for new, old in zip(now, looks[0], strict=True))
        if work < now.work / 4:  # Too short a stretch to tell a pace from.
            return math.inf
        by_bound = work * abs(incumbent - now.bound) / moved if moved > 0 else math.inf
        return min(by_bound, work * nodes_left / nodes if nodes_left >= 0 and nodes >= _FEWEST_NODES else math.inf)
