"""How much work the plugin may do in a solve.

The budget is a ceiling on Scylla's total work, which rises as SCIP works. It is the smaller of two limits:

- The limit by *difficulty* is a small share of SCIP's work while the solve may yet be easy, or its bound or tree shows
  that the end is near. On a long solve with no end in sight it is as much as SCIP has spent.
- The limit by *success* is a multiple of Scylla's work up to its last notable gain. With no solution there is none.

Both shrink as the gap closes. Both grow once the solve is unlikely to end within its time limit, since only the
solution counts then. Scylla always gets a short try at a first solution, and `treeshare` of SCIP's work.
"""

import math
from typing import NamedTuple

from scylla_scip.client.session import quick_call
from scylla_scip.core.options import Options
from scylla_scip.search.worker import Allowance

_QUICK_WORK = 2e9  # Up to this much of SCIP's work, the share of an easy solve is still rising.
_EASY_SHARE, _WIDE_SHARE, _WIDE_GAP = 0.05, 0.17, 0.4  # The second is for a gap of at least the third, or none.
_EASY_WORK, _HARD_WORK = 10e9, 40e9  # Between these amounts of SCIP's work, a solve goes from easy to hard.
_URGENCY = 2  # A solve with such a gap counts as hard that much sooner.
_ADVANCE = 0.2  # Of SCIP's work ahead, which is a poor guess, so that little is spent on the strength of it.
_PATIENCE, _PATIENT_PASSES, _PATIENT_WORK = 3, 3000, 4e8  # The last lets every technique have a turn on a small model.
_PROGRESS = 3e-3  # The relative gain that is notable. Smaller ones add up to it.
_CLOSED_GAP, _OPEN_GAP = 0.002, 0.03
# Between these shares of the time limit, SCIP's need goes from harmless to a sign that it will not finish.
_SAFE_NEED, _LATE_NEED = 0.45, 0.85
_LATE_SHARE, _LATE_PATIENCE = 0.8, 0.4  # Of the time limit.
# Most solves that outgrow the first effort, and nearly all that outgrow the second, go on for some seconds. The
# estimates for a large model are often too high, so beyond that little is added on the strength of them.
_TRIFLING_WORK, _TELLING_WORK, _USUAL_NEED = 2e8, 6e8, 8e9
_SEEKING_WORK, _SEEKING_PASSES = 1.2e7, 1500  # The first call goes on for so long if it has found no solution.
# Of SCIP's work ahead, for which a first solution should not have to wait. More goes before the root LP.
_SEEKING_SHARE, _SEEKING_SHARE_AT_ROOT, _MOST_SEEKING_PASSES = 0.1, 0.3, 20_000
# With products, SCIP's counts miss most of its effort, and its own heuristics find little. So Scylla gets an advance:
# this factor times the square of the problem's size, up to so much work and up to this share of the time limit.
_PRODUCT_FACTOR, _MOST_PRODUCT_WORK, _MOST_PRODUCT_SHARE = 3000, 4e9, 0.4
_FIRST_ADVANCE, _ADVANCE_RATE = 0.12, 5  # The solve may be easy: this share comes first, the rest with SCIP's work.
# Nor do they count the time in a user's handler, which rejects most points of SCIP's heuristics. While Scylla learns
# lazy rows it may go on for so much more work, as an advance with the same caps.
_LEARNING_WORK = 3e8
_SEEKING_FACTOR = 4  # On its work up to the first solution.
_LONG_STEP, _GAINING_PATIENCE = 3e8, 2  # With a background search. The second is on the work up to the last gain.
_SHORTEST_TURN, _TURN_PASSES, _TURN_SHARE = 3e6, 50, 0.1  # A turn is long enough to pay for its hand-overs.


class Outlook(NamedTuple):
    """SCIP's state at a call. Efforts are work, estimated from counts and never from a clock, so runs repeat."""

    size: int  # Of its problem.
    spent: float = 0.0
    ahead: float = 0.0  # What it will need before it can find solutions of its own.
    next_step: float = 0.0  # The part of that which offers no turn.
    limit: float = math.inf  # The user's time limit.
    gap: float = math.inf  # Between its bounds. Infinite until it has both.
    has_solution: bool = False
    is_presolved: bool = False
    lps: int = 0  # That it has solved.
    remaining: float = math.inf  # To the end of the proof, by the pace of its bound or the size of its tree.

    @property
    def is_before_tree(self) -> bool:
        return self.ahead > 0


