"""Whatever SCIP or HiGHS writes, over every kind of constraint, we read as its writer does."""

import random

import numpy as np
import pytest
from pyscipopt import Model, quicksum

from scylla_scip.scip.reading import model as model_reader
from scylla_scip.scip.reading import read_model

pytestmark = pytest.mark.filterwarnings("error::scylla_scip.scip.reading.ReadingWarning", "ignore:.*the free row")

NAMES = ["x", "y_1", "flow#2", "w.v", "u(1,2)", "Z", "long_name_" * 4, "t{3}", "e", "RHS", "v&w", "k"]


def terms(draw, variables, count=3):
    return quicksum(draw.choice([-3, -1, 0.5, 1, 2]) * each for each in draw.sample(variables, count))


def products(draw, variables):
    return quicksum(draw.choice([-1, 0.5, 3]) * draw.choice(variables) * draw.choice(variables) for _ in range(3))


# Each adds one kind to the model `m`, from a random stream `r`, the binaries `b` and the other variables `v`.
KINDS = {
    "sides": lambda m, r, b, v: [m.addCons(terms(r, b + v) <= 2), m.addCons(terms(r, b + v) >= -2.5)],
    "equation": lambda m, r, b, v: m.addCons(terms(r, b + v) == 0),
    "range": lambda m, r, b, v: m.addCons((terms(r, b + v) <= 3) >= -1),
    "free row": lambda m, r, b, v: m.addCons(terms(r, v) <= 1e20),
    "empty row": lambda m, r, b, v: m.addCons(quicksum([]) <= 1),
    "lazy row": lambda m, r, b, v: m.addCons(terms(r, v) <= 1, initial=False),
    "packing": lambda m, r, b, v: [m.addCons(quicksum(b[:3]) <= 1), m.addCons(quicksum(b[1:]) >= 1)],
    "knapsack": lambda m, r, b, v: m.addConsKnapsack(b, [2, 3, 4, 5], 8),
    "variable bound": lambda m, r, b, v: m.addCons(v[0] <= 3 * b[0]),
    "negation": lambda m, r, b, v: m.addConsKnapsack([m.getNegatedVar(b[0]), *b[1:]], [2, 3, 4, 5], 8),
    "SOS1": lambda m, r, b, v: m.addConsSOS1(r.sample(v, 3), r.choice([None, [3, -1, 2.5]])),
    "SOS2": lambda m, r, b, v: m.addConsSOS2(r.sample(v, 4), r.choice([None, [1, 2, 4, 8]])),
    "indicator": lambda m, r, b, v: m.addConsIndicator(terms(r, v) <= 1, r.choice(b), r.random() < 0.5),
    "square": lambda m, r, b, v: m.addCons(v[0] * v[0] + 2 * v[1] ** 2 + terms(r, v, 1) <= 6),
    "products": lambda m, r, b, v: m.addCons(products(r, b[:1] + v[:3]) + terms(r, v, 1) >= -2),
    "quadratic range": lambda m, r, b, v: m.addCons((products(r, v[:3]) <= 4) >= -1),
    "quadratic equation": lambda m, r, b, v: m.addCons(v[0] * v[0] == v[3]),
    "cone": lambda m, r, b, v: m.addCons(v[0] ** 2 + v[1] ** 2 <= v[2] ** 2),
    "and": lambda m, r, b, v: m.addConsAnd(b[1:], b[0]),
    "or": lambda m, r, b, v: m.addConsOr(b[1:], b[0]),
    "xor": lambda m, r, b, v: m.addConsXor(b[:3], False),
    "cardinality": lambda m, r, b, v: m.addConsCardinality(v, 2),
    "constant": lambda m, r, b, v: m.addObjoffset(r.choice([-7.5, 250])),
    "unused column": lambda m, r, b, v: m.addVar(f"idle{m.getNVars()}", r.choice("BCI"), ub=1),
}
if not hasattr(Model, "getNegatedVar"):
    del KINDS["negation"]


def scip_model(draw, kinds):
    model, names = Model(), iter(draw.sample(NAMES, 8))
    model.hideOutput()
    binaries = [model.addVar(next(names), "B", obj=draw.randint(-5, 5)) for _ in range(4)]
    others = []
    for kind in ("I", "I", draw.choice("CI"), draw.choice("CM")):
        lower, upper = draw.choice([(0, 4), (-3, 2), (0, 1), (-2, 0), (None, 3), (-1, None), (None, None)])
        others.append(model.addVar(next(names), kind, lower, upper, draw.choice([-3, -1, 2, 4])))
        model.addCons((others[-1] <= 5) >= -4)
    if draw.random() < 0.5:
        model.setMaximize()
    for kind in kinds:
        KINDS[kind](model, draw, binaries, others)
    return model


