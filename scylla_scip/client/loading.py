"""Loads everything slow while SCIP's clock stands."""

import functools
import gc
import subprocess
import sys
import threading
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path

from scylla_scip.core import kernel_cache
from scylla_scip.core.errors import warn
from scylla_scip.core.options import Options
from scylla_scip.engines.lp import pdlp
from scylla_scip.parallel import interpreter
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction import extract
from scylla_scip.search.cores import core_count
from scylla_scip.search.warm_up import warm_up, warm_up_quadratic

_lock = threading.Lock()


def load_kernels() -> None:
    """Load every kernel from disk, or compile it. Only the first call does anything."""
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
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            helper = helpers.enter_context(interpreter.start(warm_up.__module__, (), **quiet))
            helpers.callback(helper.kill)


def _announce(folder: Path | None) -> None:
    outlook = "later runs load them from disk" if folder else "set NUMBA_CACHE_DIR to a writable folder to keep them"
    if sys.stderr is not None:
        print(f"scylla: compiling kernels, which may take a minute; {outlook}", file=sys.stderr, flush=True)
