"""`enabled`: Scylla for models that a modelling library builds and solves out of the user's sight."""

import contextlib
import copy
import functools
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from pyscipopt import SCIP_STAGE, Model

from scylla_scip.api import libraries
from scylla_scip.api.find import LIBRARY_CALLS, run_planner
from scylla_scip.api.model_search import ModelSearch
from scylla_scip.api.planner import Planner
from scylla_scip.core.options import FIND_SECONDS, NO_LIMIT
from scylla_scip.planning.goals import Goals
from scylla_scip.planning.questions import Questions
from scylla_scip.plugin import patch
from scylla_scip.plugin.heuristic import ScyllaHeur, has_heuristic
from scylla_scip.plugin.run import options_in_force
from scylla_scip.scip.methods import unwrapped


def enabled(*, alone: bool = False, **keywords: Any) -> contextlib.AbstractContextManager[list[ScyllaHeur]]:
    """Within the block, every model that this thread solves through PySCIPOpt gets a `ScyllaHeur(**keywords)`.

        with scylla_scip.enabled(background=True) as heuristics:
            problem.solve(solver="SCIP")
        print(heuristics[0].statistics)

    A model that has a Scylla already is left alone. One that is solved again outside the block runs without it.

    With `alone=True` each solve is `find`, which also takes `gap`, `target` and `stall`. Its time limit is the
    keyword's or the model's, or else 10 s. The caller gets its status, its solution, its bound, and its prices as the
    duals, unless `prices=False`.
    """
    if not isinstance(alone, bool):
        raise TypeError(f"alone must be True or False, not {alone!r}")
    given = {name: keywords.pop(name) for name in ("gap", "target", "stall", "prices") if name in keywords}
    if given and not alone:
        raise TypeError(f"{next(iter(given))} needs alone=True: SCIP's own solve has its limits/ parameters and duals")
    questions = Questions(soft=(), prices=given.pop("prices", True))
    questions.checked(has_start=False)
    solve_alone = functools.partial(_solve_alone, Goals.checked(**given), questions) if alone else None
    pattern = ScyllaHeur(**keywords)
    if not patch.install():
        raise RuntimeError("enabled() cannot work on this Python: write ScyllaHeur().include(model)")
    return _block(pattern, solve_alone)


@contextlib.contextmanager
def _block(pattern: ScyllaHeur, solve_alone: Callable[[ScyllaHeur, Any], None] | None) -> Iterator[list[ScyllaHeur]]:
    included: list[ScyllaHeur] = []

    def equip(model: Model) -> None:
        if model.getStage() != SCIP_STAGE.PROBLEM:  # A resumed solve takes no new plugin.
            return
        # SCIP cannot take a plugin out again, so that of an earlier block still holds its name.
        names = itertools.chain(["scylla"], (f"scylla{number}" for number in itertools.count(2)))
        heuristic = copy.copy(pattern)
        heuristic._lender = equip
        heuristic._solve_alone = solve_alone
        heuristic.include(model, next(name for name in names if not has_heuristic(model, name)))
        included.append(heuristic)

    solves_before = patch.solve_count()
    with patch.equipping(equip):
        yield included
    if patch.solve_count() == solves_before:
        calls = "; ".join(f"{library}: {call}" for library, call in LIBRARY_CALLS.items())
        message = f"Scylla never ran, as this block solved nothing through PySCIPOpt. Choose that solver ({calls})"
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def _solve_alone(goals: Goals, questions: Questions, heur: ScyllaHeur, model: Any) -> None:
    """After `find`, SCIP's own solve runs with no time, which brings the model to the stage that libraries expect."""
    # The keyword `freq` counts, and not the parameter: CVXPY turns all of SCIP's heuristics off for an LP.
    settings = replace(heur._settings, options=options_in_force(model, heur))
    own_limit = model.getParam("limits/time")
    seconds = min(own_limit, settings.options.time_limit)
    settings, goals = settings.with_options(time_limit=NO_LIMIT), libraries.in_scips_objective(goals)
    search = ModelSearch(model, settings, goals, FIND_SECONDS if seconds >= NO_LIMIT else seconds)
    heur.statistics = search.run.statistics
    result = run_planner(planner := Planner(search, questions))
    model.setParam("limits/time", 0.0)
    lender, heur._lender = heur._lender, _solve_alone  # The heuristic now belongs to no open block, so it does not run.
    try:
        unwrapped("optimize")(model)
    finally:
        heur._lender = lender
        model.setParam("limits/time", own_limit)
    patch.answer_for(heur, libraries.answers(model, result, planner.prices(by_name=False) or {}))
