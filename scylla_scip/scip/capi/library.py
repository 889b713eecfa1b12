"""SCIP's C functions, for what PySCIPOpt does not wrap or wraps too slowly."""

import contextlib
import ctypes
import functools
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt

OKAY = 1  # SCIP_OKAY, the return code of a call that worked.
_OUT_OF_MEMORY = -1
NO_SYMMETRY = {"misc/usesymmetry": 0, "symmetries/enabled": False}  # The name up to SCIP 10, and the one from SCIP 11.


class MissingFunction(AttributeError):
    """This build of SCIP does not export a function."""


class Library:
    """The copy of SCIP that PySCIPOpt itself runs on."""

    def __init__(self, handle: ctypes.CDLL) -> None:
        self._handle = handle
        self._functions: dict[tuple[Any, ...], Any] = {}
        self.version = tuple(self.function(f"SCIP{part}Version", ctypes.c_int)() for part in ("major", "minor", "tech"))

    def has(self, name: str) -> bool:
        return hasattr(self._handle, name)

    def function(self, name: str, restype: Any, *argtypes: Any, hold_gil: bool = False) -> Any:
        """The C function `name`. Raises MissingFunction if this SCIP lacks it.

        The call releases the GIL unless `hold_gil` is set, as it must be if SCIP may call a Python plugin meanwhile.
        """
        key = (name, restype, argtypes, hold_gil)
        if key not in self._functions:
            prototype = ctypes.PYFUNCTYPE if hold_gil else ctypes.CFUNCTYPE
            self._functions[key] = prototype(restype, *argtypes)(self.address(name))
        return self._functions[key]

    def call(self, name: str, *arguments: Any) -> int:
        """Call a C function that returns an int, such as a return code, with the GIL released.

        A Python float passes as a double, an int as an int and an array as its data. Wrap all else in its ctypes type.
        """
        return self.function(name, ctypes.c_int)(*map(_as_argument, arguments))

    def address(self, name: str) -> int:
        """Where the C function `name` lies, for compiled code to call."""
        if not self.has(name):
            raise MissingFunction(f"this build of SCIP has no {name}")
        return ctypes.cast(getattr(self._handle, name), ctypes.c_void_p).value or 0


@functools.cache
def load() -> Library | None:
    """SCIP's C functions, or None if they cannot be reached or might belong to another copy of SCIP."""
    for name in _candidate_files():
        try:
            library = Library(ctypes.CDLL(name))
        except (OSError, AttributeError):
            continue
        if _is_pyscipopts_own(library):
            return library
    return None


def require() -> Library:
    """SCIP's C functions, for what has no other way."""
    library = load()
    if library is None:
        raise MissingFunction("SCIP's C functions cannot be reached from this build of PySCIPOpt")
    return library


def trouble() -> str | None:
    """What the user should know of the SCIP in this process, if anything, with the cure."""
    library = load()
    if library is None:
        return (
            "Scylla cannot reach SCIP's C functions, so its search is weaker (no presolve, exact LPs or sub-MIPs) and "
            "its options are not SCIP parameters. Install PySCIPOpt with pip, and import it before ortools."
        )
    if sys.platform == "linux" and "ortools" in sys.modules and "/ortools/.libs/" in _file_of(library):
        return "PySCIPOpt is running on OR-Tools' copy of SCIP instead of its own. Import pyscipopt before ortools."
    return None


def pointer(model: pyscipopt.Model) -> int:
    """The address of the model's SCIP object: the first argument of most C functions, as a `c_void_p`."""
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip")


def set_where_present(model: pyscipopt.Model, values: Mapping[str, Any]) -> None:
    """For tuning that a run can do without. Parameters come and go with SCIP's versions and its build."""
    for name, value in values.items():
        with contextlib.suppress(KeyError):
            model.setParam(name, value)


def check(return_code: int) -> None:
    """Raise unless a C call returned SCIP_OKAY."""
    if return_code == _OUT_OF_MEMORY:
        raise MemoryError("SCIP ran out of memory")
    if return_code != OKAY:
        raise RuntimeError(f"a call to SCIP failed with return code {return_code}")


def _as_argument(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    return ctypes.c_double(value) if isinstance(value, float) else value


def _candidate_files() -> list[str]:
    extension = Path(pyscipopt.scip.__file__)
    if sys.platform != "win32":
        return [str(extension)]
    # Windows does not look for a symbol in a library's dependencies, so SCIP's DLL is opened itself. The extension's
    # table of imports names it. By that name Windows finds the loaded copy, whether a wheel's, conda's or the user's.
    return [name.decode() for name in re.findall(rb"(?i)(?:lib)?scip[\w.-]*\.dll", extension.read_bytes())]


def _file_of(library: Library) -> str:
    """The shared library that holds SCIP. conda's has the same name as OR-Tools', and the first one loaded wins."""
    info = (ctypes.c_char_p * 4)()  # Dl_info, which begins with the file's name.
    ctypes.CDLL(None).dladdr(ctypes.c_void_p(library.address("SCIPcreate")), info)
    return os.fsdecode(info[0] or b"")


def _is_pyscipopts_own(library: Library) -> bool:
    """OR-Tools ships a SCIP too. Loaded first under RTLD_GLOBAL, it serves PySCIPOpt's calls but not ours."""
    model = pyscipopt.Model(createscip=False)
    if library.version != (model.getMajorVersion(), model.getMinorVersion(), model.getTechVersion()):
        return False
    if sys.platform in ("darwin", "win32"):  # These bind each call to the library that it was linked with.
        return True
    try:
        global_address = ctypes.cast(ctypes.CDLL(None).SCIPcreate, ctypes.c_void_p).value
    except (OSError, AttributeError):
        return True
    return global_address == library.address("SCIPcreate")
