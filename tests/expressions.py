"""Models with general nonlinear rows, and SCIP's own view of them."""

import ctypes
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, exp, log, quicksum, sqrt

from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.loops import Getters
from scylla_scip.scip.extraction.extract import extract_original
from scylla_scip.scip.extraction.native import solution_address

WIDTH = 4
UNARY = ["exp({})", "log({})", "abs({})", "sin({})", "cos({})", "entropy({})", "signpower({},1.852)"]
UNARY += [f"({{}})^({exponent})" for exponent in (2, 3, 0.5, -1, -2, 1.5, -0.7)]


def random_rows(seed, count=12):
    """A model with every operator that SCIP has, on variables between -1 and 2. PySCIPOpt cannot state some of them."""
    random = np.random.default_rng(seed)

    def expression(depth):
        kind = random.integers(4) if depth else -1
        if kind < 0:
            return f"<x{random.integers(WIDTH)}>"
        parts = [f"({expression(random.integers(depth))})" for _ in range(random.integers(2, 4))]
        if kind == 0:
            return "+".join([*(f"({random.uniform(-1, 2):.2f})*{each}" for each in parts), "0.7"])
        return "*".join(parts) if kind == 1 else random.choice(UNARY).format(expression(depth - 1))

    lines = ["STATISTICS", "  Problem name     : rows", "OBJECTIVE", "  Sense            : minimize", "VARIABLES"]
    lines += [f"  [continuous] <x{each}>: obj=1, original bounds=[-1,2]" for each in range(WIDTH)]
    lines += ["CONSTRAINTS", "  [nonlinear] <first>: exp(<x0>) <= 9;"]
    lines += [f"  [nonlinear] <c{each}>: ({expression(3)}) <= 1000;" for each in range(count)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rows.cip").write_text("\n".join([*lines, "END", ""]))
        model = quiet()
        model.readProblem(str(Path(folder, "rows.cip")))
    return model


def scips_values(model, point):
    """Of the nonlinear constraints' expressions, and NaN where SCIP finds one undefined."""
    get = Getters(library.require(), library.pointer(model))
    roots, values = get.addresses("SCIPgetExprNonlinear", get.every("OrigConss")), []
    extraction = extract_original(model)
    solution = extraction.make_solution(None, point)
    for root in roots.tolist():
        handles = map(ctypes.c_void_p, (get.scip, root, solution_address(solution, get.scip)))
        library.check(get.library.call("SCIPevalExpr", *handles, ctypes.c_longlong(0)))
        values.append(get.reals("SCIPexprGetEvalValue", np.array([root]))[0])
    return np.where(np.abs(values) < 1e99, values, np.nan)


_IDENTITY = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 2, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p)


def add_own_operator(model, variable, rhs, name="mine"):
    """Add mine(variable) <= rhs, where `mine` is an expression handler of the user's own that returns its argument."""
    functions, scip = library.require(), ctypes.c_void_p(library.pointer(model))
    get = Getters(functions, scip.value)

    def evaluate(scip, expression, value, solution):
        children = functions.function("SCIPexprGetChildren", ctypes.POINTER(ctypes.c_int64), ctypes.c_void_p)
        value[0] = get.reals("SCIPexprGetEvalValue", np.array([children(expression)[0]]))[0]
        return library.OKAY

    _CALLBACKS.append(_IDENTITY(evaluate))
    handler, leaf, root, constraint = (ctypes.c_void_p() for _ in range(4))
    for function, *arguments in (
        ("SCIPincludeExprhdlr", ctypes.byref(handler), b"mine", b"", 1, _CALLBACKS[-1], None),
        ("SCIPcreateExprVar", ctypes.byref(leaf), ctypes.c_void_p(variable.ptr()), None, None),
        ("SCIPcreateExpr", ctypes.byref(root), handler, None, 1, ctypes.byref(leaf), None, None),
        ("SCIPcreateConsBasicNonlinear", ctypes.byref(constraint), name.encode(), root, -1e20, float(rhs)),
        ("SCIPaddCons", constraint),
        ("SCIPreleaseCons", ctypes.byref(constraint)),
        ("SCIPreleaseExpr", ctypes.byref(root)),
        ("SCIPreleaseExpr", ctypes.byref(leaf)),
    ):
        library.check(functions.call(function, scip, *arguments))


_CALLBACKS = []  # SCIP keeps only their addresses.


def quiet():
    model = Model()
    model.hideOutput()
    return model


def searched_problem(model):
    """As the techniques get it, with the model's own objective to be minimised."""
    problem = extract_original(model).problem
    return replace(problem, expression_rows=problem.expression_rows.simplified())


def plants(seed):
    """Plants with fixed costs, diminishing returns and concave running costs, of which some must meet a demand."""
    random, model = np.random.default_rng(seed), quiet()
    outputs = []
    for _ in range(5):
        is_open, amount = model.addVar(vtype="B", obj=random.uniform(1, 4)), model.addVar(ub=10)
        model.addCons(amount <= 10 * is_open)
        model.addCons(model.addVar(obj=random.uniform(0.5, 2)) >= sqrt(amount))
        outputs.append(random.uniform(0.7, 1.3) * log(1 + amount))
    model.addCons(quicksum(outputs) >= 4)
    return model


def queues(seed, jobs=8, servers=3):
    """Assign jobs to servers. Every continuous variable follows from the assignment."""
    random, model = np.random.default_rng(seed), quiet()
    sizes = random.uniform(0.1, 0.4, jobs)
    chosen = np.array([[model.addVar(vtype="B", obj=random.random()) for _ in range(servers)] for _ in sizes])
    for row in chosen:
        model.addCons(quicksum(row) == 1)
    worst = model.addVar(obj=1)
    for column in chosen.T:
        load = model.addVar(ub=0.95)
        model.addCons(load == quicksum(sizes * column))
        model.addCons(model.addVar(obj=1) >= 1 / (1 - load))
        model.addCons(worst >= exp(load))
    return model


def scips_optimum(model):
    model.setParams({"limits/gap": 1e-6, "separating/maxroundsroot": 3, "propagating/obbt/freq": -1})
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.optimize()
    assert model.getStatus() in ("optimal", "gaplimit")
    return model.getObjVal()
