"""What a run of `find` spends between rounds, and in the Python interpreter. The second needs Linux's `perf`.

Overhead is Scylla's time outside its phases: the objective's update, cycle detection, checks and the scheduler.
"""

import contextlib
import os
import re
import shutil
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from harness import argument_parser, chosen_models, name, print_header, print_row

from scylla_scip.api import run
from scylla_scip.api.model_search import ModelSearch
from scylla_scip.scip.reading import read_model

INTERPRETER = re.compile(r"^ *([\d.]+)% +(?:lib)?python[\d.]*(?:\.so\S*)? *$", re.MULTILINE)


@contextlib.contextmanager
def sampled(record):
    """Sample this process, if there is a `perf`."""
    if shutil.which("perf") is None:
        yield
        return
    command = ["perf", "record", "--quiet", "--freq", "499", "--pid", str(os.getpid()), "--output", record]
    with subprocess.Popen(command) as perf:
        time.sleep(0.3)
        yield
        perf.send_signal(signal.SIGTERM)


def interpreter_share(record):
    if not record.exists():
        return float("nan")
    command = ["perf", "report", "--stdio", "--sort", "dso", "--input", record]
    return sum(map(float, INTERPRETER.findall(subprocess.check_output(command, text=True)))) / 100


def measure(path, time_limit, options):
    model = read_model(path)
    heur = run.prepare(model, time_limit=time_limit, options=options)
    with tempfile.TemporaryDirectory() as folder:
        with sampled(record := Path(folder, "perf.data")):
            seconds = ModelSearch.of_prepared(model, heur).search(lambda solution: None).time
        return seconds, 1 - sum(heur.statistics.seconds.values()) / seconds, interpreter_share(record)


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--algorithm", default="full")
    arguments = parser.parse_args()
    print_header("Model", "Run, s", "Overhead", "Interpreter")
    rows = []
    for path in chosen_models(arguments):
        seconds, *shares = measure(path, arguments.time_limit, {"algorithm": arguments.algorithm})
        print_row(name(path), f"{seconds:.1f}", *(f"{share:.1%}" for share in shares))
        rows.append(shares)
    print_row("mean", "", *(f"{statistics.mean(column):.1%}" for column in zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
