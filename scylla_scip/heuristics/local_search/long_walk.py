"""The long-running local search, which follows the incumbent and keeps its row weights from round to round."""

from scylla_scip.core.problem import Floats
from scylla_scip.engines.walk.walker import Style, Walker
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Mark, Steps, attempt

_ROUND_PASSES = 40  # The length of one round of local search.
_FIRST_PATIENCE = 8.0  # The walk restarts with fresh weights after so many rounds without success.
_PATIENCE_GROWTH = 1.3  # That limit grows by this factor with each restart.
# Before the first solution the limit is so many times higher, as the weights must grow.
_PATIENCE_WITHOUT_SOLUTION = 20
_STYLE_ROUNDS = 3  # The walk reviews its `Style` after so many rounds,
_STYLE_ROUNDS_WITHOUT_SOLUTION = 20  # and before the first solution after so many.
_LEAST_STYLE_GAIN = 0.7  # A style is kept if it gained more than this share of the average style's gain.
_GAIN_FADING = 0.3  # The weight of the latest gain in that average.


def long_walk(context: Context) -> Steps[None]:
    """Walk from the origin, and later from each incumbent that another technique finds."""
    hints, walk = context.hints, _LongWalk(context)
    start, patience, is_stuck = origin(context.problem), _FIRST_PATIENCE, True
    while True:
        to_repair, hints.to_repair = hints.to_repair, None
        start = next(each for each in (to_repair, context.incumbents.best, hints.near_miss, start) if each is not None)
        yield from walk.begin(start, afresh=is_stuck or to_repair is not None, minds_cost=to_repair is not None)
        if is_stuck := (yield from walk.until_stalled(patience, is_repairing=to_repair is not None)):
            patience *= _PATIENCE_GROWTH
            yield Mark.END


class _LongWalk:
    def __init__(self, context: Context) -> None:
        self._context, self._tools, self._incumbents = context, context.tools, context.incumbents
        self._walker = Walker(context.problem, context.tools.generator)
        self._style = Style()
        self._rounds, self._gain = 0, 0.0  # Both count from the last review of the style.
        self._average_gain = 0.0  # An exponential moving average of the gains between reviews.

    def begin(self, start: Floats, afresh: bool, minds_cost: bool) -> Steps[None]:
        """The weights take long to grow, so they are reset only if `afresh` is set."""
        job = self._walker.start(start, minds_cost) if afresh else self._walker.move_to(start)
        return self._tools.meter.phase("local search", job)

    def until_stalled(self, patience: float, is_repairing: bool) -> Steps[bool]:
        """Walk on. Return True if the walk stalls, and False if there is a better point to walk from."""
        context, incumbents, walker = self._context, self._incumbents, self._walker
        known_objective, idle_rounds = incumbents.best_objective, 0
        while idle_rounds <= patience * (_PATIENCE_WITHOUT_SOLUTION if incumbents.best is None else 1):
            idle_rounds += 1
            if (yield from self._round(seeks_any_point=is_repairing or incumbents.best is None)):
                point, to_beat, idle_rounds, is_repairing = walker.best(), incumbents.to_beat, 0, False
                if not incumbents.offer(point):
                    return True  # Rounding errors have built up in the activities.
                known_objective = min(known_objective, context.problem.objective(point))
                yield self._tools.passes(4)
                yield from attempt(context.finisher.complete(point))
                self._gain += to_beat - incumbents.to_beat if to_beat < float("inf") else 0.0
            elif incumbents.best is None:
                context.hints.note_miss(walker.best(), walker.fewest_violated)
            if context.hints.to_repair is not None or (
                not is_repairing and incumbents.best_objective < known_objective
            ):
                return False
        return True

    def _round(self, seeks_any_point: bool) -> Steps[bool]:
        self._review_style()
        if not seeks_any_point:
            self._walker.aim_below(self._incumbents.cutoff, self._incumbents.least_gain)
        job = self._walker.walk(self._tools.passes(_ROUND_PASSES), stop_at_local_optimum=seeks_any_point)
        return self._tools.meter.phase("local search", job)

    def _review_style(self) -> None:
        """Draw a new style if the present one gains clearly less than the recent average."""
        has_solution = self._incumbents.best is not None
        if self._rounds >= (_STYLE_ROUNDS if has_solution else _STYLE_ROUNDS_WITHOUT_SOLUTION):
            if self._gain <= _LEAST_STYLE_GAIN * self._average_gain:
                self._style = Style.draw(self._tools.generator)
            self._average_gain += _GAIN_FADING * (self._gain - self._average_gain)
            self._rounds, self._gain = 0, 0.0
        self._rounds += 1
        self._walker.set_style(self._style)
