"""How long it takes to start: import and include with a warm cache, and the first compile. Prints Markdown."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile

DEPENDENCIES = "import pyscipopt, numba, scipy.sparse; model = pyscipopt.Model()"
INCLUDE = "from scylla_scip import ScyllaHeur; model.includeHeur(ScyllaHeur())"
PROGRAM = f"""
from time import perf_counter
started = perf_counter()
{DEPENDENCIES}
imported = perf_counter()
{INCLUDE}
print(imported - started, perf_counter() - imported)
"""


def measure(cache):
    """Seconds for the dependencies and for Scylla on top of them, in a fresh process."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode, as the dependencies do.
    result = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, stdout=subprocess.PIPE, check=True)
    return tuple(map(float, result.stdout.split()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="warm runs, of which the median is shown")
    parser.add_argument("--warm-only", action="store_true", help="use the usual cache, and skip the first compile")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        cache = None if arguments.warm_only else folder
        _, first = measure(cache)
        runs = [measure(cache) for _ in range(arguments.repeats)]
    dependencies, scylla = map(statistics.median, zip(*runs, strict=True))
    print("| Step | Seconds | Ratio to the first row |\n| --- | --- | --- |")
    rows = {"Import pyscipopt, numba and scipy.sparse": dependencies, "Then import and include, warm cache": scylla}
    if not arguments.warm_only:
        rows["Then import and include, first compile"] = first
    for step, seconds in rows.items():
        print(f"| {step} | {seconds:.2f} | {seconds / dependencies:.2f} |")


if __name__ == "__main__":
    main()
