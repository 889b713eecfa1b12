"""Makes `model.includeHeur(ScyllaHeur())` work on a plain Model, and lets Scylla act just before and after a solve.

PySCIPOpt's method requires a name, a description and a display character, and SCIP calls no plugin as a solve returns.
Nor can a plugin tell a user's change to the problem from a reduction of SCIP's. So we wrap those methods of `Model`.
Every other heuristic, and every model that has no Scylla, passes through the wrappers untouched.

In `model.includeHeur(scylla_scip.ScyllaHeur())` Python finds the method before it imports the heuristic. So they
go in as soon as both packages are imported, and this module imports neither PySCIPOpt nor anything else heavy.
"""

import contextlib
import importlib.util
import sys
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from scylla_scip.scip.methods import changes_problem, replace_methods, unwrapped, wrapping

_SOLVING_METHODS = ("optimize", "optimizeNogil", "presolve", "solveConcurrent")
_PREFIX = "heuristics/scylla/"
_PARAMETER_SETTERS = ("setParam", *(f"set{kind}Param" for kind in ("Bool", "Int", "Real", "String")))
_heuristics: "dict[int, list[weakref.ref[Any]]]" = {}  # By their model's id.
_wrapped: set[str] = set()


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
        _wrap(model_type, list(filter(changes_problem, vars(model_type))), _changing)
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
    """A heuristic added by `enabled()` runs only inside that `with`."""
    return heuristic._lender is None or heuristic._lender in _blocks.open


def answer_for(heuristic: Any, answers: dict[str, Callable[..., Any]]) -> None:
    """These functions take the place of the model's methods of the same names, until its next solve."""
    _wrap(sys.modules["pyscipopt.scip"].Model, answers, _answering)
    heuristic._answers = answers


def _wrap(model_type: type, names: Iterable[str], make_wrapper: Callable[[Any], Any]) -> None:
    for name in names:
        if name not in _wrapped:
            original = unwrapped(name)
            replace_methods(model_type, {name: wrapping(original, make_wrapper(original))})
            _wrapped.add(name)


def _changing(original: Callable[..., Any]) -> Callable[..., Any]:
    def change(model: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if id(model) in _heuristics:
            for heuristic in _heuristics_of(model):
                heuristic._note_change()
        return original(model, *arguments, **keywords)

    return change


def _answering(original: Callable[..., Any]) -> Callable[..., Any]:
    def answer(model: Any, /, *arguments: Any, **keywords: Any) -> Any:
        answers: Any = next((each._answers for each in _heuristics_of(model) if each._answers), {})
        return answers.get(original.__name__, original)(model, *arguments, **keywords)

    return answer


def _setting(original: Callable[..., None]) -> Callable[..., None]:
    def set_parameter(model: Any, /, name: Any, value: Any) -> None:
        if _blocks.open and str(name).startswith(_PREFIX) and not _awake_heuristics(model):
            _blocks.open[-1](model)
        return original(model, name, value)

    return set_parameter


def _reading(original: Callable[..., None]) -> Callable[..., None]:
    def read_parameters(model: Any, /, file: Any) -> None:
        if _blocks.open and not _awake_heuristics(model):
            with contextlib.suppress(OSError), open(file, errors="replace") as lines:  # SCIP reports a missing file.
                if any(line.lstrip().startswith(_PREFIX) for line in lines):
                    _blocks.open[-1](model)
        return original(model, file)

    return read_parameters


def _including(original: Callable[..., None]) -> Callable[..., None]:
    def include_heuristic(model: Any, /, heur: Any, *arguments: Any, **keywords: Any) -> None:
        if hasattr(type(heur), "_is_scylla"):
            return heur.include(model, *arguments, **keywords)
        return original(model, heur, *arguments, **keywords)

    return include_heuristic


def _solving(original: Callable[..., None]) -> Callable[..., None]:
    def solve(model: Any, /) -> None:
        if _blocks.open and not _awake_heuristics(model):
            _blocks.open[-1](model)
        _blocks.solves += 1
        for heuristic in _heuristics_of(model):
            heuristic._answers = {}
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


def _heuristics_of(model: Any) -> list[Any]:
    return [each for reference in _heuristics.get(id(model), ()) if (each := reference()) is not None]


def _awake_heuristics(model: Any) -> list[Any]:
    return list(filter(is_awake, _heuristics_of(model)))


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
