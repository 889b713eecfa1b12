"""What the benchmarks share: choosing and loading models, running a solver, and printing tables."""

import argparse
import hashlib
import math
import pickle
import statistics
import time
from pathlib import Path

from downloading import models_of
from generated import FAMILIES

from scylla_scip.core.statistics import Statistics
from scylla_scip.scip.extraction.extract import extract
from scylla_scip.scip.reading import read_model
from scylla_scip.search.solver import Client
from scylla_scip.search.worker import Allowance


def argument_parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("models", nargs="*", type=Path, help="model files and .test lists")
    parser.add_argument("--largest", type=int, metavar="N", help="keep the N models with the most nonzeros")
    parser.add_argument("--generated", nargs="*", type=float, default=[], metavar="NONZEROS", help="such as 1e5 2e7")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep the loaded models here for the next run")
    return parser


def chosen_models(arguments):
    """Paths, and (family, nonzeros) pairs."""
    paths = []
    for path in arguments.models:
        paths += models_of(path) if path.suffix == ".test" else [path]
    if arguments.largest:
        paths = sorted(set(paths), key=lambda path: -load(path, arguments.cache).nonzero_count)[: arguments.largest]
    models = paths + [(family, int(size)) for family in FAMILIES for size in arguments.generated]
    if not models:
        raise SystemExit("no models: give files, .test lists or --generated")
    return models


def name(model):
    return model.name.split(".")[0] if isinstance(model, Path) else f"generated {model[0]}"


def load(model, cache=None):
    """The model as a `Problem`, not presolved."""
    if not isinstance(model, Path):
        return FAMILIES[model[0]](model[1])
    if cache is None:
        return _read(model)
    stored = cache / f"{name(model)}-{hashlib.sha256(model.read_bytes()).hexdigest()[:12]}.pickle"
    if not stored.exists():
        cache.mkdir(parents=True, exist_ok=True)
        unfinished = stored.with_suffix(".part")
        unfinished.write_bytes(pickle.dumps(_read(model)))
        unfinished.replace(stored)
    return pickle.loads(stored.read_bytes())


def _read(path):
    model = read_model(path)
    model.setParam("presolving/maxrounds", 0)
    model.setParam("misc/usesymmetry", 0)
    model.presolve()
    return extract(model).problem


class Recorder(Client):
    """Allows a solver so much work, and notes the work at each solution and the time of each step."""

    def __init__(self, most_work=math.inf):
        self.work, self.most_work, self.solutions, self.steps = 0, most_work, [], [time.perf_counter()]
        self.best, self.finders, self.statistics = None, [], Statistics()

    def check(self, candidate):
        self.best = candidate
        self.finders.append(candidate.finder)
        self.solutions.append((self.work, candidate.objective))
        return True

    def allowance(self):
        self.steps.append(time.perf_counter())
        return Allowance(self.most_work - self.work)

    def note_progress(self, work, gain=0.0, lp_gap=None):
        self.work += work


def print_header(*titles):
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def summary(ratios):
    if not ratios:
        return "no model"
    mean = statistics.geometric_mean(ratios)
    return f"{mean:.2f} in the geometric mean of {len(ratios)}, from {min(ratios):.2f} to {max(ratios):.2f}"
