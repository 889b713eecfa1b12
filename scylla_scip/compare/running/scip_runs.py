"""The contenders that SCIP hosts."""

import pyscipopt
from pyscipopt import SCIP_PARAMSETTING

import scylla_scip
from scylla_scip.compare.running.original import Original
from scylla_scip.compare.running.root_lp import RootLpWatch
from scylla_scip.compare.running.task import Contender, Reporter, Task
from scylla_scip.scip import run
from scylla_scip.statistics import Solution


def configure(
    model: pyscipopt.Model, contender: Contender, time_limit: float, seed: int, threads: int
) -> "scylla_scip.ScyllaHeur | None":
    if contender.heuristics is not None:
        _keep_heuristics(model, [name for name in contender.heuristics if name != "scylla"])
    return run.prepare(
        model,
        alone=contender.alone,
        scylla=contender.scylla,
        settings=[contender.settings] if contender.settings else [],
        time_limit=time_limit,
        seed=seed,
        threads=threads,
    )


def run_contender(original: Original, task: Task, reporter: Reporter) -> None:
    def report(solution: Solution) -> None:
        reporter.solution(reporter.now(), solution.objective, solution.finder, original.best_point())

    model, limits = original.model, task.setup.limits
    heur = configure(model, task.contender, limits.time, task.setup.seed, limits.threads)
    watch = RootLpWatch(model, reporter) if task.contender == Contender("scip") else None
    reporter.start()
    result = run.optimize(model, heur, report)
    if watch is not None:
        watch.finish()
    reporter.end(
        result.status,
        nodes=None if task.contender.alone else model.getNTotalNodes(),
        phases={name: round(seconds, 6) for name, seconds in heur.statistics.seconds.items()} if heur else {},
    )


def _keep_heuristics(model: pyscipopt.Model, names: list[str]) -> None:
    """Each keeps its own schedule. One that SCIP leaves off by default runs at the root."""
    frequencies = {name: model.getParam(f"heuristics/{name}/freq") for name in names}
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    for name, frequency in frequencies.items():
        model.setParam(f"heuristics/{name}/freq", max(frequency, 0))
        if frequency < 0:
            model.setParam(f"heuristics/{name}/freqofs", 0)
