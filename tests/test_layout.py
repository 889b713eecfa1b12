"""The package's shape: imports point one way, folders stay small, and the tests mirror them."""

import ast
import re
from pathlib import Path

import scylla_scip
from scylla_scip.core import kernel
from scylla_scip.scip.capi import library

PACKAGE = Path(scylla_scip.__file__).parent
SOURCES = [path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE]
SCIP = ["lazy", "model", "subsolvers", "reading", "extraction", "capi"]
LAYERS = [
    "cli",
    "compare",
    "api",
    "planning",
    "plugin",
    "client",
    "parallel",
    *(f"scip.{name}" for name in SCIP),
    "scip",
    "search",
    "heuristics",
    "structure",
    "engines",
    "core",
]
MOST_FILES = 16


def layer(module):
    return next(place for place, name in enumerate(LAYERS) if f"{module}.".startswith(f"scylla_scip.{name}."))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)


def test_imports_point_down():
    upward = [
        (module_of(path), name)
        for path in SOURCES
        for name in imports(path)
        if name.count(".") > 1 and name.startswith("scylla_scip.") and layer(name) < layer(module_of(path))
    ]
    assert upward == []


def test_the_search_knows_no_scip():
    below = [path for path in SOURCES if layer(module_of(path)) >= LAYERS.index("search")]
    assert len(below) > 30
    assert [path for path in below if any(name.startswith("pyscipopt") for name in imports(path))] == []


def test_folders_are_small_and_each_has_its_tests():
    for folder in {path.parent for path in SOURCES}:
        assert len([path for path in folder.glob("*.py") if path.name != "__init__.py"]) <= MOST_FILES, folder
        assert list((Path(__file__).parent / folder.relative_to(PACKAGE)).rglob("test_*.py")), folder


def test_every_c_function_that_is_named_exists():
    names = {name for path in SOURCES for name in re.findall(r'(?<!f)"(SCIP[a-z]\w+)"', path.read_text("utf-8"))}
    assert len(names) > 50
    assert [name for name in sorted(names) if not library.require().has(name)] == []


def test_the_cache_of_the_branching_kernels_covers_every_engine_that_they_call():
    called = {
        name.split(".")[2]
        for path in (PACKAGE / "engines/branching").glob("*.py")
        for name in imports(path)
        if ".engines." in name
    }
    assert called == {"branching", *kernel._BORROWED["branching"]}
