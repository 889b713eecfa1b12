"""How much longer `read_model` takes than SCIP alone on clean files.

    python tests/benchmarks/reading.py MODEL... [--repeats N]

Each model is timed as .mps and .lp, plain and packed with gzip. The two readers take turns, and each one's least
processor time counts. The compiled scans are loaded first, as the command loads all kernels once.
"""

import argparse
import gzip
import shutil
import tempfile
import time
from pathlib import Path
from unittest import mock

from pyscipopt import Model

from scylla_scip.scip.reading import model as model_reader
from scylla_scip.scip.reading import read_model


def read_with_scip_alone(path):
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    return model


def read_with_our_parser(path):
    with mock.patch.object(model_reader, "_read_if_plain", return_value=None):
        return read_model(path)


def clean_copies(path, folder):
    model = read_model(path)
    for extension in ("mps", "lp"):
        plain = folder / f"model.{extension}"
        model.writeProblem(str(plain), genericnames=extension == "lp", verbose=False)
        yield plain
        with plain.open("rb") as source, gzip.open(f"{plain}.gz", "wb", compresslevel=6) as target:
            shutil.copyfileobj(source, target)
        yield Path(f"{plain}.gz")


def seconds(reader, path):
    start = time.process_time()
    model = reader(path)
    elapsed = time.process_time() - start
    model.freeProb()
    return elapsed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--parser", action="store_true", help="time our own parsers, which take all other dialects")
    arguments = parser.parse_args()
    reader = read_with_our_parser if arguments.parser else read_model
    print(f"{'model':<32}{'as':<9}{'MB':>7}{'SCIP s':>9}{'ours s':>9}{'ratio':>7}")
    ratios = []
    for path in arguments.models:
        with tempfile.TemporaryDirectory() as folder:
            for copy in clean_copies(path, Path(folder)):
                read_model(copy)
                pairs = [(seconds(read_with_scip_alone, copy), seconds(reader, copy)) for _ in range(arguments.repeats)]
                alone, ours = map(min, zip(*pairs, strict=True))
                ratios.append(ours / alone)
                size = copy.stat().st_size / 1e6
                print(f"{path.name:<32}{''.join(copy.suffixes):<9}{size:7.1f}{alone:9.3f}{ours:9.3f}{ratios[-1]:7.2f}")
    print(f"worst ratio {max(ratios):.2f}")


if __name__ == "__main__":
    main()
