"""Each benchmark script runs on a tiny model and prints its figures. No speed is judged here."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

HERE = Path(__file__).parent
MODEL = HERE.parent / "release" / "bakery.lp"
LIBRARIES = {"harness", "downloading", "classic"}

# Each script has its arguments, and a pattern that a line of its output must match.
SCRIPTS = {
    "ablation": ("bakery.lp --solu best.solu --work 2e7 --without pump", r"\| pump \| 1 \| 0\.0% \|"),
    "bounds": ("bakery.lp --solu best.solu --seconds 1", r"Invalid: none\. .* of 1\."),
    "cluster": ("bakery.lp --solu best.solu --time-limit 0.5", r"\| \d+\.\d+ \[.*\] \| -?\d"),
    "formulations": ("shop.txt --solu best.solu --time-limit 0.3", r"\| Mean \| +\| 0\.0% \|"),
    "generated": (". 1e3", None),
    "lazy": ("ranking --time-limit 0.1", r"\| `ranking\(40, 0\)`( \| (no solution|-?\d.*)){3} \|"),
    "milp_scale": ("1e3 --families cover --time-limit 0.1", r"\| cover \| 1,000 \| find \| \d"),
    "pdhg_convergence": ("--generated 1e3 --cap 1", r"- Solved within 1 s, of 2: ours \d, PDLP \d"),
    "pdhg_gpu": ("--generated 1e3", r"CuPy is not installed|\| generated cover \| [\d,]+ \| \d"),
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
    (tmp_path / "best.solu").write_text("=opt= bakery 35\n=opt= shop 7\n")
    (tmp_path / "shop.txt").write_text(INSTANCES["shop.txt"][1])
    arguments, pattern = SCRIPTS[name]
    command = [sys.executable, HERE / f"{name}.py", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    if pattern is None:
        assert sorted(file.name for file in tmp_path.glob("*.mps")) == ["cover-1e3.mps", "facility-1e3.mps"]
    else:
        assert re.search(f"(?m)^{pattern}", done.stdout), done.stdout


# Each has its optimum, which is small enough to check by hand.
INSTANCES = {
    "shop.txt": (7, "2 2\n0 3 1 2\n0 2 1 2\n"),
    "flexible.txt": (5, "2 2 1.5\n1 2 1 3 2 5\n1 1 1 4\n"),
    "project.rcp": (5, "4 1\n3\n0 0 2 2 3\n2 2 1 4\n3 2 1 4\n0 0 0\n"),
    "loads.vrp": (
        30,
        "CAPACITY : 3\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n3 6 8\nDEMAND_SECTION\n1 0\n2 2\n3 2\nDEPOT_SECTION\n1\n-1\n",
    ),
    "windows.txt": (30, "VEHICLE\n2 9\nCUSTOMER\n0 0 0 0 0 99 0\n1 3 4 1 0 6 4\n2 6 8 1 0 12 4\n"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks are made on Linux")
def test_the_textbook_models_and_the_peers_agree_on_each_format(tmp_path):
    for name, (_, text) in INSTANCES.items():
        (tmp_path / name).write_text(text)
    optima = {Path(name).stem: optimum for name, (optimum, _) in INSTANCES.items()}
    (tmp_path / "best.solu").write_text("".join(f"=opt= {name} {optimum}\n" for name, optimum in optima.items()))
    command = [
        sys.executable,
        HERE / "structures.py",
        *INSTANCES,
        "--solu=best.solu",
        "--time-limit=0.3",
        "--disguised",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for (name, optimum), line in zip(optima.items(), done.stdout.splitlines()[2:], strict=True):
        instance, _, plain, disguised, peer, peers = line.strip("| ").split(" | ")
        assert (instance, plain, disguised) == (name, f"{optimum} (0.0%)", plain)
        assert peers == ("not installed" if peer == "PyVRP" and not find_spec("pyvrp") else plain)


def test_every_script_has_a_test():
    scripts = {file.stem for file in HERE.glob("*.py") if not file.stem.startswith("test_")}
    assert scripts == {*SCRIPTS, "structures", *LIBRARIES}
