"""How much work the plugin may do in a solve.

The budget is a ceiling on Scylla's total work, which rises as SCIP works. It is the greatest of four limits:

1. A first try, and `treeshare` of SCIP's work.
2. While Scylla gains, a share of SCIP's work, which grows with the gap and with the length of the solve.
3. The last part of a time limit that SCIP is about to miss: up to half, by the gap, and more while Scylla gains.
4. All that is left of a time limit, if SCIP's next step would outlast it.

Under a time limit both sides are timed by the clock. Without one they are estimated from counts, so that runs repeat.
"""

import math
from typing import NamedTuple

from scylla_scip.client.session import quick_call
from scylla_scip.core.options import Options
from scylla_scip.search.worker import Allowance

# The first try goes on for so long if it has found no solution, and for a share of SCIP's work ahead.
_SEEKING_WORK, _SEEKING_PASSES, _SEEKING_SHARE, _MOST_SEEKING_PASSES = 1.2e7, 1500, 0.3, 20_000
# Scylla is gaining until it has done so many times its work up to its last notable gain, and so many passes more.
_PATIENCE, _PATIENT_PASSES, _NOTABLE_GAIN = 3, 3000, 3e-3
# Each pair is a ramp: at its first value a limit is at its least, and at its second at its greatest.
_OPEN_GAPS, _WIDE_GAPS, _COSTLY_GAPS = (0.002, 0.02), (0.03, 0.4), (0.01, 0.08)
_QUICK_SOLVES, _LONG_SOLVES = (0.0, 1e9), (10e9, 90e9)
_NARROW_SHARE, _WIDE_SHARE = 0.04, 0.35  # Of SCIP's work, until the solve is long.
_AHEAD_WEIGHT = 0.3  # SCIP's work ahead is a poor guess, so it counts for this much.
_STEP_MARGIN, _LONGEST_STEP_MARGIN = 6, 1.5  # SCIP's next step may take so many times its estimate, or its longest yet.
# SCIP's own heuristics find little in a nonlinear model, or under a handler that keeps rejecting their points.
# There Scylla gets an advance of at most so much work, and so much of the time limit.
_MOST_ADVANCE, _MOST_ADVANCE_SHARE = 4e9, 0.4
_NONLINEAR_FACTOR = 3000  # On the square of the problem's size.
_PRODUCT_WEIGHT = 2  # With products and a wide gap, Scylla's part of a time limit grows by so many times SCIP's.
_FIRST_ADVANCE, _ADVANCE_RATE = 0.12, 5  # The solve may be easy: this share comes first, the rest with SCIP's work.
_LEARNING_WORK, _SEEKING_FACTOR = 3e8, 4  # After a new lazy row. The factor is on the work up to the first solution.
_LONG_STEP, _BACKGROUND_PATIENCE = 3e8, 2  # With a background search, SCIP waits for Scylla only before such a step.
_SHORTEST_TURN, _TURN_PASSES, _TURN_SHARE = 3e6, 50, 0.1  # A turn is long enough to pay for its hand-overs.


class Outlook(NamedTuple):
    """SCIP's state at a call. Times are in units of work."""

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
    left: float = math.inf  # Of the time limit.
    longest_step: float = 0.0  # Between two of its calls so far, by the clock.


