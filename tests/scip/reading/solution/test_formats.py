"""Each solver's solution file gives the values that it holds. HiGHS and CBC write theirs here."""

import bz2
import json
import subprocess
import warnings

import numpy as np
import pytest
from pyscipopt import Model

from scylla_scip import ScyllaHeur, find
from scylla_scip.core.errors import InputError
from scylla_scip.scip.model.points import PointReader
from scylla_scip.scip.model.starts import Plan
from scylla_scip.scip.reading import read_model
from scylla_scip.scip.reading.solution import read_entries

FLEET = """Minimize
 cost: 4 vans + 9 trucks + 30 bikes + 0.5 hours_of_overtime
Subject To
 parcels: 3 vans + 8 trucks + 2 bikes + hours_of_overtime >= 23.5
 vans: vans + 2 trucks + bikes <= 14
Bounds
 vans <= 9
 bikes <= 9
 trucks <= 1
 hours_of_overtime <= 0.75
Generals
 vans trucks bikes
End
"""
BEST = {"vans": 5, "trucks": 1, "bikes": 0, "hours_of_overtime": 0.5}
INFEASIBLE = FLEET.replace("23.5", "230")


def save(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def given(folder, start, model=None):
    """The start over the model's variables, with None where it is unknown."""
    model = model or read_model(save(folder / "fleet.lp", FLEET))
    reader = PointReader(model)
    point = Plan(start).match(reader).point
    return {name: None if np.isnan(value) else value for name, value in zip(reader.names, point, strict=True)}


def highs_file(folder, text, style, **options):
    import highspy

    highs = highspy.Highs()
    highs.silent()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.readModel(str(save(folder / "highs.lp", text)))
    highs.run()
    highs.writeSolution(str(folder / "highs.sol"), style)
    return folder / "highs.sol"


def cbc_file(folder, text, option):
    import pulp

    with warnings.catch_warnings(action="ignore"):
        program = pulp.PULP_CBC_CMD().path
    model = save(folder / "cbc.lp", text)
    command = [program, model, "solve", "printingOptions", option, "solution", folder / "cbc.sol"]
    subprocess.run(command, capture_output=True, check=True)
    return folder / "cbc.sol"


@pytest.mark.parametrize("is_mip", [True, False])
@pytest.mark.parametrize("style", range(-1, 5))
def test_every_style_of_highs(tmp_path, style, is_mip):
    path = highs_file(tmp_path, FLEET if is_mip else FLEET.replace("Generals\n vans trucks bikes\n", ""), style)
    with warnings.catch_warnings(record=True, action="always") as caught:
        values = given(tmp_path, path)
    assert values == pytest.approx(BEST if is_mip else BEST | {"vans": 14.75 / 3, "hours_of_overtime": 0.75}, rel=1e-5)
    assert ["has no names" in str(each.message) for each in caught] == [True] * (style in (-1, 2))


@pytest.mark.parametrize("style", range(5))
def test_highs_with_no_solution(tmp_path, style):
    with pytest.raises(InputError, match=r"highs.sol: line \d+: .*(no solution|no value)"):
        read_entries(highs_file(tmp_path, INFEASIBLE, style))


@pytest.mark.parametrize("style", range(-1, 5))
def test_a_file_of_highs_that_is_cut_off(tmp_path, style):
    lines = highs_file(tmp_path, FLEET, style).read_text().splitlines(keepends=True)
    last = max(place for place, line in enumerate(lines) if "0.5" in line)
    with pytest.raises(InputError, match="cut off"):
        read_entries(save(tmp_path / "cut.sol", "".join(lines[: last - 1])))


def test_the_last_of_highs_improving_solutions(tmp_path):
    highs_file(tmp_path, FLEET, 0, mip_improving_solution_file=str(path := tmp_path / "all.sol"))
    save(path, "Objective 32\n# Columns -1 sparse\nvans 8 0\n" + path.read_text())
    assert given(tmp_path, path) == pytest.approx(BEST)


def test_values_with_no_names_must_fit_the_model(tmp_path):
    with pytest.raises(InputError, match="no names, and 2 values for the model's 4 variables"):
        given(tmp_path, save(tmp_path / "plan.sol", "s mip 0 2 o 1\nj 1 5\nj 2 1\ne o f\n"))


@pytest.mark.parametrize("option", ["normal", "all", "rows", "csv"])
def test_every_option_of_cbc(tmp_path, option):
    assert given(tmp_path, cbc_file(tmp_path, FLEET, option)) == BEST
    path = cbc_file(tmp_path, INFEASIBLE, option)
    assert "**" in path.read_text() and read_entries(path).values.keys() <= BEST.keys()
    assert np.dot([3, 8, 2, 1], list(given(tmp_path, path).values())) == pytest.approx(230)


def cplex(level, *plans):
    def solution(plan):
        variables = "".join(f'<variable name="{name}" index="0" value="{value}"/>\n' for name, value in plan.items())
        rows = '<linearConstraints><constraint name="vans" index="1" slack="7"/></linearConstraints>'
        return f'<CPLEXSolution><header writeLevel="{level}"/>{rows}<variables>{variables}</variables></CPLEXSolution>'

    body = solution(*plans) if len(plans) == 1 else f"<CPLEXSolutions>{''.join(map(solution, plans))}</CPLEXSolutions>"
    return f'<?xml version = "1.0" encoding="UTF-8" standalone="yes"?>\n{body}\n'


def gurobi(*variables):
    return json.dumps({"SolutionInfo": {"Status": 2}, "Vars": variables})


@pytest.mark.parametrize("encode", [str.encode, lambda text: bz2.compress(text.replace("\n", "\r\n").encode("utf-16"))])
@pytest.mark.parametrize(
    ("name", "text", "bikes", "hours"),
    [
        ("gurobi.sol", "# Objective value = 29\nvans 5\ntrucks 1\n", 0, 0),
        ("gurobi.txt", "# MIP start\nvans 5\ntrucks 1\n", None, None),
        ("bare.MST.bz2", "vans 5\ntrucks 1\nbikes 0\n", 0, None),
        ("gurobi.json", gurobi({"VarName": "vans", "X": 5, "PoolNX": [5, 8]}, {"VarName": "trucks", "X": "1"}), 0, 0),
        ("tags.json", gurobi({"VTag": ["vans"], "X": 5}, {"VTag": ["t"], "VarName": "trucks", "X": 1}), None, None),
        ("values.json", json.dumps({"vans": 5, "trucks": 1.0, "bikes": None}), None, None),
        ("cplex.sol", cplex(1, BEST), 0, 0.5),
        ("cplex.mst", cplex(2, {"vans": 5, "trucks": 1}, {"vans": 8, "bikes": 2}), None, None),
        ("nonzeros.sol", cplex(3, {"vans": 5, "trucks": 1}), 0, 0),
        ("nonzeros.mst", cplex(4, {"vans": 5, "trucks": 1}), 0, None),
        ("cplex.log", "Variable Name  Solution Value\nvans 5.000\ntrucks 1.000\nAll other variables are 0.\n", 0, 0),
        ("cbc.sol", "Stopped on time - objective value 0\n 0 vans 5\n** 1 trucks 1 9\n", 0, 0),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_what_a_file_leaves_out(tmp_path, name, text, bikes, hours, encode):
    (tmp_path / name).write_bytes(encode(text))
    assert given(tmp_path, tmp_path / name) == {"vans": 5, "trucks": 1, "bikes": bikes, "hours_of_overtime": hours}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (cplex(1, BEST)[:-30], "not well-formed XML .*line"),
        ('<?xml version="1.0"?><osil/>', "no CPLEXSolution"),
        (cplex(1, {"vans": "0,5"}), "the value of 'vans': .*comma"),
        (gurobi({"VarName": "vans", "X": 5})[:-3], "not valid JSON .*line"),
        (gurobi({"VarName": "vans"}), "'vans' has no value"),
        ('{"SolutionInfo": {"Status": 3}}', "no solution"),
        ("# MIP start\n", "is empty"),
    ],
)
def test_a_bad_start_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"plan.sol.* {cause}"):
        ScyllaHeur(start=save(tmp_path / "plan.sol", text))


def test_a_name_that_writing_or_reading_changed_is_matched(tmp_path):
    model = Model()
    for name in ("New York", "El Paso", "El_Paso", "Coeur d\u2019Alene"):
        model.addVar(name)
    path = save(tmp_path / "plan.mst", "New_York 1\nEl_Paso 2\nCoeur d\u2019Alene 3\n")
    assert list(given(tmp_path, path, model).values()) == [1, None, 2, 3]


def test_a_partial_start_is_completed(tmp_path):
    start = save(tmp_path / "plan.mst", "# MIP start\nbikes 3\n")
    result = find(save(tmp_path / "fleet.lp", FLEET), start=start, on_solution=lambda _: True)
    assert (result.values["bikes"], result.statistics.start.outcome) == (3, "completed")
