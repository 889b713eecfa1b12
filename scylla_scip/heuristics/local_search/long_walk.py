"""The long-running local search, which keeps its weights from one stretch to the next."""

from scylla_scip.core.problem import Floats
from scylla_scip.engines.walk.walker import Style, Walker
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Mark, Steps, attempt

_STRETCH_PASSES = 40
# Stretches without success before a restart. Finding a first solution needs well-grown weights, so it waits longer.
_FIRST_PATIENCE, _PATIENCE_GROWTH, _PATIENCE_WITHOUT_SOLUTION = 8.0, 1.3, 20
# Stretches between two reviews of the style.
_STYLE_STRETCHES, _STYLE_STRETCHES_WITHOUT_SOLUTION = 3, 20
_PACE_FADING, _LEAST_PACE = 0.3, 0.7


def long_walk(context: Context) -> Steps[None]:
    """Walk from the origin, and later from each incumbent that another technique finds."""
    hints, walk = context.hints, _LongWalk(context)
    start, patience, is_stuck = origin(context.problem), _FIRST_PATIENCE, True
    while True:
        to_repair, hints.to_repair = hints.to_repair, None
        start = next(each for each in (to_repair, context.incumbents.best, hints.near_miss, start) if each is not None)
        yield from walk.begin(start, afresh=is_stuck or to_repair is not None, minds_cost=to_repair is not None)
        if is_stuck := (yield from walk.while_it_pays(patience, is_repairing=to_repair is not None)):
            patience *= _PATIENCE_GROWTH
            yield Mark.END


class _LongWalk:
    def __init__(self, context: Context) -> None:
        self._context, self._tools, self._incumbents = context, context.tools, context.incumbents
        self._walker = Walker(context.problem, context.tools.generator)
        self._style = Style()
        self._stretches, self._gain = 0, 0.0  # In this style.
        self._pace = 0.0  # A fading mean of the styles' gains.

    def begin(self, start: Floats, afresh: bool, minds_cost: bool) -> Steps[None]:
        """The weights take long to grow, so they are dropped only when they have stopped paying."""
        job = self._walker.start(start, minds_cost) if afresh else self._walker.move_to(start)
        return self._tools.meter.phase("local search", job)

    def while_it_pays(self, patience: float, is_repairing: bool) -> Steps[bool]:
        """True if patience ran out, False if there is a better point to walk from."""
        context, incumbents, walker = self._context, self._incumbents, self._walker
        known_objective, idle_stretches = incumbents.best_objective, 0
        while idle_stretches <= patience * (_PATIENCE_WITHOUT_SOLUTION if incumbents.best is None else 1):
            idle_stretches += 1
            if (yield from self._stretch(seeks_any_point=is_repairing or incumbents.best is None)):
                point, bound, idle_stretches, is_repairing = walker.best(), incumbents.bound, 0, False
                if not incumbents.offer(point):
                    return True  # Rounding errors have built up in the activities.
                known_objective = min(known_objective, context.problem.objective(point))
                yield self._tools.passes(4)
                yield from attempt(context.finisher.complete(point))
                self._gain += bound - incumbents.bound if bound < float("inf") else 0.0
            elif incumbents.best is None:
                context.hints.note_miss(walker.best(), walker.fewest_violated)
            if context.hints.to_repair is not None or (
                not is_repairing and incumbents.best_objective < known_objective
            ):
                return False
        return True

    def _stretch(self, seeks_any_point: bool) -> Steps[bool]:
        self._review_style()
        if not seeks_any_point:
            self._walker.aim_below(self._incumbents.cutoff, self._incumbents.least_gain)
        job = self._walker.walk(self._tools.passes(_STRETCH_PASSES), stop_at_local_optimum=seeks_any_point)
        return self._tools.meter.phase("local search", job)

    def _review_style(self) -> None:
        """A style stays for as long as it keeps up with those before it."""
        if self._stretches >= (
            _STYLE_STRETCHES_WITHOUT_SOLUTION if self._incumbents.best is None else _STYLE_STRETCHES
        ):
            if self._gain <= _LEAST_PACE * self._pace:
                self._style = Style.draw(self._tools.generator)
            self._pace += _PACE_FADING * (self._gain - self._pace)
            self._stretches, self._gain = 0, 0.0
        self._stretches += 1
        self._walker.set_style(self._style)
