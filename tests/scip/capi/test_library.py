import ctypes
import sys
import types

import pyscipopt
import pytest

from scylla_scip.scip.capi import library
from tests.scip.plugin_models import run_python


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
def test_the_user_is_told_once_when_or_tools_scip_serves_pyscipopt():
    """With a wheel the two copies are then mixed, and ours is refused. conda's copy is replaced altogether."""
    script = """
        import os, sys, warnings
        sys.setdlopenflags(os.RTLD_GLOBAL | os.RTLD_NOW)
        from ortools.linear_solver import pywraplp
        from scylla_scip.scip.capi import library
        from scylla_scip.client import loading

        warnings.simplefilter("always")
        loading.warm_up = bool
        loading.load_kernels(), loading.load_kernels()
        print(library.load() is None or "/ortools/" in library._file_of(library.load()))
    """
    result = run_python(script)
    assert (result.stdout, result.stderr.count("before ortools")) == ("True\n", 1)


def test_there_is_no_trouble_unless_the_c_functions_are_out_of_reach(monkeypatch):
    assert library.trouble() is None
    monkeypatch.setattr(library, "load", lambda: None)
    assert "cannot reach SCIP's C functions" in library.trouble()
