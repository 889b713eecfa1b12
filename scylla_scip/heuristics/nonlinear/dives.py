"""Dives on the nonlinear relaxation, from the root and in neighbourhoods of the incumbent."""

import itertools

import numpy as np

from scylla_scip.core.problem import Floats, Indices
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.nonlinear.interior_point import WARM, LocalOptimum
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK
from scylla_scip.heuristics.neighbourhoods.rules import any_rule
from scylla_scip.heuristics.neighbourhoods.size import Size
from scylla_scip.heuristics.nonlinear.relaxation import complete_and_offer, relax, root_relaxation
from scylla_scip.heuristics.nonlinear.subproblems import narrowed
from scylla_scip.heuristics.protocol import Expected, Forgone, Steps, attempt
from scylla_scip.heuristics.quadratic_search.draws import log_uniform
from scylla_scip.heuristics.sub_mip import SubMipStatus

_BATCH_SHARES = (0.15, 0.3, 0.6)  # A batch moves the point by such a share of its fractionality.
_MOST_BATCHES = 12  # The share grows so that a dive has rounded all by this batch, or sooner at first.
_FURTHER_BATCHES = 5  # So many more may round what has become fractional since.
_INTEGRALITY = 1e-3  # A value this close to an integer is not fractional.
_ROUNDING_UP = 0.6  # The probability that a dive rounds up, and not to the nearest integer.
_ORDER_NOISES = (0.02, 0.3)  # The distances that choose a batch get this much relative noise.
_CONFLICTS = 20  # A dive ends if its fixings run into so many conflicts.
_RETRIES = 2  # A dive replaces so many batches that make the relaxation infeasible or too expensive.
_SEEKING_RETRIES = 5  # With expressions, it replaces so many until there is a solution.
_FIRST_FREE = 60  # The first neighbourhood frees at most about so many integer variables.
_LEAST_WORK, _WORK_SHARE = 60_000_000, 0.03  # A neighbourhood may take so much work, or that share of all work.
_FREE_TIMES_SIZE = 100_000  # With expressions, the first one frees at most about this over the size of the problem,
_SIZING_WORK = (1e7, 3e9)  # and each frees as many nodes as a sub-MIP with a work limit in this range would.


def nlp_dives(context: Context) -> Steps[None]:
    for number in itertools.count():
        root = yield from root_relaxation(context)
        if root is None:
            yield Forgone(context.tools.meter.work)
        else:
            yield from attempt(_Dive(context, np.zeros(0, np.uint32), root, min(1 + number**2, _MOST_BATCHES)).run())


def nlp_neighbourhoods(context: Context) -> Steps[None]:
    """A dive has no work limit. Its neighbourhood counts as solved if it was cheap and did not free all variables."""
    problem, size = context.problem, Size(context.tools.structure.integer_count, _first_free(context))
    yield Expected(_LEAST_WORK)
    while True:
        guide = any_rule(context)
        yield NEARNESS_WORK * problem.size + orders.ORDER_WORK * problem.column_count + 200_000
        _, work = yield from attempt(counted(_search(context, guide, size.free)))
        is_cheap = work <= max(_LEAST_WORK, _WORK_SHARE * context.tools.meter.work)
        size.adapt(SubMipStatus.SOLVED if is_cheap and not size.is_whole else SubMipStatus.LIMIT)


