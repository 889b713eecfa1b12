"""The cache, tried on a package of two tiny kernels in fresh processes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scylla_scip.core import kernel_cache

FILES = {
    "near/step.py": "from scylla_scip.core.kernel import inline\n@inline\ndef step(x):\n    return x + 1\n",
    "near/run.py": (
        "from scylla_scip.core.kernel import kernel\nfrom near.step import step\n"
        "@kernel\ndef run(x):\n    return step(x)\n"
    ),
    "far/double.py": "from scylla_scip.core.kernel import kernel\n@kernel\ndef double(x):\n    return 2 * x\n",
    "main.py": """
import contextlib, json, os
from far.double import double
from near.run import run
from scylla_scip.core.kernel_cache import on_first_compile, only_native

notices, block = [], only_native if "NATIVE" in os.environ else contextlib.nullcontext
with block(), on_first_compile(lambda folder: notices.append(folder and folder.name)):
    values = [run(1), double(5)]
compiled = [function.__name__ for function in (run, double) if function.stats.cache_misses]
print(json.dumps({"values": values, "compiled": compiled, "notices": notices}))
""",
}


def start(root, **environment):
    folders = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(root / "home"), "HOME": str(root / "home")}
    command = [sys.executable, "-B", str(root / "main.py")]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | folders | environment)


def finish(process):
    output, _ = process.communicate(timeout=120)
    assert process.returncode == 0
    return json.loads(output)


def run(root, **environment):
    return finish(start(root, **environment))


@pytest.fixture(scope="module")
def first_runs(tmp_path_factory):
    root = tmp_path_factory.mktemp("package")
    for name, text in FILES.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text)
    return root, [finish(process) for process in [start(root), start(root)]]


@pytest.fixture
def warm(first_runs, tmp_path):
    return shutil.copytree(first_runs[0], tmp_path / "package")


def block(root, *names):
    """A file where a folder should be is unwritable for the superuser too."""
    for name in names:
        shutil.rmtree(root / name, ignore_errors=True)
        (root / name).touch()


def test_two_first_runs_at_once_leave_a_cache_that_serves_the_third(first_runs, warm):
    results = first_runs[1]
    assert [result["values"] for result in results] == [[2, 10], [2, 10]]
    assert ["__pycache__"] in [result["notices"] for result in results]
    assert run(warm) == {"values": [2, 10], "compiled": [], "notices": []}


def test_an_edit_recompiles_its_callers_but_no_other_folder(warm):
    (warm / "near/step.py").write_text(FILES["near/step.py"].replace("+ 1", "+ 7"))
    assert run(warm) == {"values": [8, 10], "compiled": ["run"], "notices": ["__pycache__"]}


def test_portable_code_serves_where_there_is_none_for_this_processor(warm):
    for file in warm.glob("*/__pycache__/*.nbc"):
        file.unlink()
    assert run(warm, **kernel_cache.PORTABLE)["compiled"] == ["run", "double"]
    assert run(warm) == {"values": [2, 10], "compiled": [], "notices": []}
    assert run(warm, NATIVE="1")["compiled"] == ["run", "double"]


def test_damaged_files_are_replaced(warm):
    cut, flipped = sorted(warm.glob("*/__pycache__/*.nbc"))
    cut.write_bytes(cut.read_bytes()[:100])
    content = bytearray(flipped.read_bytes())
    content[500] ^= 1
    flipped.write_bytes(content)
    assert run(warm) == {"values": [2, 10], "compiled": ["run", "double"], "notices": ["__pycache__"]}
    assert run(warm)["compiled"] == []


def test_a_read_only_install_uses_the_users_folder(warm):
    block(warm, "near/__pycache__")
    assert run(warm)["compiled"] == ["run"]
    assert run(warm) == {"values": [2, 10], "compiled": [], "notices": []}


def test_with_nowhere_to_write_it_compiles_and_says_so(warm):
    block(warm, "near/__pycache__", "home", "chosen")
    assert run(warm, NUMBA_CACHE_DIR=str(warm / "chosen")) == {
        "values": [2, 10],
        "compiled": ["run"],
        "notices": [None],
    }


def test_a_folder_that_refuses_a_file_is_asked_only_once(tmp_path, monkeypatch):
    attempts = []

    def refuse(*arguments, **keywords):
        attempts.append(arguments)
        assert len(attempts) == 1
        raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        patch.setattr(Path, "write_bytes", refuse)
        patch.setattr(os, "name", "nt")  # Only there does `tempfile` try again.
        is_writable = kernel_cache._is_writable(tmp_path)
    assert not is_writable


def test_a_chosen_folder_is_the_only_one(warm):
    assert run(warm, NUMBA_CACHE_DIR=str(warm / "chosen"))["compiled"] == ["run", "double"]
    assert len(list(warm.glob("chosen/*/*.nbc"))) == 2
