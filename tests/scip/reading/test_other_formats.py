"""The formats that only SCIP parses are checked first against their headers and the limits."""

import pytest
from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import read_model

DEEP = 100_000
# Each file, and its optimum.
FILES = {
    "opb": ("* #variable= 2 #constraint= 2\nmin: -1 x1 -2 x2 ;\n-1 x1 -1 x2 >= -1 ;\n-1 x2 >= 0 ;\n", -1),
    "wbo": ("* #variable= 1 #constraint= 2 #soft= 1\nsoft: 9 ;\n[3] +1 x1 >= 1 ;\n-1 x1 >= 0 ;\n", 3),
    "cnf": ("c two clauses\np cnf 2 2\n1 2 0\n-1 2 0\n", 0),
    "pip": ("Minimize\n c: x^2 - 4 x\nSubject To\n r: x <= 1\nEnd\n", -3),
    "fzn": ("array [1..2] of var 1..5: x;\nconstraint int_le(x[1], 3);\nsolve maximize x[1];\n", 3),
    "cip": (
        "STATISTICS\n  Problem name     : t\n  Variables        : 1 (0 binary, 1 integer)\n"
        "OBJECTIVE\n  Sense            : maximize\nVARIABLES\n  [integer] <x>: obj=1, original bounds=[0,9]\n"
        "CONSTRAINTS\n  [nonlinear] <c>: (<x>)^2 <= 17;\nEND\n",
        4,
    ),
    "osil": (
        '<osil><instanceData><variables numberOfVariables="1"><var name="x" ub="2"/></variables>'
        '<objectives><obj maxOrMin="max" numberOfObjCoef="1"><coef idx="0">3</coef></obj></objectives>'
        "</instanceData></osil>\n",
        6,
    ),
}


def read(folder, extension, text):
    (folder / f"model.{extension}").write_text(text)
    return read_model(folder / f"model.{extension}")


@pytest.mark.parametrize("extension", FILES)
def test_the_whole_file_is_read_and_every_cut_is_refused(tmp_path, extension):
    text, optimum = FILES[extension]
    model = read(tmp_path, extension, text)
    model.optimize()
    assert model.getObjVal() == pytest.approx(optimum, abs=1e-4)
    for length in range(len(text) - 1):
        with pytest.raises(InputError):
            read(tmp_path, extension, text[:length])


@pytest.mark.parametrize(
    ("extension", "old", "new", "cause"),
    [
        ("opb", "#constraint= 2", "#constraint= 1", "counts 1 constraints, but it holds 2"),
        ("opb", "#variable= 2", "#variable= 2000000000", "limit is 100,000,000"),
        ("cnf", "cnf 2 2", "cnf 2 1", "counts 1 clauses, but it holds 2"),
        ("cnf", "cnf 2 2", "cnf 2000000000 2", "limit is 100,000,000"),
        ("cnf", "cnf 2 2", "cnf 90000000 2", "announces 90,000,000 variables"),
        ("pip", "End\n", "End\nGenerals\n x\n", "line 6: this text after End"),
        ("pip", "Minimize", "Maximise", "begins with Minimize or Maximize"),
        ("pip", "End", "Bounds\n xx <= 0.5\nEnd", "line 6: 'xx' is in no row"),
        ("pip", "x", "ship-a", "'ship-a' may be one name"),
        ("pip", "<= 1", "<= 1,5", "line 4: .*comma"),
        ("opb", "-1 x2 >= 0", "-1,5 x2 >= 0", "line 4: .*comma"),
        ("opb", "-1 x2 >= 0", "-1 X2 >= 0", "counts 2 variables, but it holds 3"),
        ("cip", "17", "17,5", "line 9: .*comma"),
        ("fzn", "1..2", "+1 .. 2e9", "limit is 100,000,000"),
        ("fzn", "1..2", "1..2000000000", "limit is 100,000,000"),
        ("fzn", "solve", "solve :: " + "f(" * DEEP + ")" * DEEP, "nested deeper"),
        ("cip", "Variables        : 1", "Variables        : 2", "counts 2 variables, but it holds 1"),
        ("cip", "(<x>)", "(" * DEEP + "<x>" + ")" * DEEP, "nested deeper"),
        ("osil", 'Variables="1"', 'Variables="2000000000"', "limit is 100,000,000"),
        ("osil", 'Coef="1"', 'Coef="2"', "counts 2 elements <coef>"),
        ("osil", "</instanceData>", "<negate>" * DEEP, "nested deeper"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named(tmp_path, extension, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, extension, FILES[extension][0].replace(old, new))


@pytest.mark.parametrize("extension", ["cip", "pip", "nl"])
def test_a_polynomial_model_that_scip_writes(tmp_path, extension):
    original, path = Model(), tmp_path / f"model.{extension}"
    if extension == "nl" and original.version() < 10:
        pytest.skip("SCIP writes this format from version 10")
    x, y = original.addVar("x", "I", ub=9, obj=-3), original.addVar("y", "I", ub=9, obj=-1)
    original.addCons(x**3 + 2 * x * y + y <= 20)
    original.writeProblem(str(path), verbose=False)
    model = read_model(path)
    model.optimize()
    assert model.getObjVal() == pytest.approx(-9)
