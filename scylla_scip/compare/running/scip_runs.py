"""Runs the contenders that consist of SCIP, Scylla or both."""

from ctypes import c_char_p, c_double, c_void_p
from dataclasses import replace

import pyscipopt
from pyscipopt import SCIP_PARAMSETTING

import scylla_scip
from scylla_scip.api.model_search import ModelSearch
from scylla_scip.compare.contenders import Contender
from scylla_scip.compare.running import own_heuristic
from scylla_scip.compare.running.reporter import Reporter
from scylla_scip.compare.running.root_lp import RootLpWatch
from scylla_scip.compare.study import Task
from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Solution
from scylla_scip.plugin import run
from scylla_scip.scip.capi import library
from scylla_scip.scip.model.points import PointReader


def configure(
    model: pyscipopt.Model, contender: Contender, time_limit: float, seed: int, threads: int
) -> "scylla_scip.ScyllaHeur | None":
    """Include the contender's heuristics in the model, and set its parameters."""
    if contender.heuristics is not None:
        _keep_heuristics(model, [name for name in contender.heuristics if name != "scylla"])
    return run.prepare(
        model,
        scylla=contender.scylla,
        settings=[contender.settings_file] if contender.settings_file else [],
        time_limit=time_limit,
        seed=seed,
        threads=threads,
    )


def run_contender(model: pyscipopt.Model, task: Task, reporter: Reporter) -> None:
    def report(solution: Solution, point: Floats | None) -> None:
        """A point counts from when the command `solve` would have shown and saved it."""
        point = reader.best_point() if point is None else point
        reporter.solution(reporter.now(), solution.objective, solution.finder, point)

    contender, limits, reader = task.contender, task.setup.limits, PointReader(model)
    if contender.settings_file is not None:  # The user's file may have changed, or be on another machine.
        (copy := reporter.folder / "run.set").write_text("\n".join(["# Settings", *contender.settings]), "utf-8")
        contender = replace(contender, settings_file=copy)
    own = None if contender.script is None else own_heuristic.include(model, contender.script, task.setup, reporter)
    heur = configure(model, contender, limits.time, task.setup.seed, limits.threads) or own
    if contender.alone and heur is not None:
        return _run_alone(ModelSearch(model, run.settings_in_force(model, heur)), reporter)
    watch = RootLpWatch(model, reporter) if contender == Contender("scip") else None
    reporter.start()
    result = run.optimize(model, heur, report)
    if watch is not None:
        watch.finish()
    reporter.end(
        result.status,
        nodes=model.getNTotalNodes(),
        phases=_phases(model, heur) if heur else {},
    )
    return None


def _run_alone(search: ModelSearch, reporter: Reporter) -> None:
    def report(solution: Solution) -> None:
        if (point := search.run.best_point()) is not None:
            reporter.solution(reporter.now(), solution.objective, solution.finder, point)

    reporter.start()
    result = search.search(report)
    phases = search.run.statistics.seconds
    phases = phases | {"other": max(0.0, result.time - sum(phases.values()))}
    reporter.end(result.status, nodes=None, phases={name: round(value, 6) for name, value in phases.items()})


def _phases(model: pyscipopt.Model, heur: "scylla_scip.ScyllaHeur") -> dict[str, float]:
    """Scylla's seconds by phase. "other" is what SCIP's clock for the heuristic shows beyond their sum."""
    seconds, name = heur.statistics.seconds, heur.name.encode()
    phases = dict(seconds)
    if (scip := library.load()) is not None:
        heuristic = scip.function("SCIPfindHeur", c_void_p, c_void_p, c_char_p)(library.pointer(model), name)
        total = scip.function("SCIPheurGetTime", c_double, c_void_p)(heuristic)
        phases["other"] = phases.get("other", 0.0) + max(0.0, total - sum(seconds.values()))
    return {phase: round(value, 6) for phase, value in phases.items()}


def _keep_heuristics(model: pyscipopt.Model, names: list[str]) -> None:
    """Switch all other heuristics off. A named one keeps its schedule, or runs at the root if it was off."""
    frequencies = {name: int(model.getParam(f"heuristics/{name}/freq")) for name in names}
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    for name, frequency in frequencies.items():
        model.setParam(f"heuristics/{name}/freq", max(frequency, 0))
        if frequency < 0:
            model.setParam(f"heuristics/{name}/freqofs", 0)
