"""The contenders that SCIP hosts, and the run that times the root LP."""

import pyscipopt
from pyscipopt import SCIP_PARAMSETTING

import scylla_scip
from scylla_scip.compare.metrics import hard_lp_seconds
from scylla_scip.compare.running.original import Original
from scylla_scip.compare.running.task import Contender, Reporter, Task
from scylla_scip.scip import run
from scylla_scip.statistics import Solution

_HIGHEST_PRIORITY = 2**29 - 1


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
    reporter.start()
    result = run.optimize(model, heur, report)
    reporter.end(
        result.status,
        nodes=None if task.contender.alone else model.getNTotalNodes(),
        root_lp=original.first_lp() if task.contender == Contender("scip") else None,
        phases={name: round(seconds, 6) for name, seconds in heur.statistics.seconds.items()} if heur else {},
    )


def time_root_lp(original: Original, task: Task, reporter: Reporter) -> None:
    """A fast presolve, cut off at half the LP's own allowance, then the first LP and nothing else."""
    model, allowance = original.model, hard_lp_seconds(task.setup.limits.time)
    model.setPresolve(SCIP_PARAMSETTING.FAST)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParam("misc/usesymmetry", 0)
    model.setParam("presolving/maxrestarts", 0)
    model.setParam("branching/mostinf/priority", _HIGHEST_PRIORITY)  # No strong branching after the LP.
    model.setParam("limits/totalnodes", 1)
    model.setParam("limits/time", allowance / 2)
    reporter.start()
    model.presolve()
    model.setParam("presolving/maxrounds", 0)
    model.setParam("limits/time", model.getSolvingTime() + allowance)
    model.optimize()
    reporter.end(model.getStatus(), root_lp=original.first_lp())


def _keep_heuristics(model: pyscipopt.Model, names: list[str]) -> None:
    """Each keeps its own schedule. One that SCIP leaves off by default runs at the root."""
    frequencies = {name: model.getParam(f"heuristics/{name}/freq") for name in names}
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    for name, frequency in frequencies.items():
        model.setParam(f"heuristics/{name}/freq", max(frequency, 0))
        if frequency < 0:
            model.setParam(f"heuristics/{name}/freqofs", 0)
