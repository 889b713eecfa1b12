"""`scylla-scip compare`: find the missing runs, make them, and report."""

import argparse
import contextlib
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import pyscipopt
from rich.console import Console
from rich.progress import track
from rich.text import Text

from scylla_scip.cli.arguments import COMPARE_SECONDS, DEFAULT_CONTENDERS, DEMONSTRATION_SECONDS
from scylla_scip.cli.exits import BAD_INPUT, complain
from scylla_scip.compare import demonstration
from scylla_scip.compare.comparison import Comparison
from scylla_scip.compare.contenders import check_installed, parse_contenders
from scylla_scip.compare.models import find_models, read_solu
from scylla_scip.compare.records import Limits, append_record, check_appendable, read_records
from scylla_scip.compare.report.publish import check_folder, publish
from scylla_scip.compare.report.tables import count
from scylla_scip.compare.running.cluster import run_on_cluster
from scylla_scip.compare.running.dispatch import run_locally
from scylla_scip.compare.running.scip_runs import configure
from scylla_scip.compare.study import Study, Task
from scylla_scip.core.errors import InputError, printable
from scylla_scip.search.cores import core_count

_console = Console(stderr=True, soft_wrap=True)


def run(arguments: argparse.Namespace) -> int:
    try:
        if arguments.models:
            return _compare(arguments, arguments.models, COMPARE_SECONDS)
        _say("No models given: a demonstration on three generated ones.")
        with tempfile.TemporaryDirectory(prefix="scylla-") as folder:
            return _compare(arguments, demonstration.write_models(Path(folder)), DEMONSTRATION_SECONDS)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{error.filename or arguments.out}: {error.strerror or error}") from None
    except KeyboardInterrupt:
        _say("The finished runs are stored: the same command resumes, and --report-only reports on them.")
        raise


def _compare(arguments: argparse.Namespace, model_paths: list[str], default_seconds: float) -> int:
    results, folder = Path(arguments.out, "results.jsonl"), Path(arguments.report or arguments.out)
    contenders = parse_contenders(arguments.contenders or DEFAULT_CONTENDERS)
    best_known = read_solu(Path(arguments.solu)) if arguments.solu else {}
    limits = Limits(arguments.time_limit or default_seconds, arguments.threads or core_count(), arguments.memory_limit)
    study = Study(find_models(model_paths), contenders, arguments.seeds, limits, best_known, arguments.report_only)
    missing = _missing_tasks(study, results, arguments.rerun)
    check_folder(folder)
    for each in (results.parent, folder):
        each.mkdir(parents=True, exist_ok=True)
    if not arguments.report_only:
        _make_runs(study, missing, results, arguments)
        _make_runs(study, [] if arguments.no_root_lp else study.root_lp_tasks(), results, arguments)
    comparison, unreadable = Comparison(study), study.unreadable()
    if comparison.models:
        _say(f"Report: {publish(comparison, folder)}")
    elif not unreadable:
        raise InputError(f"no model has all its runs in {results}: leave out --report-only")
    for cause in unreadable.values():
        complain(cause)
    return BAD_INPUT if unreadable else 0


def _missing_tasks(study: Study, results: Path, rerun: list[str]) -> list[Task]:
    """Add the stored runs to the study, and return those that it still lacks."""
    again = {contender.name for contender in parse_contenders(rerun)}
    if unknown := again - {contender.name for contender in study.contenders}:
        raise InputError(f"--rerun {unknown.pop()} names no contender of this command: add it with --with")
    records, damaged = read_records(results)
    for record in records:
        study.add(record)
    if damaged:
        _say(f"Skipped {count(damaged, 'damaged line')} in {results}.")
    tasks = list(study.tasks())
    missing = [task for task in tasks if task.contender.name in again or study.needs(task)]
    for difference, number in study.near_misses(missing).items():
        _say(f"Not using {count(number, 'stored run')} with {difference}.")
    _say(f"{count(len(tasks), 'run')}: {len(tasks) - len(missing)} stored, {len(missing)} to make.")
    return missing


def _make_runs(study: Study, tasks: list[Task], results: Path, arguments: argparse.Namespace) -> None:
    if not tasks:
        return
    for contender in dict.fromkeys(task.contender for task in tasks):
        check_installed(contender)
        # A bad settings file fails here rather than in every run, and the kernels are compiled only once.
        (model := pyscipopt.Model()).hideOutput()
        configure(model, contender, study.limits.time, seed=0, threads=study.limits.threads)
    check_appendable(results)
    if arguments.scheduler:
        records = run_on_cluster(tasks, arguments.scheduler, arguments.jobs)
    else:
        _warn_of_shared_cores(tasks, arguments.jobs or 1)
        records = run_locally(tasks, arguments.jobs or 1)
    started = time.monotonic()
    bar = track(records, "", len(tasks), console=_console, refresh_per_second=2, disable=not _console.is_terminal)
    with contextlib.closing(records), contextlib.closing(bar):  # type: ignore[type-var]
        for done, record in enumerate(bar, start=1):
            append_record(results, record)
            study.add(record)
            name = f"{record.setup.model}, {record.setup.contender}, seed {record.setup.seed}"
            objective = "" if record.objective is None else f", objective {record.objective:.9g}"
            left = timedelta(seconds=round((time.monotonic() - started) * (len(tasks) - done) / done))
            cause = f" ({record.message})" if record.status == "crashed" and record.message else ""
            _say(f"{done}/{len(tasks)} {name}: {record.status}{cause}{objective}; about {left} left")


def _warn_of_shared_cores(tasks: list[Task], jobs: int) -> None:
    needs = sorted(task.setup.limits.threads + task.contender.searches_in_background for task in tasks)
    if (needed := sum(needs[-jobs:])) > (cores := core_count()):
        _say(
            f"Warning: the runs take up to {needed} cores at once and there are {cores}, so they will be slowed. "
            "Each takes --threads of them, and one more with a background search."
        )


def _say(message: str) -> None:
    _console.print(Text(printable(message)))
