"""The decorators for compiled code, so that numba's flags stand in one place.

Compiled functions never allocate: without reference counting (`_nrt=False`) a call that passes a NamedTuple of arrays
is some thirty times cheaper. Callers allocate the workspaces.
"""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from scylla_scip.core.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

_njit: Any = numba.njit  # Its annotations lack the private flags.
_FLAGS = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Full fastmath assumes that there are no infinities, and bounds have them.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}

_HOLDS_COMPILED_CODE = re.compile(rb"_nrt|\.kernel |numba\.extending|@intrinsic")
_BORROWED = {"branching": ("propagation", "simplex")}  # These engines' kernels also call those of other engines.


@functools.cache
def _source_stamp(folder: Path) -> str:
    """A digest of what a kernel may use: the kernels here, that folder, its namesake here, and what it borrows."""
    core = Path(__file__).parent
    shared = filter(_HOLDS_COMPILED_CODE.search, (file.read_bytes() for file in sorted(core.glob("*.py"))))
    borrowed = (folder.parent / name for name in _BORROWED.get(folder.name, ()))
    folders = dict.fromkeys([folder, core / folder.name, *borrowed])
    own = (file.read_bytes() for each in folders if each != core for file in sorted(each.glob("*.py")))
    return hashlib.sha256(b"".join([*shared, *own])).hexdigest()


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk."""
    dispatcher = _njit(**_FLAGS)(function)
    dispatcher._cache = KernelCache(function, _source_stamp(Path(inspect.getfile(function)).parent))
    return cast(_Function, dispatcher)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only compiled code calls. Leaving out its Python wrapper halves the compile time."""
    return cast(_Function, _njit(no_cpython_wrapper=True, **_FLAGS)(function))


def inline(function: _Function) -> _Function:
    """Like `subroutine`, for a few lines in a hot loop."""
    return cast(_Function, _njit(no_cpython_wrapper=True, forceinline=True, **_FLAGS)(function))