class Budget:
    """The accounts of one solve."""

    def __init__(self, options: Options) -> None:
        self.work = 0
        self.has_background = options.background
        self.is_background_ready = False  # Its process takes about a second to start.
        self.nonlinear_size = 0  # Of the extracted problem, unless it is linear.
        self.has_products = False  # It is more than linear rows under a separable convex objective.
        self._options = options
        self._outlook = Outlook(0)
        self._has_solution = False
        self._own_gap = math.inf
        self._work_at_limit = math.inf  # Its total work, if the present turn went on to the time limit.
        self._progress_at = self._lazy_rows = self._seeking_work = 0
        self._learning_advance = self._handler_work = 0.0
        self._gain = 0.0  # Since the last notable one.

    @property
    def is_timed(self) -> bool:
        """Whether `note_progress` expects the clock's time in place of counted work."""
        return self._outlook.limit < math.inf

    def wants(self, outlook: Outlook) -> bool:
        """Whether to take a turn. Its budget then follows this outlook."""
        if outlook.limit == math.inf:  # Counts miss the time in a user's handler.
            outlook = outlook._replace(spent=outlook.spent + outlook.lps * self._handler_work)
        self._outlook, self._has_solution, self._work_at_limit = outlook, outlook.has_solution, self.work + outlook.left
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
        self._has_solution, self._gain = self._has_solution or gain > 0, self._gain + gain
        if self._gain >= _NOTABLE_GAIN:
            self._progress_at, self._gain = self.work, 0.0

    def note_lazy_rows(self, count: int, call_work: float) -> None:
        """How many the user's handlers have given so far, and the work of a call. SCIP makes about one for each LP."""
        self._handler_work = call_work
        if count != self._lazy_rows:
            self._lazy_rows, self._learning_advance = count, self.work + _LEARNING_WORK

    @property
    def _gap(self) -> float:
        return min(self._outlook.gap, self._own_gap) if self._has_solution else math.inf

    def _ceiling(self) -> float:
        options = self._options
        least = options.tree_share * self._outlook.spent
        if options.effort == 0:
            return least
        openness = _ramp(options.effort * self._gap, _OPEN_GAPS)
        gaining = openness * max(self._share_while_gaining(), self._wait_beside_background())
        usual = options.effort * max(self._first_try(), gaining) + least
        return max(usual, self._end_of_limit(openness), self._instead_of_long_step())

    def _first_try(self) -> float:
        size, ahead = self._outlook.size, self._outlook.ahead
        if self._has_solution:
            return quick_call(size)
        return _SEEKING_WORK + _SEEKING_PASSES * size + _SEEKING_SHARE * min(ahead, _MOST_SEEKING_PASSES * size)

    def _patience(self) -> float:
        """The work at which Scylla stops gaining, unless a notable gain comes first."""
        return _PATIENCE * self._progress_at + _PATIENT_PASSES * self._outlook.size if self._has_solution else math.inf

    def _share_while_gaining(self) -> float:
        outlook, advance = self._outlook, self._advance()
        effort = outlook.spent + _AHEAD_WEIGHT * outlook.ahead
        share = _NARROW_SHARE + (_WIDE_SHARE - _NARROW_SHARE) * _ramp(self._gap, _WIDE_GAPS)
        share = max(share * _ramp(effort, _QUICK_SOLVES), _ramp(min(effort, outlook.remaining), _LONG_SOLVES))
        return min(advance + share * effort, advance / 2 + self._patience())

    def _advance(self) -> float:
        outlook = self._outlook
        most = min(_MOST_ADVANCE, _MOST_ADVANCE_SHARE * outlook.limit)
        nonlinear = min(_NONLINEAR_FACTOR * self.nonlinear_size**2, most)
        nonlinear = min(nonlinear, _FIRST_ADVANCE * nonlinear + _ADVANCE_RATE * outlook.spent + outlook.ahead)
        if not self.has_products:  # Such a solve is often easy, so the advance ends with the gains.
            nonlinear = min(nonlinear, self._patience())
        learning = min(self._learning_advance / max(self._options.effort, 1.0), most)
        if self._has_solution:  # If that came cheaply the solve may be easy, so the rest comes with SCIP's work.
            learning = min(learning, outlook.spent + _SEEKING_FACTOR * self._seeking_work)
        return max(nonlinear, learning)

    def _end_of_limit(self, openness: float) -> float:
        """SCIP goes first, since it may yet finish. Scylla takes the last turn that is sure to come in time."""
        outlook, effort = self._outlook, self._options.effort
        if not self.is_timed or self.has_background or outlook.remaining < outlook.left:
            return 0.0
        weight = effort * (1 + _PRODUCT_WEIGHT * self.has_products * _ramp(self._gap, _WIDE_GAPS))
        most = weight / (1 + weight) * outlook.limit
        wanted = _ramp(self._gap, _COSTLY_GAPS) * most
        if self._has_solution:
            wanted = max(wanted, min(effort, 1) * openness * self._patience())
        next_step = max(_STEP_MARGIN * outlook.next_step, _LONGEST_STEP_MARGIN * outlook.longest_step)
        return wanted if self._work_at_limit - next_step <= max(min(wanted, most), self.work) else 0.0

    def _instead_of_long_step(self) -> float:
        """SCIP would only begin a step that may ignore the limit, and gain nothing by it."""
        outlook = self._outlook
        is_too_late = outlook.next_step > 0 and self.work + 2 * outlook.next_step > self._work_at_limit
        return 2 * self._options.effort * outlook.limit if is_too_late and self._gap > _OPEN_GAPS[0] else 0.0

    def _is_worth_a_wait(self) -> bool:
        """With a background search, SCIP gives up its thread only where it would go without a good point for long."""
        outlook = self._outlook
        if outlook.next_step == 0 or not outlook.has_solution:
            return outlook.next_step > 0
        return not self.is_background_ready or (outlook.is_presolved and outlook.next_step > _LONG_STEP)

    def _wait_beside_background(self) -> float:
        """The background's points cannot reach SCIP during the root LP, so SCIP waits while they are gaining fast."""
        step = self._outlook.next_step
        is_due = self.has_background and self._outlook.is_presolved and step > _LONG_STEP
        return min(_BACKGROUND_PATIENCE * self._progress_at, step) if is_due else 0.0


def _ramp(value: float, ends: tuple[float, float]) -> float:
    """Rises from 0 at the first end to 1 at the second."""
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)
