import ctypes
import subprocess
import sys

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
