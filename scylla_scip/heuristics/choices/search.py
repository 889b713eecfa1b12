"""Anneals choices in runs of growing length, each of which starts from the incumbent."""

import itertools
from typing import TYPE_CHECKING

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.engines.choices.choices import Choices
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps
from scylla_scip.heuristics.routes.search import recognised_routing
from scylla_scip.structure.choices.detection import describe, find_choices
from scylla_scip.structure.projects.detection import find_project
from scylla_scip.structure.shops.detection import detect
from scylla_scip.structure.shops.gated_times import from_gated_times

if TYPE_CHECKING:
    from scylla_scip.engines.choices.chooser import Chooser

_FIRST_RUN, _LENGTHENING, _LONGEST_RUN = 30_000_000, 1.5, 2e9  # The work of the runs grows by this factor.
_MOST_MISSES = 8  # A run is charged once more for each miss since the last gain, up to this.
_SLIGHT_MISS = 0.25  # A run with no gain counts as this share of a miss if no other technique has done better.
_STAGES = 20  # A run lowers its temperature at least so many times.
# The runs take turns at these first temperatures, as shares of a move's usual change in cost.
_HOTTEST, _COOLING = (0.1, 0.03, 0.2), 0.25


def recognised_choices(context: Context) -> Sliced[Choices | None]:
    if not context.problem.is_linear or (yield from _has_own_search(context)):
        return None
    return (yield from context.detected(find_choices))


def choice_annealing(context: Context) -> Steps[None]:
    if (choices := (yield from recognised_choices(context))) is None:
        return
    from scylla_scip.engines.choices.chooser import SET_UP_PASSES, Chooser, warm_up

    tools, incumbents = context.tools, context.incumbents
    tools.services.load_kernels(warm_up)
    tools.meter.note_structure(describe(choices))
    chooser = Chooser(context.problem, choices, tools.generator)
    yield tools.passes(SET_UP_PASSES)
    # A short trial measures the changes in cost, which set the temperatures.
    yield from chooser.start_from(_start(context), 1.0)
    yield from chooser.anneal(1.0, 1)
    length, misses = float(_FIRST_RUN), 0.0
    for share in itertools.cycle(_HOTTEST):
        has_gained = yield from _run(context, chooser, share * chooser.usual_change, int(length))
        yield Mark.END
        yield from tools.meter.end_round()
        # A run starts at the incumbent and so always comes near it. Only a gain tells that the search helps.
        is_behind = incumbents.incumbent is not None and incumbents.incumbent.finder != incumbents.finder
        misses = 0.0 if has_gained else min(misses + (1.0 if is_behind else _SLIGHT_MISS), _MOST_MISSES)
        yield Forgone(int(misses * length))
        length = min(_LENGTHENING * length, _LONGEST_RUN)


def _has_own_search(context: Context) -> Sliced[bool]:
    """Routes, shops and projects have one-of rows too, and their own techniques serve them better."""
    return (
        (yield from recognised_routing(context)) is not None
        or (yield from context.detected(find_project)) is not None
        or (yield from context.detected(from_gated_times)) is not None
        or (yield from context.detected(detect)) is not None
    )


def _start(context: Context) -> Floats:
    best = context.incumbents.best
    return np.zeros(context.problem.column_count) if best is None else best


def _run(context: Context, chooser: "Chooser", hottest: float, length: int) -> Sliced[bool]:
    """Return whether the run has improved the incumbent."""
    yield from chooser.start_from(_start(context), hottest)
    stages, has_gained = max(_STAGES, length // SLICE_WORK), False
    for stage in range(stages):
        job = chooser.anneal(hottest * _COOLING ** (stage / stages), length // stages)
        yield from context.tools.meter.phase("local search", job)
        if chooser.best_objective < np.inf and chooser.best_objective <= context.incumbents.cutoff:
            has_gained |= context.incumbents.offer(chooser.best())
            yield context.tools.passes(2)
    return has_gained
