"""Makes `model.includeHeur(ScyllaHeur())` work on a plain Model, and lets Scylla act just before and after a solve.

PySCIPOpt's method requires a name, a description and a display character, and SCIP calls no plugin as a solve returns.
Model is an immutable type, so wrappers are written into its own dictionary. Every other heuristic, and every model that
has no Scylla, passes through them untouched.

In `model.includeHeur(scylla_scip.ScyllaHeur())` Python finds the method before it imports the heuristic. So they
go in as soon as both packages are imported, and this module imports neither PySCIPOpt nor anything else heavy.
"""

import contextlib
import functools
import gc
import importlib.util
import sys
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_SOLVING_METHODS = ("optimize", "optimizeNogil", "presolve", "solveConcurrent")
_PREFIX = "heuristics/scylla/"
_PARAMETER_SETTERS = ("setParam", *(f"set{kind}Param" for kind in ("Bool", "Int", "Real", "String")))
_heuristics: "dict[int, list[weakref.ref[Any]]]" = {}  # By their model's id.


class _Blocks(threading.local):
    """The open `enabled` blocks of each thread, the innermost last. Each stands as the function that equips a model."""

    def __init__(self) -> None:
        self.open: list[Callable[[Any], None]] = []
        self.solves = 0


_blocks = _Blocks()


def install_with_pyscipopt() -> None:
    """Install the wrapper now if PySCIPOpt is imported, or else right after it is."""
    if "pyscipopt.scip" in sys.modules:
        install()
    else:
        sys.meta_path.insert(0, _ImportWatcher())


def install() -> bool:
    """Wrap Model's methods unless they are wrapped already. False if this Python does not allow it."""
    try:
        model_type = sys.modules["pyscipopt.scip"].Model
        _wrap(model_type, ["includeHeur"], _including)
        _wrap(model_type, _SOLVING_METHODS, _solving)
        return hasattr(model_type.includeHeur, "_without_scylla")
    except Exception:
        return False


def enclose_solves(model: Any, heuristic: Any) -> None:
    """Each solve of the model will run inside `heuristic._enclosing`."""
    if id(model) not in _heuristics:
        weakref.finalize(model, _heuristics.pop, id(model)).atexit = False
    _heuristics.setdefault(id(model), []).append(weakref.ref(heuristic))


@contextlib.contextmanager
def equipping(equip: Callable[[Any], None]) -> Iterator[None]:
    """Within the block, `equip` gets each model that this thread is about to solve without a Scylla.

    It gets one sooner if a parameter of Scylla's is set on it, as modelling libraries do with their options.
    """
    _wrap(sys.modules["pyscipopt.scip"].Model, _PARAMETER_SETTERS, _setting)
    _wrap(sys.modules["pyscipopt.scip"].Model, ["readParams"], _reading)
    blocks = _blocks.open
    blocks.append(equip)
    try:
        yield
    finally:
        blocks.remove(equip)


def solve_count() -> int:
    """How many solves this thread has begun."""
    return _blocks.solves


def is_awake(heuristic: Any) -> bool:
    """One that a block has lent to a model works only within that block."""
    return heuristic._lender is None or heuristic._lender in _blocks.open


def unwrapped(model_type: Any, name: str = "includeHeur") -> Callable[..., None]:
    """PySCIPOpt's own method."""
    method: Callable[..., None] = getattr(model_type, name)
    return getattr(method, "_without_scylla", method)


def _wrap(model_type: type, names: Iterable[str], make_wrapper: Callable[[Any], Any]) -> None:
    for name in names:
        if not hasattr(original := getattr(model_type, name), "_without_scylla"):
            wrapper = make_wrapper(original)
            wrapper._without_scylla = original
            _replace_method(model_type, name, wrapper)


def _setting(original: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(original)
    def set_parameter(model: Any, /, name: Any, value: Any) -> None:
        if _blocks.open and str(name).startswith(_PREFIX) and not _awake_heuristics(model):
            _blocks.open[-1](model)
        return original(model, name, value)

    return set_parameter


def _reading(original: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(original)
    def read_parameters(model: Any, /, file: Any) -> None:
        if _blocks.open and not _awake_heuristics(model):
            with contextlib.suppress(OSError), open(file, errors="replace") as lines:  # SCIP reports a missing file.
                if any(line.lstrip().startswith(_PREFIX) for line in lines):
                    _blocks.open[-1](model)
        return original(model, file)

    return read_parameters


def _including(original: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(original)
    def include_heuristic(model: Any, /, heur: Any, *arguments: Any, **keywords: Any) -> None:
        if hasattr(type(heur), "_is_scylla"):
            return heur.include(model, *arguments, **keywords)
        return original(model, heur, *arguments, **keywords)

    return include_heuristic


def _solving(original: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(original)
    def solve(model: Any, /) -> None:
        if _blocks.open and not _awake_heuristics(model):
            _blocks.open[-1](model)
        _blocks.solves += 1
        for heuristic in _awake_heuristics(model):
            if heuristic._solve_alone is not None and original.__name__ != "presolve":
                return heuristic._solve_alone(heuristic, model)
        caller = sys._getframe(1).f_globals.get("__name__", "").partition(".")[0]
        with contextlib.ExitStack() as stack:
            for heuristic in _awake_heuristics(model):
                stack.callback(heuristic._raise_waiting)
                stack.enter_context(heuristic._enclosing(original.__name__, caller))
            return original(model)

    return solve


def _awake_heuristics(model: Any) -> list[Any]:
    heuristics = (reference() for reference in _heuristics.get(id(model), ()))
    return [each for each in heuristics if each is not None and is_awake(each)]


def _replace_method(owner: type, name: str, method: Callable[..., None]) -> None:
    import ctypes

    # Looked up first: a changed dictionary with a stale method cache would be worse than no wrapper.
    announce_change = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("PyType_Modified", ctypes.pythonapi))
    gc.get_referents(owner.__dict__)[0][name] = method
    announce_change(owner)


class _ImportWatcher:
    """A finder that leaves the finding of PySCIPOpt to the others, and only adds a step after its import."""

    def __init__(self) -> None:
        self._is_asking_others = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "pyscipopt" or self._is_asking_others:
            return None
        self._is_asking_others = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._is_asking_others = False
        if spec is not None and spec.loader is not None:
            spec.loader = _InstallingLoader(spec)  # type: ignore[assignment]
        return spec


class _InstallingLoader:
    def __init__(self, spec: ModuleSpec) -> None:
        self._spec = spec
        self._loader: Any = spec.loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = module.__loader__ = self._loader
        self._loader.exec_module(module)
        # A new list, because another thread's import may be walking the old one.
        sys.meta_path = [finder for finder in sys.meta_path if not isinstance(finder, _ImportWatcher)]
        install()
