"""How much of a solve's effort Scylla gets. It has to earn it.

The budget is a ceiling on Scylla's total work, which rises as the host works. It is the smaller of two amounts:

- What the solve is *worth*: next to nothing while it may yet be easy, and then as much as the host has spent.
- What Scylla has *earned*: a multiple of the work it had done at its last notable gain. With no solution, no limit.

Both shrink as the gap closes. Both grow as the solve runs into its time limit, since a proof is then out of reach and
only the solution counts. Beside them stand a quick first solution, and `treeshare` of the host's effort.
"""

import math
from typing import NamedTuple

from scylla_scip.core.options import Options

_EASY_WORK, _HARD_WORK = 2e9, 8e9  # Between these efforts of the host, a solve's worth grows from nothing to all.
_URGENCY = 4  # A solve with no solution counts as hard that much sooner, and one with a wide gap at its root nearly so.
_ADVANCE = 0.1  # Of the host's work ahead, which is a poor guess, so that little is spent on the strength of it.
_PATIENCE, _PATIENT_PASSES, _PATIENT_WORK = 3, 3000, 4e8  # The last lets every technique have a turn on a small model.
_PROGRESS = 3e-3  # The relative gain that is notable. Smaller ones add up to it.
_CLOSED_GAP, _OPEN_GAP = 0.002, 0.03
# Shares of the time limit: each is a factor times the cube of the share that the host needs, up to a ceiling.
_LATE_WORTH, _MOST_LATE_WORTH = 4.0, 0.5
_LATE_PATIENCE, _MOST_LATE_PATIENCE = 2.0, 0.4
_SURPRISE, _MOST_SURPRISE = 2.0, 4e9  # On the work ahead: one presolver or one LP can take seconds more than expected.
_FIRST_WORK, _FIRST_PASSES = 3e6, 100  # For the first call, and it goes on for much longer only to find any solution.
_SEEKING_WORK, _SEEKING_PASSES = 1.2e7, 1500
# Of the host's work ahead, for which a first solution should not have to wait. Presolve offers turns, an LP none.
_SEEKING_SHARE, _SEEKING_SHARE_AT_ROOT, _MOST_SEEKING_PASSES = 0.3, 1.0, 20_000
_SHORTEST_TURN, _TURN_PASSES, _TURN_SHARE = 3e6, 50, 0.1  # A turn is long enough to pay for its hand-overs.


class Outlook(NamedTuple):
    """The host's state at a call. Efforts are work, estimated from counts and never from a clock, so runs repeat."""

    size: int  # Of its problem.
    spent: float = 0.0
    ahead: float = 0.0  # What it will need before it can find solutions of its own.
    next_step: float = 0.0  # The part of that which offers no turn.
    limit: float = math.inf  # The user's time limit.
    gap: float = math.inf  # Between its bounds. Infinite until it has both.
    has_solution: bool = False
    is_presolved: bool = False

    @property
    def is_before_tree(self) -> bool:
        return self.ahead > 0


