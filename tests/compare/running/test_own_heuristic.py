"""`compare --with scip+FILE.py:NAME`, with the example in the manual."""

import csv
import json
import re
from pathlib import Path

import pytest

from scylla_scip.cli.main import main
from scylla_scip.compare.report import publish
from tests.compare.studies import write

PAGE = (Path(__file__).parents[3] / "docs" / "compare.md").read_text("utf-8")
EXAMPLE = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
# The example's point is feasible here, and SCIP's presolve does not solve the model.
KNAPSACKS = (
    "max\n 9 a + 7 b + 6 c + 4 d\nst\n 5 a + 4 b + 3 c + 2 d <= 19\n 2 a + 3 b + 4 c + 5 d <= 18\ngen\n a b c d\nend\n"
)
MORE = """
import helper

class Broken(Heur):
    def heurexec(self, heurtiming, nodeinfeasible):
        return 1 / helper.ZERO

def alone(model):
    model.setHeuristics(helper.OFF)
    model.includeHeur(Zeros(), "zeros", "", "0")

def misspelt(model):
    model.includeHuer(Zeros())
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(publish, "draw_plots", lambda comparison: {})
    write(tmp_path, "a.lp", KNAPSACKS)
    write(tmp_path, "code/mine.py", EXAMPLE + MORE)
    write(tmp_path, "code/helper.py", "from pyscipopt import SCIP_PARAMSETTING\nZERO, OFF = 0, SCIP_PARAMSETTING.OFF\n")


def compare(*names):
    contenders = [word for name in names for word in ("--with", f"scip+code/mine.py:{name}")]
    assert main(["compare", "a.lp", "--with", "scip", *contenders]) == 0
    return [json.loads(line) for line in Path("comparison/results.jsonl").read_text().splitlines()]


def test_each_has_its_line_and_one_that_raises_fails_only_its_own_runs():
    names = ["Broken", "misspelt", "Zeros", "alone", "with_scylla"]
    scip, broken, misspelt, zeros, alone, both = compare(*names)
    assert (broken["status"], misspelt["status"]) == ("crashed", "crashed")
    assert re.fullmatch(r"ZeroDivisionError: .* \(mine.py, line \d+\)", broken["message"])
    assert "includeHuer" in misspelt["message"]
    for run in (zeros, alone, both):
        assert (run["status"], run["incumbents"][-1]["objective"]) == ("optimal", scip["incumbents"][-1]["objective"])
    assert alone["incumbents"][0]["finder"] == "zeros" and both["phases"] and "scylla-scip" in both["versions"]
    with Path("comparison/summary.csv").open(newline="") as file:
        assert {row["contender"] for row in csv.DictReader(file)} == {
            "scip",
            *(f"scip+mine.py:{each}" for each in names),
        }


def test_it_resumes_until_the_file_changes(capsys):
    assert len(compare("Zeros")) == len(compare("Zeros")) == 2
    write(Path(), "code/mine.py", EXAMPLE)
    assert [run["contender"] for run in compare("Zeros")] == ["scip", "scip+mine.py:Zeros", "scip+mine.py:Zeros"]
    assert "other code for scip+mine.py:Zeros" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("contender", "cause"),
    [
        ("scip+code/mine.py:zeros", "did you mean 'Zeros'"),
        ("scip+code/mine.py:heurexec", "does not define"),
        ("scip+code/mine.py", "needs the name"),
        ("code/mine.py:Zeros", "scip+FILE.py:NAME"),
        ("scip+missing.py:Zeros", "No such file"),
        ("scip+bad.py:Zeros", "no valid Python"),
    ],
)
def test_a_bad_one_is_refused_before_any_run(contender, cause, capsys):
    write(Path(), "bad.py", "class Zeros(:\n")
    assert main(["compare", "a.lp", "--with", contender]) == 2
    assert cause in capsys.readouterr().err and not Path("comparison").exists()
