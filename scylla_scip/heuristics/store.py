"""A few good, unlike solutions, kept for the whole solve. They are in the original variables, not presolved ones."""

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate

_CAPACITY = 4
_SAME_OBJECTIVE = 1e-9  # The client's objective of a point can differ from ours by this share.
_LEAST_DISTANCE, _UNLIKE_SHARE = 4, 0.05  # Unlike points differ in so many integers, and in that share of those in use.


class SolutionStore:
    def __init__(self, problem: Problem) -> None:
        self.members: list[Candidate] = []  # They are sorted, the best first. The client has not seen them all.
        self.accepted: Candidate | None = None  # The best that the client has found or accepted.
        self._integers = np.flatnonzero(problem.is_integer)

    def has_room_for(self, objective: float) -> bool:
        return len(self.members) < _CAPACITY or objective < self.members[-1].objective

    def add(self, candidate: Candidate) -> None:
        """Of points that are alike, only the best stays."""
        is_alike = [self._are_alike(candidate.point, member.point) for member in self.members]
        if any(
            alike and each.objective < candidate.objective for each, alike in zip(self.members, is_alike, strict=True)
        ):
            return
        others = [member for member, alike in zip(self.members, is_alike, strict=True) if not alike]
        self.members = sorted([candidate, *others], key=lambda member: member.objective)[:_CAPACITY]

    def accept(self, candidate: Candidate) -> None:
        self.add(candidate)
        self.accepted = candidate

    def discard_below(self, cutoff: float) -> None:
        """After a rejection, no point that claims to beat the client's cutoff can be trusted."""
        self.members = [member for member in self.members if member.objective >= cutoff]
        if self.accepted is not None and self.accepted.objective < cutoff - _SAME_OBJECTIVE * max(1.0, abs(cutoff)):
            self.accepted = None

    def _are_alike(self, first: Floats, second: Floats) -> bool:
        ours, theirs = first[self._integers], second[self._integers]
        used = np.count_nonzero(ours)
        least = max(_LEAST_DISTANCE, _UNLIKE_SHARE * min(used, len(ours) - used))
        return bool(np.count_nonzero(np.abs(ours - theirs) > 0.5) < least)