def outcome(model):
    model.setParams({"presolving/maxrounds": 0, "limits/absgap": 1e-4})
    model.optimize()
    return model.getObjVal() if model.getNSols() else None


def check_both_readers(path, monkeypatch, expected):
    models = [read_model(path)]
    with monkeypatch.context() as patch:
        patch.setattr(model_reader, "_read_if_plain", lambda *_, **__: None)
        models.append(read_model(path))
    for model in models:
        assert outcome(model) == pytest.approx(expected, abs=1e-3), path.read_text()


def check_scip(path, monkeypatch, seed, kind):
    draw = random.Random(f"{kind} {seed}")
    model = scip_model(draw, [kind, *draw.sample(sorted(KINDS), seed % 3)])
    is_presolved = seed % 4 == 3
    if is_presolved:  # That brings set packing, knapsack and variable-bound constraints, and aggregations.
        model.setParam("presolving/maxrounds", 1)
        model.presolve()
        if model.getNVars() == 0 or model.getStageName() == "SOLVED":
            return
    model.writeProblem(str(path), trans=is_presolved, genericnames=seed % 5 == 4, verbose=False)
    again = Model()
    again.hideOutput()
    again.readProblem(str(path))
    check_both_readers(path, monkeypatch, outcome(again))


@pytest.mark.parametrize("extension", ["lp", "mps"])
@pytest.mark.parametrize("kind", KINDS)
def test_scip(tmp_path, monkeypatch, kind, extension):
    for seed in (0, 4, 7):
        check_scip(tmp_path / f"{seed}.{extension}", monkeypatch, seed, kind)


@pytest.mark.parametrize("kind", ["sides", "range", "products", "indicator"])
def test_blanks_in_the_names_of_scips_mps_file(tmp_path, monkeypatch, kind):
    """SCIP cannot read this back, so the model in memory is the oracle."""
    monkeypatch.setitem(
        globals(), "NAMES", ["a b", "New York", "route 5", "c 1 2", "very long name " * 2 + "x", *"xyz"]
    )
    model = scip_model(random.Random(kind), [kind])
    model.addCons(quicksum(model.getVars()[:8]) <= 3, "at most 3")
    model.writeProblem(str(tmp_path / "model.mps"), verbose=False)
    again = read_model(tmp_path / "model.mps")
    assert "New_York" in [each.name for each in again.getVars()]
    check_both_readers(tmp_path / "model.mps", monkeypatch, outcome(model))


def highs_model(draw, is_quadratic):
    """HiGHS solves a quadratic objective only over continuous variables."""
    import highspy

    highs, types = highspy.Highs(), highspy.HighsVarType
    highs.silent()
    sign = draw.choice([1, -1])
    for column, name in enumerate(draw.sample(NAMES, 5)):
        kind = draw.choice([types.kContinuous, types.kInteger, types.kSemiContinuous, types.kSemiInteger])
        kind = types.kContinuous if is_quadratic else kind
        usual = [(0, 4), (-3, 2), (0, 1), (-2, 0), (0, 0), (-np.inf, 3), (-1, np.inf), (-np.inf, np.inf)]
        bounds = draw.choice(usual if kind in (types.kContinuous, types.kInteger) else [(2, 4), (3, 3), (1, 9)])
        highs.addVariable(*bounds, draw.choice([-3, -1, 0, 2.5]), kind, name)
        highs.addRow(-4, 5, 1, [column], [1])
    for lower, upper in draw.sample([(0, 0), (-1, 3), (-np.inf, 2), (-2.5, np.inf), (-np.inf, np.inf)], 3):
        count = draw.choice([0, 2, 3, 3])
        highs.addRow(lower, upper, count, draw.sample(range(5), count), draw.choices([-3, -1, 0.5, 2], k=count))
    if is_quadratic:
        highs.passHessian(5, 3, 1, [0, 2, 3, 3, 3], [0, 1, 1], sign * np.array([2, draw.choice([-1, 1]), 3.0]))
    highs.changeObjectiveSense(highspy.ObjSense(sign))
    highs.changeObjectiveOffset(draw.choice([0, -7.5, 250]))
    return highs


def check_highs(path, monkeypatch, seed):
    highs = highs_model(random.Random(seed), is_quadratic=seed % 4 == 0)
    highs.writeModel(str(path))
    highs.readModel(str(path))
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("qp_iteration_limit", 1000)  # Its QP solver can cycle.
    highs.run()
    if highs.modelStatusToString(highs.getModelStatus()) == "Optimal":
        check_both_readers(path, monkeypatch, highs.getObjectiveValue())


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_highs(tmp_path, monkeypatch, extension):
    for seed in range(20):
        check_highs(tmp_path / f"{seed}.{extension}", monkeypatch, seed)
