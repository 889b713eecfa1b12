"""Loads everything slow while SCIP's clock stands."""

import functools
import gc
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any

from pyscipopt import Model

from scylla_scip.core import kernel_cache
from scylla_scip.core.errors import InputError, warn
from scylla_scip.core.options import Options
from scylla_scip.engines.lp import pdlp
from scylla_scip.parallel import interpreter
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.reading import read_model
from scylla_scip.search.cores import core_count
from scylla_scip.search.warm_up import warm_up, warm_up_all, warm_up_quadratic

_lock = threading.Lock()
_SMALLEST_MODELS = {
    "warm-up.lp": "Minimize\n obj: x\nSubject To\n c: x >= 1\nEnd\n",
    "warm-up.mps": "NAME m\nROWS\n N obj\n G c\nCOLUMNS\n x obj 1 c 1\nRHS\n rhs c 1\nENDATA\n",
}


def load_kernels() -> None:
    """Load the kernels that every search needs from disk, or compile them. Only the first call does anything."""
    with _lock:
        _load_once()


def load_all(options: Options, kinds: Collection[str] = ()) -> None:
    """What a search with these options needs, on a model with these kinds of constraint."""
    load_kernels()
    load_lp_solver(options.lp_solver)
    if "nonlinear" in kinds:
        load_late(warm_up_quadratic, nullcontext)


def load_late(warm_up: Callable[[], None], clock_stopped: Callable[[], AbstractContextManager[object]]) -> None:
    """Load kernels in the middle of a search. If they must be compiled, the time limit does not count that."""

    def begin_to_compile(folder: Path | None) -> None:
        _announce(folder)
        compiling.enter_context(clock_stopped())

    with _lock, ExitStack() as compiling, kernel_cache.on_first_compile(begin_to_compile):
        warm_up()


def load_readers(folder: Path) -> list[Model]:
    """Load the kernels that scan files, by reading a tiny model in each format. Returns those models."""
    for name, text in _SMALLEST_MODELS.items():
        (folder / name).write_text(text)
    return [read_model(folder / name) for name in _SMALLEST_MODELS]


def compile_all() -> None:
    """Fill the cache with every kernel of the package, for this processor."""

    def begin_to_compile(folder: Path | None) -> None:
        if folder is None:
            raise InputError("no folder can keep the kernels: set NUMBA_CACHE_DIR to a writable one")
        _begin_to_compile(stack, folder)

    with _lock, ExitStack() as stack, kernel_cache.only_native(), kernel_cache.on_first_compile(begin_to_compile):
        extract.warm_up()
        warm_up_all()
        load_readers(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="scylla-"))))


def load_lp_solver(name: str) -> None:
    """OR-Tools takes long to import, so only a user who asks for its PDLP pays for that."""
    if name == "pdlp":
        pdlp.load_pdlp()


@functools.cache
def _load_once() -> None:
    if trouble := library.trouble():
        warn(trouble)
    with ExitStack() as helpers, kernel_cache.on_first_compile(functools.partial(_begin_to_compile, helpers)):
        extract.warm_up()
        warm_up()
    gc.collect()  # The imports have made a full collection due, which would delay the first solutions by 30 ms.


def _begin_to_compile(helpers: ExitStack, folder: Path | None) -> None:
    """A second process compiles too, if it can share the results. Nothing waits for it, so it may fail."""
    _announce(folder)
    if folder is not None and core_count() > 1:
        with suppress(OSError):
            quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            helper = helpers.enter_context(interpreter.start(warm_up.__module__, (), **quiet))
            helpers.callback(helper.kill)


def _announce(folder: Path | None) -> None:
    outlook = "later runs load them from disk" if folder else "set NUMBA_CACHE_DIR to a writable folder to keep them"
    if sys.stderr is not None:
        print(f"scylla: compiling kernels, which may take a minute; {outlook}", file=sys.stderr, flush=True)