def _first_free(context: Context) -> int:
    """A large problem with expressions gets few NLPs, which one long dive would use up."""
    problem = context.problem
    return _FIRST_FREE if problem.expression_rows is None else min(_FIRST_FREE, _FREE_TIMES_SIZE // problem.size)


def _search(context: Context, guide: orders.Guide, free: int) -> Sliced[None]:
    diver = context.tools.diver
    yield from diver.begin(context.incumbents.cutoff)
    if not (yield from diver.fix(new_agenda(*guide), _CONFLICTS, free_target=free)):
        return
    lower, upper = diver.exact_bounds()
    fixed, box = guide.order[(lower == upper)[guide.order]], None
    if context.problem.expression_rows is not None:
        size = int(log_uniform(context.tools.generator, _SIZING_WORK))
        if (box := (yield from narrowed(context, lower, upper, guide.wanted, size))) is None:
            return
        lower, upper = box
    start = yield from relax(context, lower, upper, guide.wanted)
    if start is not None and _is_promising(context, start, np.inf):
        yield from _Dive(context, fixed, start, _MOST_BATCHES, box).run()


def _is_promising(context: Context, relaxed: LocalOptimum, violation_limit: float) -> bool:
    is_near = relaxed.is_feasible or relaxed.violation < violation_limit
    return is_near and context.problem.objective(relaxed.point) < context.incumbents.cutoff


class _Dive:
    def __init__(
        self,
        context: Context,
        fixed: Indices,
        start: LocalOptimum,
        batches: int,
        box: tuple[Floats, Floats] | None = None,
    ) -> None:
        """`box` narrows the bounds of the relaxations, but not those of the completion."""
        self._box = box
        self._context, self._problem, self._tools = context, context.problem, context.tools
        self._fixed, self._values = fixed, context.problem.tidied(start.point)
        self._start, self._batches, generator = start, batches, context.tools.generator
        self._rounds_up = batches == 1 or generator.random() < _ROUNDING_UP
        self._share, self._noise = generator.choice(_BATCH_SHARES), generator.choice(_ORDER_NOISES)

    def run(self) -> Sliced[None]:
        is_seeking = self._problem.expression_rows is not None and self._context.incumbents.best is None
        retries, point = _SEEKING_RETRIES if is_seeking else _RETRIES, self._start.point
        for batches_left in range(self._batches, -_FURTHER_BATCHES, -1):
            batch = self._next_batch(point, max(self._share, 1 / max(batches_left, 1)))
            if len(batch) == 0:
                break
            while (deeper := (yield from self._relax_with(batch, point))) is None:
                if (retries := retries - 1) < 0:
                    return
                batch = self._replacement(batch, point)
            self._fixed, point = np.append(self._fixed, batch), deeper
        self._values = self._problem.tidied(point)
        if (yield from self._fix(orders.integers_by(self._problem, np.abs(self._values - point)))):
            yield from complete_and_offer(self._context, np.clip(point, *self._tools.diver.exact_bounds()))

    def _next_batch(self, point: Floats, share: float) -> Indices:
        """Choose the fractional variables nearest to their rounded values, and note those values in `_values`."""
        distances = np.abs(point - np.rint(point))
        fractional = np.flatnonzero(self._problem.is_integer & (distances > _INTEGRALITY))
        if len(fractional) == 0:
            return fractional.astype(np.uint32)
        self._values[fractional] = (np.ceil if self._rounds_up else np.rint)(point[fractional])
        moves = np.abs(self._values - point)[fractional]
        ranking = np.argsort(moves + self._tools.generator.uniform(0, self._noise * np.ptp(moves), len(moves)))
        allowance = share * distances[fractional].sum() if share < 1 else np.inf
        return fractional[ranking[: 1 + np.searchsorted(np.cumsum(moves[ranking]), allowance)]].astype(np.uint32)

    def _replacement(self, batch: Indices, point: Floats) -> Indices:
        """Shorten the batch. If it has one variable, round that the other way."""
        if len(batch) == 1:
            self._values[batch] += np.sign(point[batch] - self._values[batch])
        return batch[: max(1, len(batch) // 4)]

    def _relax_with(self, batch: Indices, point: Floats) -> Sliced[Floats | None]:
        """Fix the batch too, and solve the relaxation.

        Return None if it is clearly less feasible or above the cutoff.
        """
        if not (yield from self._fix(batch)):
            return None
        lower, upper = self._tools.diver.exact_bounds()
        if self._box is not None:
            lower, upper = np.clip(self._box, lower, upper)
        relaxed = yield from relax(self._context, lower, upper, point, WARM)
        is_promising = relaxed is not None and _is_promising(self._context, relaxed, 2 * self._start.violation)
        return relaxed.point if relaxed is not None and is_promising else None

    def _fix(self, batch: Indices) -> Sliced[bool]:
        """The diver cannot take a batch back, so the earlier fixings are made anew."""
        diver, order = self._tools.diver, np.append(self._fixed, batch[~np.isin(batch, self._fixed)])
        yield from diver.begin(self._context.incumbents.cutoff)
        return (yield from diver.fix(new_agenda(order, self._values), _CONFLICTS))
