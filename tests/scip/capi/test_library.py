import ctypes
import subprocess
import sys
import types

import pyscipopt
import pytest

from scylla_scip.scip.capi import library


def test_a_c_call_reaches_the_models_own_scip():
    model = pyscipopt.Model("named")
    name = library.require().function("SCIPgetProbName", ctypes.c_char_p, ctypes.c_void_p)
    assert name(library.pointer(model)) == b"named"


def test_a_missing_function_is_named():
    with pytest.raises(library.MissingFunction, match="SCIPnoSuchThing"):
        library.require().address("SCIPnoSuchThing")


def test_return_codes_become_exceptions():
    with pytest.raises(MemoryError):
        library.check(-1)
    with pytest.raises(RuntimeError, match="-8"):
        library.check(-8)


def test_on_macos_another_scip_that_was_loaded_first_does_not_count(monkeypatch):
    ours = library.require()
    monkeypatch.setattr(ctypes, "CDLL", lambda name: types.SimpleNamespace(SCIPcreate=ctypes.c_void_p(1)))
    for platform, is_own in (("linux", False), ("darwin", True)):
        monkeypatch.setattr(sys, "platform", platform)
        assert library._is_pyscipopts_own(ours) == is_own


@pytest.mark.parametrize("name", ["libscip.dll", "libscip-0a1b2c.dll", "scip.dll"])
def test_on_windows_scip_is_the_dll_that_the_extension_imports(name, monkeypatch, tmp_path):
    (extension := tmp_path / "scip.pyd").write_bytes(b"\0scip.pyd\0SCIPcreate\0%s\0python313.dll\0" % name.encode())
    monkeypatch.setattr(pyscipopt.scip, "__file__", str(extension))
    monkeypatch.setattr(sys, "platform", "win32")
    assert library._candidate_files() == [name]


@pytest.mark.skipif(sys.platform != "linux", reason="symbols are only mixed in a flat namespace")
def test_the_library_is_refused_when_another_scip_serves_pyscipopt():
    script = """
import os, sys
sys.setdlopenflags(os.RTLD_GLOBAL | os.RTLD_NOW)
from ortools.linear_solver import pywraplp
from scylla_scip.scip.capi import library
print(library.load())
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "None\n"
