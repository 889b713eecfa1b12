"""Each benchmark script runs on a tiny model and prints its figures. Their values are not judged here."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
MODEL = HERE.parent / "release" / "bakery.lp"
LIBRARIES = {"harness", "downloading"}

# Each script has its arguments, and a pattern that a line of its output must match.
SCRIPTS = {
    "ablation": ("bakery.lp --solu best.solu --work 2e7 --without pump", r"\| pump \| 1 \| 0\.0% \|"),
    "bounds": ("bakery.lp --solu best.solu --seconds 1", r"Invalid: none\. .* of 1\."),
    "cluster": ("bakery.lp --solu best.solu --time-limit 0.5", r"\| \d+\.\d+ \[.*\] \| -?\d"),
    "generated": (". 1e3", None),
    "lazy": ("ranking --time-limit 0.1", r"\| `ranking\(40, 0\)`( \| (no solution|-?\d.*)){3} \|"),
    "milp_scale": ("1e3 --families cover --time-limit 0.1", r"\| cover \| 1,000 \| find \| \d"),
    "pdhg_convergence": ("--generated 1e3 --cap 1", r"- Solved within 1 s, of 2: ours \d, PDLP \d"),
    "reading": ("bakery.lp --repeats 1 --parser", r"worst ratio \d"),
    "replanning": ("assignment --seconds 0.3", r"assignment +demand \+2%"),
    "startup": ("--warm-only --repeats 1", r"\| Then import and include, warm cache \| \d"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks are made on Linux")
@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_runs(name, tmp_path):
    if name == "cluster":
        pytest.importorskip("distributed")
    (tmp_path / "bakery.lp").write_bytes(MODEL.read_bytes())
    (tmp_path / "best.solu").write_text("=opt= bakery 35\n")
    arguments, pattern = SCRIPTS[name]
    command = [sys.executable, HERE / f"{name}.py", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if pattern is None:
        assert sorted(file.name for file in tmp_path.glob("*.mps")) == ["cover-1e3.mps", "facility-1e3.mps"]
    else:
        assert re.search(f"(?m)^{pattern}", done.stdout), done.stdout


def test_every_script_has_a_test():
    assert {file.stem for file in HERE.glob("*.py") if not file.stem.startswith("test_")} == {*SCRIPTS, *LIBRARIES}
