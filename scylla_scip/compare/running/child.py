"""The two steps of a run, each in a process of its own: solve the model, and check the solutions."""

import faulthandler
import gc
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

from pyscipopt import Model

from scylla_scip.client.loading import load_kernels, load_readers
from scylla_scip.compare.contenders import ROOT_LP
from scylla_scip.compare.metrics import hard_lp_seconds
from scylla_scip.compare.records import Incumbent
from scylla_scip.compare.running import local_mip, peers, root_lp, scip_runs
from scylla_scip.compare.running.reporter import Reporter
from scylla_scip.compare.study import Task
from scylla_scip.core.errors import InputError
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.model.checking import Checker
from scylla_scip.scip.model.points import PointReader
from scylla_scip.scip.reading import read_model

Step = Callable[..., None]

UNTIMED_SECONDS = 900.0  # The limit on work that is off the clock: reading, compiling and checking.
_PEERS = {"highs": peers.run_highs, "cpsat": peers.run_cpsat, "localmip": local_mip.run_local_mip}


def preload(task: Task, folder: Path) -> None:
    """Load the kernels of the readers and of the search, so that a forked child has them."""
    for model in load_readers(folder):
        peers.linear_model(model)
    if task.contender.may_use_scylla:
        load_kernels()


def longest_seconds(task: Task) -> float:
    """How long the solver may take once it has started."""
    limit = task.setup.limits.time
    # The run that times a root LP needs 1.5 times the LP's limit, unless a step of presolve ignores its own limit.
    return 2 * hard_lp_seconds(limit) + 10 if task.contender == ROOT_LP else limit


def main(step: Step, task: Task, reporter: Reporter, *arguments: object) -> None:
    """Send all output to the log, and do the step."""
    with reporter.log.open("w") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    warnings.showwarning = lambda message, *_, **__: print(message, file=sys.stderr)
    # The process ends by itself if its supervisor was killed and the solver hangs.
    faulthandler.dump_traceback_later(longest_seconds(task) + 2 * UNTIMED_SECONDS, exit=True)
    gc.disable()  # Reading makes an object for each variable, and no garbage.
    step(task, reporter, *arguments)


def solve(task: Task, reporter: Reporter) -> None:
    try:
        model = read_model(task.model_path, str(reporter.folder))
    except InputError as error:
        reporter.refuse("unreadable", str(error))
        return
    reporter.note(maximize=objective_sign(model) < 0)
    if task.contender == ROOT_LP:
        root_lp.time_root_lp(model, task.setup.limits.time, reporter)
    elif task.contender.solver == "scip":
        scip_runs.run_contender(model, task, reporter)
    else:
        _run_peer(model, task, reporter)


def _run_peer(model: Model, task: Task, reporter: Reporter) -> None:
    try:
        linear = peers.linear_model(model)
        model.free()  # SCIP's copy must not count towards the peer's memory limit.
        _PEERS[task.contender.solver](linear, task.setup, reporter)
    except peers.Unsupported as error:
        reporter.refuse("unsupported", str(error))


def check(task: Task, reporter: Reporter, claimed: list[Incumbent]) -> None:
    """The model is read anew, so no setting of the contender's, such as a tolerance, changes SCIP's verdict."""
    model = read_model(task.model_path, str(reporter.folder))
    reader = PointReader(model)

    def verdict(number: int) -> float | None:
        point = reporter.load_point(number)
        return None if point is None else Checker(model).objective_at(reader, point)

    reporter.send(checked_incumbents(claimed, objective_sign(model), verdict))


def checked_incumbents(
    claimed: list[Incumbent], sign: float, verdict: Callable[[int], float | None]
) -> tuple[list[Incumbent], int]:
    """Return the improving solutions that pass, with SCIP's objective values, and the number that SCIP rejected.

    The first and the last solution decide most measures, so SCIP always checks those. If either fails, it checks all.
    """
    verdicts = {number: verdict(number) for number in {0, len(claimed) - 1}}
    if None in verdicts.values():
        verdicts |= {number: verdict(number) for number in range(1, len(claimed) - 1)}
    passed: list[Incumbent] = []
    for number, incumbent in enumerate(claimed):
        objective = verdicts.get(number, incumbent.objective)
        if objective is None:
            continue
        if not passed or sign * (passed[-1].objective - objective) > 1e-12 * max(1.0, abs(objective)):
            passed.append(incumbent._replace(objective=objective))
    return passed, list(verdicts.values()).count(None)
