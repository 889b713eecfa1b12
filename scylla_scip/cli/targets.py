"""Checks the output files of `find` and `solve` before the run, so that no input and no long solve is lost."""

import argparse
import glob
import os
from pathlib import Path

from pyscipopt import Model

from scylla_scip.core.errors import InputError
from scylla_scip.core.files import draft_beside
from scylla_scip.plugin.run import locate_settings

_SCIP_FILE_PARAMETERS = ("visual/vbcfilename", "visual/bakfilename", "certificate/filename")
_NAME_FILE_SUFFIXES = (".col", ".row")  # These files hold the names of an .nl model.


def check_targets(arguments: argparse.Namespace, model: Model | None = None) -> None:
    """With a `model`, also check the files that its parameters make SCIP write."""
    inputs = [arguments.model, arguments.groups or arguments.model, *map(locate_settings, arguments.settings)]
    inputs += [os.path.splitext(arguments.model)[0] + suffix for suffix in _NAME_FILE_SUFFIXES]
    taken = {identity(path): "an input file" for path in inputs if os.path.exists(path)}
    for option, path in _targets(arguments, model):
        is_start = arguments.start is not None and identity(path) == identity(arguments.start)
        owner = "the file of --start" if is_start and option != "--solution" else taken.get(identity(path))
        if owner is not None:
            raise InputError(f"{option} {path} would overwrite {owner}; choose another name")
        taken[identity(path)] = f"the file of {option}"
        if option.startswith("--"):
            _check_writable(option, path)


def identity(path: str) -> tuple[int, int] | str:
    """All spellings of one file, and all links to it, have the same identity."""
    real = os.path.realpath(path)
    try:
        status = os.stat(real)
    except OSError:
        return os.path.normcase(real)
    return status.st_dev, status.st_ino


def with_label(path: str, label: int | str) -> str:
    """`best.2.sol` for `best.sol` and 2."""
    stem, suffix = os.path.splitext(path)
    return f"{stem}.{label}{suffix}"


def _targets(arguments: argparse.Namespace, model: Model | None) -> list[tuple[str, str]]:
    targets = [("--solution", arguments.solution), ("--nearest", arguments.nearest), ("--prices", arguments.prices)]
    if arguments.solution is not None:
        targets += [
            ("--alternatives", path) for path in _present_alternatives(arguments.solution, arguments.alternatives)
        ]
    parameters = {} if model is None else model.getParams()
    targets += [(name, parameters[name]) for name in _SCIP_FILE_PARAMETERS if parameters.get(name, "-") != "-"]
    return [(option, path) for option, path in targets if path is not None]


def _present_alternatives(solution: str, count: int) -> list[str]:
    """The files that so many alternatives would replace. The count may be huge, so this lists the folder."""
    stem, suffix = os.path.splitext(solution)
    paths = glob.glob(f"{glob.escape(stem)}.*{glob.escape(suffix)}")
    labels = (path[len(stem) + 1 : len(path) - len(suffix)] for path in paths)
    return [with_label(solution, label) for label in labels if label.isdecimal() and 2 <= int(label) <= count + 1]


def _check_writable(option: str, path: str) -> None:
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or path.endswith(("/", os.sep)):
            raise InputError(f"{option} {path} is a folder; name a file in it")
        if target.exists() and not target.is_file():
            raise InputError(f"{option} {path} is a pipe or device; name a file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{option} {path} is write-protected")
        draft_beside(target).unlink()
    except OSError as error:
        raise InputError(f"{option} {path}: cannot write in {target.parent} ({error.strerror})") from None
