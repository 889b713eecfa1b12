"""Runs a technique on a reformulation of the problem, if there is one, and passes points between the two."""

from collections.abc import Callable

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.protocol import Steps
from scylla_scip.structure.reformulation import Reformulation


def reformulated(
    reformulate: Callable[[Problem], Sliced[Reformulation | None]],
    technique: Callable[[Context], Steps[None]],
    context: Context,
) -> Steps[None]:
    if (form := (yield from context.detected(reformulate))) is None:
        yield from technique(context)
        return
    inner = context.for_problem(form.problem)
    ours, theirs, followed = inner.incumbents, context.incumbents, None
    steps = technique(inner)
    while True:
        if theirs.incumbent is not followed and theirs.best_objective < ours.best_objective - ours.least_gain:
            followed = theirs.incumbent
            assert followed is not None
            ours.offer(form.problem.tidied(form.from_original(followed.point)), followed.finder)
        ours.finder, ours.cutoff_from_client, ours.unreported = theirs.finder, theirs.to_beat, None
        if (step := next(steps, None)) is None:
            return
        _hand_over(form, ours, theirs)
        yield step


def _hand_over(form: Reformulation, ours: Incumbents, theirs: Incumbents) -> None:
    if ours.unreported is not None and not theirs.offer(
        theirs.map.problem.tidied(form.to_original(ours.unreported.point))
    ):
        ours.withdraw(theirs.to_beat, None)
