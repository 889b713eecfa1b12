"""The user's own heuristic, from `scip+FILE.py:NAME`. Its code runs only in the process of a run."""

import importlib.util
import random
import sys
import traceback
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt

from scylla_scip.compare.contenders import Script
from scylla_scip.compare.records import Setup
from scylla_scip.compare.running.reporter import Reporter
from scylla_scip.plugin import patch


def include(model: pyscipopt.Model, script: Script, setup: Setup, reporter: Reporter) -> Any:
    """Let the script include its plugins, and return the `ScyllaHeur` among them, if any. An error ends the run."""
    random.seed(setup.seed)
    np.random.seed(setup.seed)
    try:
        found = getattr(_load(script, reporter.folder), script.name)
        if not (isinstance(found, type) and issubclass(found, pyscipopt.Heur)):
            found(model)
        else:
            model.includeHeur(found(), script.name, f"from {script.path.name}", "?")
    except Exception as error:
        reporter.refuse("crashed", _describe(error))
        raise
    _report_failing_callbacks(reporter)
    heuristics = patch._heuristics_of(model)
    for heur in heuristics:
        model.setParams(
            {f"heuristics/{heur.name}/seed": setup.seed, f"heuristics/{heur.name}/threads": setup.limits.threads}
        )
    return next(iter(heuristics), None)


def _load(script: Script, folder: Path) -> Any:
    """Run the text that the file had when the command began. The file may have changed, or be on another machine."""
    (copy := folder / "own" / script.path.name).parent.mkdir()
    copy.write_bytes(script.text)
    sys.path.append(str(script.path.parent))  # For the modules beside it.
    spec: Any = importlib.util.spec_from_file_location("own_heuristic", copy)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _report_failing_callbacks(reporter: Reporter) -> None:
    """PySCIPOpt only prints what a callback raises, and SCIP's own error does not name the cause."""

    def hook(unraisable: Any) -> None:
        former(unraisable)
        if "pyscipopt" in f"{unraisable.object} {unraisable.err_msg}":
            reporter.end("crashed", message=_describe(unraisable.exc_value))

    former, sys.unraisablehook = sys.unraisablehook, hook


def _describe(error: BaseException) -> str:
    """One line, with the place in the Python code where it was raised."""
    frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename.endswith(".py")]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}".partition("\n")[0][:300] + place
