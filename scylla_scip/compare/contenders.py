"""Parses the names after `--with`, and says what each contender's runs depend on."""

import ast
import difflib
import functools
import hashlib
import importlib.metadata
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import pyscipopt

import scylla_scip
from scylla_scip.client.shipped import settings_file, settings_names
from scylla_scip.compare.models import read_lines
from scylla_scip.core.errors import InputError, printable


@dataclass(frozen=True)
class Script:
    """A file with the user's own heuristic. It is read once, so a later edit changes no run."""

    path: Path
    name: str  # Of a subclass of `Heur`, or of a function that takes the model.
    text: bytes = field(repr=False)


@dataclass(frozen=True)
class Contender:
    name: str
    solver: str = "scip"  # The other solvers, called peers, are "highs", "cpsat" and "localmip".
    scylla: bool = False
    alone: bool = False  # A heuristic runs alone, with no branch-and-bound.
    heuristics: tuple[str, ...] | None = None  # Only these heuristics of SCIP's run. None keeps SCIP's choice.
    settings_file: Path | None = None
    settings: tuple[str, ...] = ()  # The file's lines are read once, so a later edit changes no run.
    has_own_settings: bool = False  # The file is the user's. A shipped file may change with our version.
    script: Script | None = None

    @property
    def may_use_scylla(self) -> bool:
        return self.scylla or (self.script is not None and b"scylla_scip" in self.script.text)

    @property
    def fingerprint(self) -> list[str]:
        """A stored run counts only if it has the same. It is a record's `settings`."""
        if self.script is None:
            return list(self.settings)
        return [f"# {self.script.name} in a file with the SHA-256 {hashlib.sha256(self.script.text).hexdigest()}"]

    @property
    def searches_in_background(self) -> bool:
        """Such a run takes `--threads` cores beside SCIP's."""
        values = [match[1].lower() for match in map(_BACKGROUND.match, self.settings) if match]
        return bool(values) and values[-1] in ("true", "1")


ROOT_LP = Contender("(root LP)")  # Its run only times the root LP, and it is in no table.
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
_PEER_PACKAGES = {"highs": ["highspy"], "cpsat": ["ortools"], "localmip": ["localmip"]}
_EXTRAS = {"highspy": "'scylla-scip[compare]'", "localmip": "'scylla-scip[localmip]'"}
_NOT_INSTALLED = "not installed"
_SCRIPT = re.compile(r"(.+\.py)(?::([^/\\]*))?")
_BACKGROUND = re.compile(r'(?:heuristics/scylla/)?background\s*=\s*"?(\w+)')


def parse_contenders(names: Iterable[str]) -> list[Contender]:
    """A contender is named after its settings file. If two files share a name, both keep their paths."""
    typed = {name: _parse(name) for name in names}
    short = [contender.name for contender in typed.values()]
    return [
        contender if short.count(contender.name) == 1 else replace(contender, name=printable(name))
        for name, contender in typed.items()
    ]


@functools.cache
def versions(contender: Contender) -> dict[str, str]:
    """SCIP reads the model and checks the solutions of every contender, so its version counts for all."""
    model = pyscipopt.Model(createscip=False)
    found = {"scip": f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"}
    packages = ["pyscipopt", *_PEER_PACKAGES.get(contender.solver, [])]
    if contender.may_use_scylla:
        found["scylla-scip"] = scylla_scip.__version__
        packages += ["numba", "ortools"]
    for package in packages:
        try:
            found[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            found[package] = _NOT_INSTALLED
    return found


def check_installed(contender: Contender) -> None:
    for package, version in versions(contender).items():
        if version == _NOT_INSTALLED:
            cure = _EXTRAS.get(package, package)
            raise InputError(f"{contender.name} needs {package}, which is not installed: pip install {cure}")


def _parse(name: str) -> Contender:
    if name in _FIXED:
        return _FIXED[name]
    prefix, rest = name[:5], name[5:]
    if prefix == "scip+" and (match := _SCRIPT.fullmatch(rest)):
        return _with_script(Path(match[1]), match[2])
    if _SCRIPT.fullmatch(name):
        raise InputError(f"{name!r} is no contender: write a heuristic of your own as scip+FILE.py:NAME")
    if prefix == "scip+":
        return _with_settings(Contender(prefix, scylla=True), rest)
    if prefix == "scip:" and Path(rest).is_file() and rest not in _heuristic_names():
        return _with_settings(Contender(prefix), str(Path(rest).absolute()))
    if prefix == "scip:":
        heuristics = tuple(map(_heuristic, rest.split(",")))
        return Contender(name, scylla="scylla" in heuristics, heuristics=heuristics)
    return _with_settings(Contender("", scylla=True, alone=True), name)


def _with_settings(contender: Contender, name: str) -> Contender:
    """A bare name such as `paper` always means the shipped file, whatever the current folder holds."""
    is_own = name not in settings_names() and Path(name).is_file()
    stem = name.removesuffix(".set")
    if not is_own and stem not in settings_names():
        known = [*_FIXED, *settings_names()]
        raise InputError(
            f"{name!r} is no contender and no settings file{_suggestion(name, known)} "
            f"(choose from {', '.join(known)}, scip:HEURISTIC, FILE, scip+FILE and scip+FILE.py:NAME)"
        )
    file = Path(name if is_own else settings_file(stem)).absolute()
    lines = tuple(line for _, line in read_lines(file))
    label = contender.name + printable(Path(name).name)
    return replace(contender, name=label, settings_file=file, settings=lines, has_own_settings=is_own)


def _with_script(path: Path, name: str | None) -> Contender:
    """The file is only parsed here. What it raises as it runs fails its own runs, and not the command."""
    try:
        text = path.read_bytes()
        defined = _top_level_names(ast.parse(text))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (SyntaxError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: is no valid Python: {error}") from None
    if not name:
        raise InputError(f"scip+{path} needs the name of a Heur subclass or a function: write scip+{path}:NAME")
    if name not in defined and "*" not in defined:
        raise InputError(f"{path} does not define {name!r}{_suggestion(name, defined)}")
    label = printable(f"scip+{path.name}:{name}")
    return Contender(label, has_own_settings=True, script=Script(path.absolute(), name, text))


def _top_level_names(tree: ast.AST) -> list[str]:
    """Those that a module binds outside its functions and classes. `*` stands for those of a star import."""
    names = []
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.alias):
            names.append(node.asname or node.name)
        else:
            names += (
                [node.id] if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) else _top_level_names(node)
            )
    return names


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
