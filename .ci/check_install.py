"""Uses an installed scylla-scip as a user would: the one line, a settings file, `milp` and the command."""

import json
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import scylla_scip

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGE = Path(scylla_scip.__file__).resolve().parent

assert PACKAGE.is_relative_to(Path(sys.prefix).resolve()), f"imported from {PACKAGE}, not from the environment"
assert (PACKAGE / "py.typed").is_file() and (PACKAGE / "engines/lp/gpu.cu").is_file()
for source in (CHECKOUT / "settings").glob("*.set"):
    shipped = Path(scylla_scip.settings_file(source.stem))
    assert shipped.is_relative_to(PACKAGE) and shipped.read_bytes() == source.read_bytes(), source.name

model = runpy.run_path(str(CHECKOUT / "examples" / "quickstart.py"))["warehouse_model"](10, 40)
model.hideOutput()
with tempfile.TemporaryDirectory() as folder:
    model.writeProblem(f"{folder}/model.mps", verbose=False)
    command = [Path(sys.executable).with_name("scylla-scip"), "find", f"{folder}/model.mps", "--json"]
    for settings in ("default", "paper"):
        report = json.loads(subprocess.check_output([*command, "--time-limit", "2", "--settings", settings]))
        assert report["solutions"][-1]["finder"] == "scylla", report

heur = scylla_scip.ScyllaHeur()
model.includeHeur(heur)
model.readParams(scylla_scip.settings_file("fast"))
model.optimize()
assert model.getStatus() == "optimal" and heur.statistics.solutions, heur.statistics

assert scylla_scip.milp([-5, -8], integrality=1, constraints=([[2, 5], [3, 2]], 0, [23, 14])).success
print(f"scylla-scip {scylla_scip.__version__} works from {PACKAGE}")
