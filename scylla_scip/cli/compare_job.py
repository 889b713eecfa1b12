"""What `scylla-scip compare` does: find the missing runs, make them, and report."""

import argparse
import contextlib
import math
import tempfile
from collections import Counter
from pathlib import Path

import pyscipopt

from scylla_scip.cli.compare_progress import say, with_progress
from scylla_scip.cli.exits import BAD_INPUT, error_line
from scylla_scip.compare import demonstration
from scylla_scip.compare.comparison import Comparison
from scylla_scip.compare.contenders import parse_contenders, searches_in_background
from scylla_scip.compare.models import find_models, read_solu
from scylla_scip.compare.records import Limits, append_record, check_appendable, read_records
from scylla_scip.compare.report.notes import by_contender
from scylla_scip.compare.report.publish import check_folder, publish
from scylla_scip.compare.report.tables import count
from scylla_scip.compare.running.cluster import run_on_cluster
from scylla_scip.compare.running.pool import run_locally
from scylla_scip.compare.running.scip_runs import configure
from scylla_scip.compare.running.task import Task
from scylla_scip.compare.study import Study
from scylla_scip.core.errors import InputError
from scylla_scip.parallel.cluster.connection import source_digest
from scylla_scip.search.cores import core_count


def run(arguments: argparse.Namespace) -> int:
    try:
        if arguments.models:
            return _compare(arguments, arguments.models)
        say("No models given: a demonstration on three generated ones.")
        with tempfile.TemporaryDirectory(prefix="scylla-") as folder:
            return _compare(arguments, demonstration.write_models(Path(folder)))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{error.filename or arguments.out}: {error.strerror or error}") from None
    except KeyboardInterrupt:
        say("The finished runs are stored: the same command resumes, and --report-only reports on them.")
        raise


def _compare(arguments: argparse.Namespace, model_paths: list[str]) -> int:
    study = _study(arguments, model_paths)
    missing = _missing_tasks(study, arguments.rerun)
    folder = Path(arguments.report or arguments.out)
    check_folder(folder)
    for each in (Path(arguments.out), folder):
        each.mkdir(parents=True, exist_ok=True)
    if not arguments.report_only:
        _make_runs(study, missing, "runs", arguments)
        if not arguments.no_root_lp:
            _make_runs(study, study.root_lp_tasks(), "root LPs", arguments)
    comparison, unreadable = Comparison.of(study), study.unreadable()
    if comparison.models:
        say(f"Report: {publish(comparison, folder, _warnings(study, comparison))}")
    elif not unreadable:
        raise InputError(f"no model has all its runs in {_results_file(arguments)}: leave out --report-only")
    for cause in unreadable:
        say(error_line(cause))
    return BAD_INPUT if unreadable else 0


def _results_file(arguments: argparse.Namespace) -> Path:
    return Path(arguments.out, "results.jsonl")


def _study(arguments: argparse.Namespace, model_paths: list[str]) -> Study:
    contenders = parse_contenders(arguments.contenders)
    best_known = read_solu(Path(arguments.solu)) if arguments.solu else {}
    models = find_models(model_paths)
    limits = Limits(arguments.time_limit, arguments.threads or core_count(), arguments.memory_limit)
    study = Study(models, contenders, arguments.seeds, limits, best_known, any_version=arguments.report_only)
    records, damaged = read_records(_results_file(arguments))
    for record in records:
        study.add(record)
    if damaged:
        say(f"Skipped {count(damaged, 'damaged line')} in {_results_file(arguments)}.")
    return study


def _missing_tasks(study: Study, rerun: list[str]) -> list[Task]:
    again = [contender.name for contender in parse_contenders(rerun)]
    if strangers := set(again) - {contender.name for contender in study.contenders}:
        raise InputError(f"--rerun {strangers.pop()} names no contender of this command: add it with --with")
    tasks = list(study.tasks())
    missing = [task for task in tasks if task.contender.name in again or study.needs(task)]
    for difference, number in study.near_misses(missing).items():
        say(f"Not using {count(number, 'stored run')} with {difference}.")
    say(f"{count(len(tasks), 'run')}: {len(tasks) - len(missing)} stored, {len(missing)} to make.")
    return missing


def _make_runs(study: Study, tasks: list[Task], title: str, arguments: argparse.Namespace) -> None:
    if not tasks:
        return
    # A bad settings file fails here and not in every run, and the kernels are compiled once for all.
    for contender in dict.fromkeys(task.contender for task in tasks if task.contender.solver == "scip"):
        model = pyscipopt.Model()
        model.hideOutput()
        configure(model, contender, study.limits.time, seed=0, threads=study.limits.threads)
        model.freeProb()
    check_appendable(_results_file(arguments))
    jobs = arguments.jobs or 1
    if arguments.scheduler:
        records = run_on_cluster(tasks, arguments.scheduler, arguments.jobs)
    else:
        _warn_of_shared_cores(tasks, jobs)
        records = run_locally(tasks, jobs)
    estimate = math.ceil(len(tasks) / jobs) * study.limits.time
    with contextlib.closing(records), contextlib.closing(with_progress(records, len(tasks), title, estimate)) as shown:
        for record in shown:
            append_record(_results_file(arguments), record)
            study.add(record)


def _warn_of_shared_cores(tasks: list[Task], jobs: int) -> None:
    needs = sorted(task.setup.limits.threads + searches_in_background(task.setup) for task in tasks)
    needed = sum(needs[-jobs:])
    if needed > (cores := core_count()):
        say(
            f"Warning: the runs take up to {needed} cores at once and there are {cores}, so they will be slowed. "
            "Each takes --threads of them, and one more with a background search."
        )


def _warnings(study: Study, comparison: Comparison) -> list[str]:
    lines = []
    if left_out := len(study.models) - len(comparison.models):
        lines.append(f"Left out: {count(left_out, 'model')} that could not be read or lack runs.")
    if study.best_known and (unlisted := sum(model.name not in study.best_known for model in study.models)):
        lines.append(f"The .solu file has no value for {count(unlisted, 'model')}.")
    current = source_digest()
    older: Counter[str] = Counter()
    stale: Counter[str] = Counter()
    for index, contender in enumerate(study.contenders):
        for score in comparison.scores(index):
            if study.is_of_another_version(score.record, contender):
                older[contender.name] += 1
            elif score.record.source not in ("", current):
                stale[contender.name] += 1
    for tally, change, cure in (
        (older, "A version", "without --report-only they are made anew"),
        (stale, "Scylla's code", "--rerun makes them anew"),
    ):
        if tally:
            lines.append(f"{change} has changed since {count(tally.total(), 'run')} of {by_contender(tally)}: {cure}.")
    return lines
