"""Random models, written by other tools and in random dialects, have the optimum that SciPy finds from the arrays."""

import random
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import milp

from scylla_scip.scip.reading import model as model_reader
from scylla_scip.scip.reading import read_model

NAMES = ["x", "gen", "bin", "max", "st", "end", "free", "bounds", "RHS", "MAX", "e2", "x[0,1]", "y(a,b)", "$v", "S1"]
INF = np.inf


class Case(NamedTuple):
    maximize: bool
    costs: list
    lower: list
    upper: list
    integer: list
    rows: list  # Of coefficients, lower side and upper side.

    def optimum(self):
        sign = -1 if self.maximize else 1
        bounds, rows = (self.lower, self.upper), tuple(zip(*self.rows, strict=True))
        return sign * milp(sign * np.array(self.costs), integrality=self.integer, bounds=bounds, constraints=rows).fun

    def columns(self):
        return zip(self.lower, self.upper, self.integer, strict=True)

    def one_sided_rows(self):
        for row, low, high in self.rows:
            sides = [("=", low)] if low == high else [(">=", low), ("<=", high)]
            yield from ((row, sense, side) for sense, side in sides if abs(side) < INF)


def random_case(draw):
    """It is feasible, and a row for each variable keeps it bounded."""
    point = [draw.randint(-3, 3) for _ in range(4)]
    rows = [([float(j == k) for j in range(4)], value - 5.5, value + 4.5) for k, value in enumerate(point)]
    for below, above in draw.choices([(0, 0), (1.5, INF), (INF, 2), (1, 3)], k=3):
        row = [draw.choice([-2.5, -1, 1, 3]) for _ in point]
        rows.append((row, float(np.dot(row, point) - below), float(np.dot(row, point) + above)))
    lower = [draw.choice([-INF, value, value - 2, min(value, 0)]) for value in point]
    upper = [draw.choice([INF, value, value + 2, max(value, 1)]) for value in point]
    costs = [draw.choice([-7, -1.5, 1, 4]) for _ in point]
    return Case(draw.random() < 0.5, costs, lower, upper, [draw.random() < 0.5 for _ in point], rows)


def finite(value):
    return value if abs(value) < INF else None


def dot(row, variables):
    return sum(value * variable for value, variable in zip(row, variables, strict=True) if value)


def comparisons(case, variables):
    for row, sense, side in case.one_sided_rows():
        activity = dot(row, variables)
        yield activity == side if sense == "=" else activity >= side if sense == ">=" else activity <= side


def write_highs(case, path, _):
    import highspy

    highs = highspy.Highs()
    highs.silent()
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    variables = [highs.addVariable(low, high, type=kinds[whole]) for low, high, whole in case.columns()]
    for row, low, high in case.rows:
        highs.addRow(low, high, len(row), np.arange(len(row)), np.array(row))
    sense = highspy.ObjSense.kMaximize if case.maximize else highspy.ObjSense.kMinimize
    highs.setObjective(dot(case.costs, variables), sense)
    highs.writeModel(str(path))


def write_pulp(case, path, draw):
    import pulp

    problem = pulp.LpProblem("case", pulp.LpMaximize if case.maximize else pulp.LpMinimize)
    variables = [
        pulp.LpVariable(name, finite(low), finite(high), "Integer" if whole else "Continuous")
        for name, (low, high, whole) in zip(draw.sample(NAMES, 4), case.columns(), strict=True)
    ]
    problem += dot(case.costs, variables)
    for comparison in comparisons(case, variables):
        problem += comparison
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))


def write_pyomo(case, path, draw):
    import pyomo.environ as pyomo

    model = pyomo.ConcreteModel()
    model.x = pyomo.Var(range(4))
    variables = list(model.x.values())
    for variable, (low, high, whole) in zip(variables, case.columns(), strict=True):
        variable.domain, variable.bounds = pyomo.Integers if whole else pyomo.Reals, (finite(low), finite(high))
    model.cost = pyomo.Objective(expr=dot(case.costs, variables), sense=-1 if case.maximize else 1)
    model.rows = pyomo.ConstraintList()
    for row, low, high in case.rows:
        model.rows.add((finite(low), dot(row, variables), finite(high)))
    model.write(str(path), io_options={"symbolic_solver_labels": draw.random() < 0.5})


def write_linopy(case, path, _):
    import linopy

    model = linopy.Model()
    variables = [model.add_variables(low, high, integer=whole) for low, high, whole in case.columns()]
    for comparison in comparisons(case, variables):
        model.add_constraints(comparison)
    model.add_objective(dot(case.costs, variables), sense="max" if case.maximize else "min")
    model.to_file(path, progress=False)


