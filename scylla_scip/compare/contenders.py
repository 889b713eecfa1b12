"""What each name after `--with` means, and what its runs depend on."""

import difflib
import functools
import importlib.metadata
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pyscipopt

import scylla_scip
from scylla_scip.api.shipped import settings_file, settings_names
from scylla_scip.compare.models import read_lines
from scylla_scip.compare.records import Setup
from scylla_scip.compare.running.task import Contender
from scylla_scip.core.errors import InputError
from scylla_scip.core.text import printable

_FIXED = {
    contender.name: contender
    for contender in (
        Contender("scylla", scylla=True, alone=True),
        Contender("scip"),
        Contender("scip+scylla", scylla=True),
        Contender("highs", solver="highs"),
        Contender("cpsat", solver="cpsat"),
        Contender("localmip", solver="localmip", alone=True),
    )
}
_PEER_PACKAGES = {"highs": "highspy", "cpsat": "ortools", "localmip": "localmip"}
_EXTRAS = {"highspy": "'scylla-scip[compare]'", "localmip": "'scylla-scip[localmip]'"}
_BACKGROUND = re.compile(r'(?:heuristics/scylla/)?background\s*=\s*"?(\w+)')


def parse_contenders(names: Iterable[str]) -> list[Contender]:
    """A settings file goes by its file name, unless two share one."""
    typed = {name: _parse(name) for name in names}
    short = [contender.name for contender in typed.values()]
    return [
        contender if short.count(contender.name) == 1 else replace(contender, name=printable(name))
        for name, contender in typed.items()
    ]


def settings_lines(contender: Contender) -> list[str]:
    return [line for _, line in read_lines(contender.settings)] if contender.settings else []


def has_own_settings(contender: Contender) -> bool:
    """Whether the settings are the user's. The others may change with our version."""
    return contender.settings not in (None, *(Path(settings_file(name)) for name in settings_names()))


def searches_in_background(setup: Setup) -> bool:
    """Such a run takes `threads` cores beside SCIP's."""
    values = [match[1].lower() for match in map(_BACKGROUND.match, setup.settings) if match]
    return bool(values) and values[-1] in ("true", "1")


@functools.cache
def versions(contender: Contender) -> dict[str, str]:
    """SCIP reads the model and checks the solutions of every contender, so it counts for all."""
    packages = ["pyscipopt"]
    if contender.solver in _PEER_PACKAGES:
        packages.append(_PEER_PACKAGES[contender.solver])
    if contender.scylla:
        packages += ["numba", "ortools"]
    model = pyscipopt.Model(createscip=False)
    found = {"scip": f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"}
    if contender.scylla:
        found["scylla-scip"] = scylla_scip.__version__
    for package in packages:
        try:
            found[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            cure = _EXTRAS.get(package, package)
            raise InputError(f"{contender.name} needs {package}, which is not installed: pip install {cure}") from None
    return found


def _parse(name: str) -> Contender:
    if name in _FIXED:
        return _FIXED[name]
    prefix, rest = name[:5], name[5:]
    if prefix == "scip+":
        file = _settings(rest)
        return Contender(prefix + _short(rest), scylla=True, settings=file)
    if prefix == "scip:" and Path(rest).is_file() and rest not in _heuristic_names():
        return Contender(prefix + _short(rest), settings=Path(rest).absolute())
    if prefix == "scip:":
        heuristics = tuple(map(_heuristic, rest.split(",")))
        return Contender(name, scylla="scylla" in heuristics, heuristics=heuristics)
    return Contender(_short(name), scylla=True, alone=True, settings=_settings(name))


def _short(path: str) -> str:
    return printable(Path(path).name)


def _settings(name: str) -> Path:
    """A bare shipped name such as `paper` always means the shipped file, whatever lies in the current folder."""
    if name not in settings_names() and Path(name).is_file():
        return Path(name).absolute()
    if name.removesuffix(".set") in settings_names():
        return Path(settings_file(name))
    known = [*_FIXED, *settings_names()]
    raise InputError(
        f"{name!r} is no contender and no settings file{_suggestion(name, known)} "
        f"(choose from {', '.join(known)}, scip:HEURISTIC, FILE and scip+FILE)"
    )


def _heuristic(name: str) -> str:
    if name not in (known := _heuristic_names()):
        raise InputError(f"SCIP has no heuristic {name!r}{_suggestion(name, known)} (it has {', '.join(known)})")
    return name


@functools.cache
def _heuristic_names() -> list[str]:
    paths = (name.split("/") for name in pyscipopt.Model().getParams())
    return sorted({path[1] for path in paths if path[0] == "heuristics" and path[2:] == ["freq"]} | {"scylla"})


def _suggestion(name: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(name.lower(), known, n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
