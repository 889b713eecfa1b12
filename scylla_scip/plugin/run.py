"""For the command and `compare`: a model's settings, and one run of SCIP with or without Scylla."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyscipopt
from pyscipopt import Model

import scylla_scip
from scylla_scip.client import loading
from scylla_scip.client.result import RunResult
from scylla_scip.client.settings import Settings
from scylla_scip.client.shipped import settings_file, settings_names
from scylla_scip.core.errors import InputError, SolverError
from scylla_scip.core.options import NO_LIMIT, Options
from scylla_scip.plugin.parameters import OptionHolder, Parameters
from scylla_scip.plugin.preview import Preview
from scylla_scip.plugin.recorder import Listener, Recorder
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.model import clock
from scylla_scip.scip.reading import assign, read_settings
from scylla_scip.scip.reading.settings import PREFIX

_BOUND_TOLERANCE = 1e-6  # Relative. SCIP's optimum may owe so much to its tolerances.


def prepare(
    model: Model,
    *,
    scylla: bool = True,
    settings: Iterable[str | os.PathLike[str]] = (),
    assignments: Iterable[str] = (),
    time_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> "scylla_scip.ScyllaHeur | None":
    """Include Scylla and set the parameters. Later arguments override earlier ones, and all override `options`.

    `settings` are paths or shipped files' names, and `assignments` have the form NAME=VALUE.
    """
    heur = scylla_scip.ScyllaHeur(**(options or {})) if scylla else None
    if heur is not None:
        heur.include(model)
    holder = OptionHolder(model, options_in_force(model, heur)) if heur and library.load() is None else None
    target: Any = holder or model
    for file in settings:
        read_settings(target, locate_settings(file))
    for assignment in (*assignments, *_flags_as_assignments(scylla, time_limit, seed, threads)):
        assign(target, assignment)
    if heur is not None:
        loading.load_lp_solver(_settle_options(model, heur, holder).lp_solver)
    return heur


def options_in_force(model: Model, heur: "scylla_scip.ScyllaHeur") -> Options:
    """Scylla's options, whether or not SCIP could take them as parameters."""
    return heur._parameters.read(model)


def settings_in_force(model: Model, heur: "scylla_scip.ScyllaHeur") -> Settings:
    """For a run of Scylla alone on a prepared model."""
    keywords = {**heur._settings.keywords, "freq": model.getParam(f"heuristics/{heur.name}/freq")}
    return replace(heur._settings, options=options_in_force(model, heur), keywords=keywords)


def optimize(
    model: Model,
    heur: "scylla_scip.ScyllaHeur | None",
    listener: Listener | None = None,
) -> RunResult:
    """Solve a prepared model, once. The result holds only what SCIP has checked against the original model.

    What a signal's handler or the `listener` raises ends the solve, and reaches the caller unchanged. The listener
    hears from another thread of a new best that the background finds during a long step of SCIP's.
    """
    caught: list[BaseException] = [] if heur is None else heur._signals  # Scylla stops for its own, and raises them.
    recorder = Recorder(listener, caught)
    recorder.include(model, "newbest")
    if heur is not None:
        heur._recorders.append(recorder)
    preview = Preview(heur, recorder).running() if heur and listener else contextlib.nullcontext()
    try:
        with clock.running(model), preview:
            model.optimizeNogil()  # So that another thread can draw progress.
    except Exception as error:  # PySCIPOpt's errors share no narrower class.
        if not (error.args and str(error.args[0]).startswith("SCIP:")):
            raise
        model.to_ptr(give_ownership=True)  # SCIP may be left in a stage in which freeing it fails too.
        raise SolverError(str(error.args[0]).rstrip("!")) from error
    if caught:
        raise caught[0]
    result = RunResult(model.getStatus(), time=clock.solve_seconds(model))
    if (best := checked_solution(model)) is not None:
        result.objective = model.getSolObjVal(best)
        result.solutions = recorder.history_up_to(result.objective)
    if result.status == "optimal" and (best is None or result.objective != model.getSolObjVal(model.getBestSol())):
        result.status = "inaccurate"
    result.bound = best_bound(
        model.getDualbound(), None if heur is None else heur.statistics.bound, objective_sign(model)
    )
    if heur is not None:
        result.count_projections(heur.statistics)
    return result


def best_bound(scips: float, ours: float | None, sign: float) -> float | None:
    """SCIP's dual bound, or Scylla's while that is the stronger."""
    is_ours = ours is not None and sign * (ours - scips) > _BOUND_TOLERANCE * max(1.0, abs(ours))
    return ours if is_ours else scips if abs(scips) < NO_LIMIT else None


def checked_solution(model: Model) -> pyscipopt.scip.Solution | None:
    """The best stored solution that satisfies the original model. Undoing presolve can spoil one, rarely."""
    return next((each for each in model.getSols() if model.checkSol(each, printreason=False, original=True)), None)


def locate_settings(file: str | os.PathLike[str]) -> str:
    """A path, or the name of a shipped file. A file of the user's with that name comes first."""
    name = os.fspath(file)
    if os.path.isfile(name) or Path(name).name != name:
        return name
    if name.removesuffix(".set") in settings_names():
        return settings_file(name.removesuffix(".set"))
    raise InputError(f"{name}: no such settings file; the shipped ones are {', '.join(settings_names())}")


def _flags_as_assignments(scylla: bool, time_limit: float | None, seed: int | None, threads: int | None) -> list[str]:
    values = {"limits/time": None if time_limit is None else min(time_limit, NO_LIMIT)}
    if scylla:
        values |= {PREFIX + "seed": seed, PREFIX + "threads": threads}
    values["randomization/randomseedshift"] = seed
    return [f"{name}={value}" for name, value in values.items() if value is not None]


def _settle_options(model: Model, heur: "scylla_scip.ScyllaHeur", holder: OptionHolder | None) -> Options:
    """Options that are each valid may still clash."""
    try:
        if holder is not None:
            heur._parameters = Parameters(model, heur.name, holder.options())
        return options_in_force(model, heur)
    except ValueError as error:
        raise InputError(str(error)) from None
