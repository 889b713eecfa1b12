"""Writes a solution in SCIP's `.sol` format. The file holds the old content or the new, never a part."""

import os
import shutil
import tempfile
from pathlib import Path

from pyscipopt import Model
from pyscipopt.scip import Solution

from scylla_scip.core.errors import InputError


def check_target(path: str, inputs: list[str]) -> None:
    """Refuse now, so that no long solve is lost at its end."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or path.endswith(("/", os.sep)):
            raise InputError(f"--solution {path} is a folder; name a file in it")
        if target.exists() and not target.is_file():
            raise InputError(f"--solution {path} is a pipe or device; name a file")
        if target.exists() and any(os.path.exists(each) and target.samefile(each) for each in inputs):
            raise InputError(f"--solution {path} would overwrite an input file; choose another name")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"--solution {path} is write-protected")
        with _scratch_beside(target):
            pass
    except OSError as error:
        raise InputError(f"--solution {path}: cannot write in {target.parent} ({error.strerror})") from None


def write_solution(model: Model, solution: Solution, path: str) -> None:
    target = Path(os.path.realpath(path))  # A link stays a link.
    try:
        with _scratch_beside(target) as folder:
            draft = Path(folder, "draft.sol")
            with draft.open("w", encoding="utf-8") as file:
                file.write(_format(model, solution))
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"--solution {path}: could not be written ({error.strerror})") from None


def _scratch_beside(target: Path) -> tempfile.TemporaryDirectory[str]:
    """A rename is atomic only within one file system."""
    return tempfile.TemporaryDirectory(prefix=".scylla-", dir=target.parent)


def _format(model: Model, solution: Solution) -> str:
    """SCIP's own writer rounds to 15 digits, drops values below 1e-9, and does not notice a full disk."""
    lines = [f"objective value: {_number(model.getSolObjVal(solution)):>36}"]
    for variable in model.getVars():
        if value := model.getSolVal(solution, variable):
            lines.append(f"{variable.name:<32} {_number(value):>20} \t(obj:{variable.getObj():.15g})")
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