class Budget:
    """The accounts of one solve."""

    def __init__(self, options: Options) -> None:
        self.work = 0
        self.solutions = 0
        self.has_background = options.background
        self.is_background_ready = False  # Its process takes about a second to start.
        self.size_with_products = 0  # Of the extracted problem, if it has any.
        self._options = options
        self._outlook = Outlook(0)
        self._has_solution = False
        self._own_gap = math.inf
        self._progress_at = self._lazy_rows = self._seeking_work = 0
        self._learning_advance = self._handler_work = 0.0
        self._gain = 0.0  # Since the last notable one.

    def wants(self, outlook: Outlook) -> bool:
        """Whether to take a turn. Its budget then follows this outlook."""
        outlook = outlook._replace(spent=outlook.spent + outlook.lps * self._handler_work)
        self._outlook, self._has_solution = outlook, outlook.has_solution
        if self.has_background and self.work and not self._is_worth_a_wait():
            return False
        shortest = max(_SHORTEST_TURN + _TURN_PASSES * outlook.size, _TURN_SHARE * self.work) if self.work else 1
        return self._options.max_rounds != 0 and self._ceiling() - self.work >= shortest

    def allowance(self) -> Allowance:
        ceiling = self._ceiling()
        return Allowance(ceiling - self.work, max(ceiling - self.work, 0.5 * min(ceiling, self._outlook.limit)))

    def note_progress(self, work: int, gain: float = 0.0, lp_gap: float | None = None) -> None:
        """`gain` is the relative one of a point that SCIP has accepted, and `lp_gap` that to the search's own LP."""
        self.work += work
        self._seeking_work += 0 if self._has_solution else work
        self._own_gap = self._own_gap if lp_gap is None else lp_gap
        if gain > 0:
            self.solutions, self._has_solution, self._gain = self.solutions + 1, True, self._gain + gain
        if self._gain >= _PROGRESS:
            self._progress_at, self._gain = self.work, 0.0

    def note_lazy_rows(self, count: int, call_work: float) -> None:
        """How many the user's handlers have given so far, and the work of a call. SCIP makes about one for each LP."""
        self._handler_work = call_work
        if count != self._lazy_rows:
            self._lazy_rows, self._learning_advance = count, self.work + _LEARNING_WORK

    def _ceiling(self) -> float:
        options, outlook = self._options, self._outlook
        gap = options.effort * min(outlook.gap, self._own_gap)
        openness = _ramp(gap, _CLOSED_GAP, _OPEN_GAP) if options.effort else 0.0
        most = min(_MOST_PRODUCT_WORK, _MOST_PRODUCT_SHARE * outlook.limit)
        advance = min(_PRODUCT_FACTOR * self.size_with_products**2, most)
        advance = min(advance, _FIRST_ADVANCE * advance + _ADVANCE_RATE * outlook.spent + outlook.ahead)
        advance = max(advance, min(self._while_learning(), most))
        regular = min(advance + self._limit_by_difficulty(), advance / 2 + self._limit_by_success())
        regular = max(regular, self._while_gaining())
        ceiling = options.effort * max(self._first_try(), openness * regular) + options.tree_share * outlook.spent
        return max(ceiling, 2 * outlook.limit) if self._has_left_too_little() else ceiling

    def _has_left_too_little(self) -> bool:
        """SCIP could not reach its first LP solution in the time that Scylla has left it.

        It would only begin a step that may ignore the limit, and overrun that by more than it does alone.
        """
        outlook = self._outlook
        is_cause = outlook.next_step > 0 and self.work > _SAFE_NEED * outlook.limit and not self.has_background
        return is_cause and outlook.spent + self.work + _likely_need(outlook.ahead) > outlook.limit

    def _is_worth_a_wait(self) -> bool:
        """With a background search, SCIP gives up its thread only where it would go without a good point for long."""
        outlook = self._outlook
        if outlook.next_step == 0 or not outlook.has_solution:
            return outlook.next_step > 0
        return not self.is_background_ready or (outlook.is_presolved and outlook.next_step > _LONG_STEP)

    def _while_learning(self) -> float:
        """If a solution came cheaply the solve may be easy, so the rest comes with SCIP's work."""
        advance = self._learning_advance / max(self._options.effort, 1.0)
        earned = self._outlook.spent + _SEEKING_FACTOR * self._seeking_work
        return min(advance, earned) if self._has_solution else advance

    def _while_gaining(self) -> float:
        """The background's points cannot reach SCIP during the root LP, so SCIP waits while they are gaining fast."""
        step = self._outlook.next_step
        is_due = self.has_background and self._outlook.is_presolved and step > _LONG_STEP
        return min(_GAINING_PATIENCE * self._progress_at, step) if is_due else 0.0

    def _first_try(self) -> float:
        size, ahead = self._outlook.size, self._outlook.ahead
        if self._has_solution:
            return quick_call(size)
        share = _SEEKING_SHARE_AT_ROOT if self._outlook.is_presolved else _SEEKING_SHARE
        return _SEEKING_WORK + _SEEKING_PASSES * size + share * min(ahead, _MOST_SEEKING_PASSES * size)

    def _limit_by_difficulty(self) -> float:
        outlook = self._outlook
        if outlook.spent + outlook.next_step > outlook.limit:  # SCIP will not get to the end of its next step.
            return 2 * outlook.limit
        effort = outlook.spent + _ADVANCE * outlook.ahead
        width = _ramp(min(outlook.gap, self._own_gap), 0.0, _WIDE_GAP) if self._has_solution else 1.0
        hardness = _ramp(min(effort * _URGENCY**width, outlook.remaining), _EASY_WORK, _HARD_WORK)
        share = max(hardness, (_EASY_SHARE + width * (_WIDE_SHARE - _EASY_SHARE)) * _ramp(effort, 0.0, _QUICK_WORK))
        return max(share * effort, self._late(_LATE_SHARE))

    def _limit_by_success(self) -> float:
        if not self._has_solution:
            return math.inf
        least = max(_PATIENT_PASSES * self._outlook.size, _PATIENT_WORK * self._outlook.is_before_tree)
        patience = _PATIENCE * self._progress_at + least
        return patience + self._late(_LATE_PATIENCE)

    def _late(self, share: float) -> float:
        """Up to this share of the time limit, as it becomes unlikely that SCIP will finish within that."""
        outlook = self._outlook
        if not 0 < outlook.limit < math.inf:
            return 0.0
        effort = outlook.spent + outlook.ahead
        need = outlook.spent + min(outlook.remaining, _likely_need(effort))
        return share * outlook.limit * _ramp(need / outlook.limit, _SAFE_NEED, _LATE_NEED) ** 2


def _likely_need(effort: float) -> float:
    """The further work of a solve with no end in sight."""
    return max(_USUAL_NEED * _ramp(effort, _TRIFLING_WORK, _TELLING_WORK), _ADVANCE * effort)


def _ramp(value: float, low: float, high: float) -> float:
    """Rises from 0 at `low` to 1 at `high`."""
    return min(max((value - low) / (high - low), 0.0), 1.0)
