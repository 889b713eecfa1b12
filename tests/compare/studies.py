"""Small models and made-up runs for the tests of `compare`."""

import random
from pathlib import Path

from scylla_scip.compare.comparison import Comparison
from scylla_scip.compare.contenders import parse_contenders
from scylla_scip.compare.models import ModelFile
from scylla_scip.compare.records import Incumbent, Limits, Record
from scylla_scip.compare.study import Study

# Maximised, with an offset, a continuous variable before the integers, an equality and a free variable.
# y = 2 fills the row with room for x = 1: 1 + 2*5 + 7 = 18. With b = 1 only y = 1 fits: 1 + 5 + 4 + 7 = 17.
MIXED = """Maximize
 obj: x + 5 y + 4 b + 0 f + 7
Subject To
 room: x + 4 y + 4 b <= 9
 link: f + y = 0
Bounds
 x <= 3
 y <= 5
 f free
General
 y
Binary
 b
End
"""
MIXED_OPTIMUM = 18


def write(folder, name, text=MIXED):
    path = Path(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def market_split(rows=6, columns=50):
    """Solutions come at once, and no solver proves one optimal within hours."""
    draw, lines = random.Random(0), []
    for row in range(rows):
        weights = [draw.randrange(100) for _ in range(columns)]
        terms = " + ".join(f"{weight} x{column}" for column, weight in enumerate(weights))
        lines.append(f" r{row}: {terms} + s{row} = {sum(weights) // 2}")
    slacks = " + ".join(f"s{row}" for row in range(rows))
    binaries = " ".join(f"x{column}" for column in range(columns))
    return "\n".join(["Minimize", f" obj: {slacks}", "Subject To", *lines, "Binary", binaries, "End", ""])


def study_of(models, contenders, seeds=1, limit=10.0, best_known=None):
    """A model is a path, or a name that stands for one."""
    files = [ModelFile.open(each) if isinstance(each, Path) else ModelFile(Path(each), each, each) for each in models]
    return Study(files, parse_contenders(contenders), seeds, Limits(limit, 1, 8.0), best_known or {})


def store(study, model, contender, incumbents=(), seed=0, status="timelimit", **outcome):
    """Add a run. An incumbent is (time, objective) or (time, objective, finder)."""
    file = next(each for each in study.models if each.name == model)
    task = study.task(file, parse_contenders([contender])[0], seed)
    found = [Incumbent(*(*each, "finder")[:3]) for each in incumbents]
    study.add(record := Record(task.setup, status, incumbents=found, **outcome))
    return record


def comparison_of(runs, **options):
    """From {model: {contender: incumbents}}."""
    study = study_of(list(runs), list(next(iter(runs.values()))), **options)
    for model, by_contender in runs.items():
        for contender, incumbents in by_contender.items():
            store(study, model, contender, incumbents)
    return Comparison(study)