class Budget:
    """The accounts of one solve."""

    def __init__(self, options: Options) -> None:
        self.work = 0
        self.solutions = 0
        self._options = options
        self._outlook = Outlook(0)
        self._has_solution = False
        self._own_gap = math.inf
        self._progress_at = 0
        self._gain = 0.0  # Since the last notable one.

    def wants(self, outlook: Outlook) -> bool:
        """Whether to take a turn. Its budget then follows this outlook."""
        self._outlook, self._has_solution = outlook, outlook.has_solution
        shortest = max(_SHORTEST_TURN + _TURN_PASSES * outlook.size, _TURN_SHARE * self.work) if self.work else 1
        return self._options.max_rounds != 0 and self._ceiling() - self.work >= shortest

    def open(self, awaits_presolve: bool) -> None:
        """A call begins. `awaits_presolve`: the search is to go on only after the host's presolve, if at all."""

    @property
    def is_spent(self) -> bool:
        return self.work >= self._ceiling()

    @property
    def longest_step(self) -> float:
        """The work that one step may take if it cannot be interrupted."""
        return max(self._ceiling() - self.work, 0.5 * min(self._ceiling(), self._outlook.limit))

    def charge(self, work: int) -> None:
        self.work += work

    def note_solution(self, gain: float) -> None:
        """The host has accepted a point of ours, with this relative gain."""
        self.solutions += 1
        self._has_solution = True
        self._gain += gain
        if self._gain >= _PROGRESS:
            self._progress_at, self._gain = self.work, 0.0

    def note_gap(self, gap: float) -> None:
        """Between the incumbent and the search's own LP."""
        self._own_gap = gap

    def _ceiling(self) -> float:
        options, outlook = self._options, self._outlook
        gap = options.effort * min(outlook.gap, self._own_gap)
        openness = min(max((gap - _CLOSED_GAP) / (_OPEN_GAP - _CLOSED_GAP), 0.0), 1.0) if options.effort else 0.0
        regular = min(self._worth(), self._earned())
        return options.effort * max(self._first(), openness * regular) + options.tree_share * outlook.spent

    def _quick_call(self) -> float:
        return _FIRST_WORK + _FIRST_PASSES * self._outlook.size

    def _first(self) -> float:
        size, ahead = self._outlook.size, self._outlook.ahead
        if self._has_solution:
            return self._quick_call()
        share = _SEEKING_SHARE_AT_ROOT if self._outlook.is_presolved else _SEEKING_SHARE
        return _SEEKING_WORK + _SEEKING_PASSES * size + share * min(ahead, _MOST_SEEKING_PASSES * size)

    def _worth(self) -> float:
        outlook = self._outlook
        if outlook.spent + outlook.next_step > outlook.limit:  # The host will not get to the end of its next step.
            return 2 * outlook.limit
        effort = outlook.spent + _ADVANCE * outlook.ahead
        seeming = effort * (1 + (_URGENCY - 1) * self._distance())
        hardness = min(max((seeming - _EASY_WORK) / (_HARD_WORK - _EASY_WORK), 0.0), 1.0)
        return max(hardness * effort, self._late(_LATE_WORTH, _MOST_LATE_WORTH))

    def _distance(self) -> float:
        """From the end of the solve, as far as its bounds tell: between 0 and 1."""
        if not self._has_solution:
            return 1.0
        is_telling = math.isfinite(self._outlook.gap) and self._outlook.is_before_tree  # A tree can close any gap fast.
        return min(self._outlook.gap, self._own_gap, 1.0) ** 2 if is_telling else 0.0

    def _earned(self) -> float:
        if not self._has_solution:
            return math.inf
        least = max(_PATIENT_PASSES * self._outlook.size, _PATIENT_WORK * self._outlook.is_before_tree)
        patience = _PATIENCE * self._progress_at + least
        return patience + self._late(_LATE_PATIENCE, _MOST_LATE_PATIENCE)

    def _late(self, factor: float, most: float) -> float:
        spent, ahead, limit = self._outlook.spent, self._outlook.ahead, self._outlook.limit
        ahead += min(_SURPRISE * ahead, _MOST_SURPRISE)
        return limit * min(factor * ((spent + ahead) / limit) ** 3, most) if 0 < limit < math.inf else 0.0


class WholeBudget(Budget):
    """For Scylla alone: one call runs until a limit, or the search itself, ends it."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.has_had_whole_call = False

    def wants(self, outlook: Outlook) -> bool:
        self._outlook = outlook
        return self._options.max_rounds != 0 and not self.has_had_whole_call and (outlook.is_presolved or not self.work)

    def open(self, awaits_presolve: bool) -> None:
        self.has_had_whole_call = not awaits_presolve

    def _ceiling(self) -> float:
        return math.inf if self.has_had_whole_call else self._quick_call()

    @property
    def longest_step(self) -> float:
        return self._ceiling()


class FirstBudget(Budget):
    """For the host's thread while another process searches: one quick call, to bridge that one's start."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.is_lifted = False  # There is no other process after all.

    def _ceiling(self) -> float:
        return super()._ceiling() if self.is_lifted else self._quick_call()
