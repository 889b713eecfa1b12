"""A solution file gives its values by name, or one line that names the cause."""

import gzip
import math

import pytest
from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading import read_model
from scylla_scip.scip.reading.solution import read_entries
from tests.samples import LP


def read(folder, content):
    path = folder / "plan.sol"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return {name: value for name, value in read_entries(path).values.items() if not math.isnan(value)}


def test_what_scip_writes_is_read(tmp_path):
    (tmp_path / "model.lp").write_text(LP.replace("tarts", "#tarts"))
    model = read_model(tmp_path / "model.lp")
    model.optimize()
    model.writeBestSol(str(tmp_path / "best.sol"))
    assert read_entries(tmp_path / "best.sol").values == pytest.approx({"loaves": 2, "#tarts": 2, "crumbs": 1.5})


def test_scip_keeps_any_name(tmp_path):
    plan = {"open New York": 1, "route 5": 2, "two  blanks": 3, "lot # 7": 4, "objective value: x": 5, "$": 6}
    model = Model()
    model.hideOutput()
    for name, value in plan.items():
        model.addVar(name, lb=value, obj=1)
    model.optimize()
    model.writeBestSol(str(tmp_path / "best.sol"))
    assert read_entries(tmp_path / "best.sol").values == plan


@pytest.mark.parametrize(
    "content",
    [
        "solution status: optimal solution found\nobjective value: 3\nx[0,1] 2 \t(obj:1)\né -0.5 \t(obj:2)\n",
        "=obj= 3\nx[0,1] 2\né -.5",
        "# Objective value = 3\nx[0,1] 2e0\n\né -5D-1 # by hand\nz unknown\nx[0,1] 2\n",
        gzip.compress("x[0,1]\xa02\r\né\t\u22120.5\r\n".encode("utf-16"), mtime=0),
    ],
    ids=["SCIP", "MIPLIB", "Gurobi", "packed UTF-16"],
)
def test_dialects(tmp_path, content):
    assert read(tmp_path, content) == {"x[0,1]": 2, "é": -0.5}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n", "is empty"),
        ("x 1\ny 0,5\n", "line 2: .*comma"),
        ("x nan\n", "line 1: .*not a number"),
        ("x 1e999\n", "line 1: .*finite number"),
        ("x 1\ny\n", "line 2: expected a variable's name and its value"),
        ("x 1 000\n", "line 1: expected a variable's name and its value"),
        ("x = 1\n", "line 1: expected a variable's name and its value"),
        ("Optimal - objective value 3\n 0 x 1 0\n y 2\n", "line 3: expected CBC's index"),
        ("x 1\nx 2\n", "line 2: .*another value"),
        ("solution status: infeasible\nno solution available\n", "line 2: .*no solution"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"plan.sol: {cause}"):
        read(tmp_path, content)
