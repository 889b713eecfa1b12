"""Results hold the file's own variables, and a solution file also those that SCIP's reader adds."""

import pytest
from pyscipopt import Model

from scylla_scip import find
from scylla_scip.cli.solution_file import SolutionFile
from scylla_scip.scip.reading import model as model_reader
from scylla_scip.scip.reading import read_model

LP = """Minimize
 cost: 3 y + 2 z - 6 x + [ 2 x ^2 ] / 2
Subject To
 need: x + y >= 5
 on: z = 0 -> x <= 1
 both: z = 1 -> y = 2
Bounds
 x <= 9
 y <= 9
Generals
 x y
Binaries
 z
End
"""
MPS = """NAME t
ROWS
 N  cost
 G  need
 L  on
 E  both
COLUMNS
    x         cost      -6             need      1
    x         on        1
    y         cost      3              need      1
    y         both      1
    z         cost      2
RHS
    rhs       need      5              on        1
    rhs       both      2
BOUNDS
 UI bnd       x         9
 UI bnd       y         9
 BV bnd       z
QUADOBJ
    x         x         2
INDICATORS
 IF on        z         0
 IF both      z         1
ENDATA
"""
BEST, OPTIMUM = {"x": 3, "y": 2, "z": 1}, -1


@pytest.fixture(params=["lp", "mps", "lp parsed", "mps parsed"])
def path(request, tmp_path, monkeypatch):
    extension, *is_parsed = request.param.split()
    if is_parsed:
        monkeypatch.setattr(model_reader, "_read_if_plain", lambda *_, **__: None)
    (path := tmp_path / f"model.{extension}").write_text(LP if extension == "lp" else MPS)
    return path


def first(path, start):
    seen = []
    result = find(path, start=start, on_solution=lambda best: seen.append(best.values) or True)
    assert seen[0].keys() == result.values.keys()
    return result


def test_values_hold_the_files_variables_and_serve_as_a_start(path):
    path.with_suffix(".sol").write_text("".join(f"{name} {value}\n" for name, value in BEST.items()))
    for start in (BEST, path.with_suffix(".sol")):
        result = first(path, start)
        assert (result.values, result.objective) == (BEST, pytest.approx(OPTIMUM, abs=1e-5))
        assert result.statistics.start.outcome == "completed"


@pytest.mark.parametrize("name", ["quadobjvar", "qmatrixvar", "indslack_on"])
def test_the_user_may_have_such_a_name(path, name):
    path.write_text(path.read_text().replace(" y", f" {name}"))
    plan = {"x": 3, name: 2, "z": 1}
    result = first(path, plan)
    assert (result.values, result.objective) == (plan, pytest.approx(OPTIMUM, abs=1e-5))


def test_scip_and_a_start_read_our_solution_file(path):
    model, solution = read_model(path), str(path.with_suffix(".sol"))
    file = SolutionFile(model, solution)
    model.optimize()
    file.write(model.getBestSol())
    scip = Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    point = scip.readSolFile(solution)
    assert scip.checkSol(point, original=True) and scip.getSolObjVal(point) == pytest.approx(OPTIMUM, abs=1e-5)
    result = first(path, solution)
    assert result.values == BEST
    assert (result.statistics.start.given, result.statistics.start.broken_rows) == (scip.getNVars(), 0)


def test_another_format(tmp_path):
    (path := tmp_path / "model.pip").write_text("Minimize\n c: x^2 - 4 x\nSubject To\n r: x <= 9\nGenerals\n x\nEnd\n")
    assert read_model(path).getNVars() == 2
    assert list(first(path, {"x": 2}).values) == ["x"]