def write_ortools(case, path, draw):
    from ortools.linear_solver import linear_solver_pb2, pywraplp

    model = linear_solver_pb2.MPModelProto(maximize=case.maximize)
    for name, cost, (low, high, whole) in zip(draw.sample(NAMES, 4), case.costs, case.columns(), strict=True):
        model.variable.add(name=name, lower_bound=low, upper_bound=high, is_integer=whole, objective_coefficient=cost)
    for row, low, high in case.rows:
        model.constraint.add(var_index=range(4), coefficient=row, lower_bound=low, upper_bound=high)
    export = pywraplp.ExportModelAsLpFormat if path.suffix == ".lp" else pywraplp.ExportModelAsMpsFormat
    path.write_text(export(model))


def lp_dialect(case, draw):
    pick, names = draw.choice, draw.sample(NAMES, 4)

    def terms(row):
        gaps = (pick(["", "\n "]) + f"{value:+}" + pick([" ", " * "]) for value in row)
        return " ".join(gap + name for gap, name in zip(gaps, names, strict=True))

    def heading(*words):
        return pick(words) + pick(["", " \\ a remark"])

    lines = [heading("Max", "Maximise") if case.maximize else heading("Min", "MINIMIZE")]
    lines += [f" {pick(['', 'cost:'])} 2 {terms(case.costs)} - 2", heading("Subject To", "S.T.", "Such that")]
    for row, low, high in case.rows:
        lines.append(f" {pick(['', 'r[1]:', 'end:'])} {low} {pick(['<', '<=', '=<'])} {terms(row)} <= {high}")
    bounds, integers = [heading("Bounds", "BOUND")], [heading("Generals", "Integer")]
    for name, (low, high, whole) in zip(names, case.columns(), strict=True):
        bounds += pick([[f" {low} <= {name} <= {high}"], [f" {name} <= {high}", f" {name} >= {low}"]])
        integers += [f" {name}"] * whole
    return [*lines, *pick([bounds + integers, integers + bounds]), "End"]


def mps_dialect(case, draw):
    pick, names = draw.choice, draw.sample(NAMES, 4)
    indent, gap, set_name, letter = pick([" ", "    ", "\t"]), pick([" ", "   "]), pick(["", "RHS"]), pick("ED")

    def line(*fields):
        words = (field if isinstance(field, str) else f"{field:.3E}".replace("E", letter) for field in fields)
        return indent + gap.join(words) + pick(["", "", "", " $ a remark"])

    rows, sides, ranges = ["ROWS", line("N", "cost")], ["RHS"], ["RANGES"]
    for number, (_, low, high) in enumerate(case.rows):
        kind = "L" if low == -INF else "G" if high == INF else pick("LGE")
        rows.append(line(kind, f"r{number}"))
        sides.append(line(set_name, f"r{number}", high if kind == "L" else low))
        ranges += [line(set_name, f"r{number}", high - low)] * (high - low < INF)
    columns, bounds = ["COLUMNS"], ["BOUNDS"]
    for k, (name, (low, high, whole)) in enumerate(zip(names, case.columns(), strict=True)):
        entries = [line(name, f"r{number}", row[k]) for number, (row, _, _) in enumerate(case.rows)]
        entries.append(line(name, "cost", case.costs[k]))
        columns += (
            [line("m", "'MARKER'", "'INTORG'"), *entries, line("m", "'MARKER'", "'INTEND'")] if whole else entries
        )
        both = [line("LO", set_name, name, low) if low > -INF else line("MI", set_name, name)]
        bounds += draw.sample([*both, line("UP", set_name, name, min(high, 1e30))], 2)
    sense = ["OBJSENSE" + pick([" ", "\n", "\n  "]) + ("MAX" if case.maximize else "MIN")]
    sections = [pick([["NAME"], []]), sense, rows, columns, sides, ranges, bounds]
    return [line for section in draw.sample(sections, len(sections)) for line in section] + ["ENDATA"]


def write_dialect(case, path, draw):
    path.write_text("\n".join((lp_dialect if path.suffix == ".lp" else mps_dialect)(case, draw)))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "error::scylla_scip.scip.reading.ReadingWarning")
@pytest.mark.parametrize("extension", ["lp", "mps"])
@pytest.mark.parametrize("write", [write_highs, write_pulp, write_pyomo, write_linopy, write_ortools, write_dialect])
def test_the_optimum_survives(tmp_path, monkeypatch, write, extension):
    for seed in range({write_dialect: 40, write_linopy: 2}.get(write, 8)):
        draw, path = random.Random(seed), tmp_path / f"{seed}.{extension}"
        case = random_case(draw)
        write(case, path, draw)
        models = [read_model(path)]
        with monkeypatch.context() as patch:
            patch.setattr(model_reader, "_read_if_plain", lambda *_, **__: None)
            models.append(read_model(path))
        for model in models:
            model.optimize()
            assert model.getObjVal() == pytest.approx(case.optimum(), abs=1e-4), path.read_text()
