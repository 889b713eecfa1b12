"""The plugin: how it joins a model, and the callbacks through which no exception may pass.

G. Mexi, M. Besançon, S. Bolusani, A. Chmiela, A. Hoen and A. Gleixner: Scylla: a matrix-free fix-propagate-and-project
heuristic for mixed-integer optimization.
"""

import contextlib
import dataclasses
import functools
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, SCIP_STAGE

from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.core.validation import SCHEDULE_RANGES, check_keywords, options_from_keywords
from scylla_scip.scip.plugin import faults, host, loading, patch
from scylla_scip.scip.plugin.parameters import Parameters
from scylla_scip.scip.plugin.solve import PRESOLVE_TIMINGS, Solve, timing_word

# Only SCIP's `trivial` comes earlier. Every node is visited, and the budget says when to run.
_DEFAULT_SCHEDULE = {"priority": 9000, "freq": 1, "freqofs": 0, "maxdepth": -1}
_STRONG_MODEL: Any = pyscipopt.Heur.__dict__["model"]


class ScyllaHeur(pyscipopt.Heur):
    """A primal heuristic that finds good solutions while SCIP is still in presolve or its root LP.

        model.includeHeur(ScyllaHeur(time_limit=5))
        model.optimize()

    The keywords are the options (`scylla-scip find --help` lists them) and SCIP's `priority`, `freq`, `freqofs` and
    `maxdepth`. Each becomes the default of a SCIP parameter: `time_limit` that of `heuristics/scylla/timelimit`.
    `statistics` tells what happened in the latest solve. An instance serves one model.
    """

    _is_scylla = True  # How the wrapper of includeHeur knows us without importing us.
    _alone = False  # No branch-and-bound follows, so Scylla gets all the effort.
    _has_cut_turns = True  # Unless the user has chosen timings by a mask.
    _is_enclosed = False  # The solve runs inside `_enclosing`.
    _may_hold_points = False
    _model: "weakref.ref[pyscipopt.Model] | None" = None
    _solve: Solve | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._keywords = keywords = check_keywords(**options)
        self._defaults = options_from_keywords(**keywords)
        self._schedule = _DEFAULT_SCHEDULE | {name: keywords[name] for name in SCHEDULE_RANGES if name in keywords}
        self._signals: list[BaseException] = []  # What signal handlers have raised, until the solve has returned.
        self._transfer = host.TransferGuard()
        self.statistics = Statistics()
        for callback in (ScyllaHeur.heurinit, ScyllaHeur.heurinitsol, ScyllaHeur.heurexec):
            callback.arm(self, self._signals)
        if not patch.install():
            faults.warn("model.includeHeur(ScyllaHeur()) cannot work on this Python: write ScyllaHeur().include(model)")
            self._load()  # In the long form, we next hear of the model when its clock is running.

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or what another process receives, is a new instance with the same keywords."""
        return functools.partial(type(self), **self._keywords), ()

    @property
    def model(self) -> Any:
        """The model, held weakly so that it is freed as promptly as one without Scylla."""
        return _STRONG_MODEL.__get__(self) if self._model is None else self._model()

    @model.setter
    def model(self, model: pyscipopt.Model | None) -> None:
        _STRONG_MODEL.__set__(self, model)

    def include(
        self,
        model: pyscipopt.Model,
        name: str = "scylla",
        desc: str = "fix-propagate-and-project heuristic with matrix-free LPs",
        dispchar: str = "Y",
        priority: int | None = None,
        freq: int | None = None,
        freqofs: int | None = None,
        maxdepth: int | None = None,
        timingmask: int | None = None,
        usessubscip: bool = False,
    ) -> None:
        """Add the heuristic to `model`. The other arguments are those of `Model.includeHeur`, with our defaults."""
        self._check_unused()
        _check_place(model, name, dispchar)
        given = {"priority": priority, "freq": freq, "freqofs": freqofs, "maxdepth": maxdepth}
        schedule = self._schedule | check_keywords(**{key: value for key, value in given.items() if value is not None})
        if timingmask is not None:
            self._defaults = _within_mask(self._defaults, timingmask)
        # SCIP offers every kind of timing, and the parameter `timing` chooses among them.
        node_timings = (timingmask or 0) & ~PRESOLVE_TIMINGS
        self._has_cut_turns = not node_timings
        node_timings = node_timings or SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
        self._load()
        include = patch.unwrapped(pyscipopt.scip.Model)
        mask = PRESOLVE_TIMINGS | node_timings
        include(model, self, name, desc, dispchar, **schedule, timingmask=mask, usessubscip=usessubscip)
        self._attach(model)

    @faults.SignalSafeCallback
    def heurinit(self) -> None:
        """A new solve begins. A resumed or restarted one does not come here."""
        self._solve = None
        self.statistics = Statistics()
        self._guarded(self._begin)

    @faults.SignalSafeCallback
    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        result = self._guarded(self._execute, heurtiming, nodeinfeasible)
        if self._signals:
            self._interrupt()
        return {"result": result or SCIP_RESULT.DIDNOTRUN}

    @faults.SignalSafeCallback
    def heurinitsol(self) -> None:
        self._guarded(self._transfer.lift, self.model)

    def heurexit(self) -> None:
        self._solve = None

    @contextlib.contextmanager
    def _enclosing(self, method: str) -> Iterator[None]:
        """Around a solve, where exceptions are safe to raise."""
        if self._is_enclosed:  # One of the model's methods has called another.
            yield
            return
        self._is_enclosed = True
        self._may_hold_points = method.startswith("optimize") and not self._alone
        try:
            yield
        finally:
            self._is_enclosed = self._may_hold_points = False
            self._guarded(self._transfer.lift, self.model)
            if self._solve is not None:
                self._guarded(self._solve.pause)
            waiting, self._signals[:] = self._signals[:1], []
            if waiting:
                raise waiting.pop()

    def _check_unused(self) -> None:
        if self._model is not None:
            raise ValueError("this ScyllaHeur is already included in a model: make a new ScyllaHeur() for each model")

    def _load(self) -> None:
        loading.load_kernels()
        loading.load_lp_solver(self._defaults.lp_solver)

    def _attach(self, model: pyscipopt.Model) -> None:
        self._check_unused()
        self._parameters = Parameters(model, self.name, self._defaults)
        self._model = weakref.ref(model)
        self.model = None
        faults.protect_at_exit(self)
        patch.enclose_solves(model, self)

    def _begin(self) -> None:
        if (model := _STRONG_MODEL.__get__(self)) is not None:  # PySCIPOpt's own includeHeur was called.
            self._load()
            self._has_cut_turns = False
            self._attach(model.__repr__.__self__)  # Older versions hand over a proxy.
        self._solve = Solve(self, self._parameters)

    def _execute(self, timing: int, node_is_infeasible: bool) -> Any:
        if self._solve is None or node_is_infeasible or self._signals:
            return None
        if timing & PRESOLVE_TIMINGS:
            self._transfer.engage(self.model)
        return self._solve.call(timing)

    def _guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """An exception that reaches SCIP aborts the solve and leaves the model in a state that gives wrong answers."""
        try:
            return action(*arguments)
        except BaseException as error:
            if isinstance(error, Exception) and not faults.is_from_signal_handler(error):
                self._switch_off(error)
                return None
            self._signals.append(error)
        if self._solve is not None:  # The search was cut off in the middle of a step. Only its points are sound.
            with contextlib.suppress(Exception):
                self._solve.close()
        return None

    def _interrupt(self) -> None:
        self.statistics._stop(StopReason.INTERRUPTED)
        self.model.interruptSolve()
        if not self._is_enclosed:  # Nobody could raise it.
            self._signals.clear()

    def _switch_off(self, error: Exception) -> None:
        solve, self._solve = self._solve, None
        if solve is not None:
            solve.abandon()
        if faults.is_strict():
            raise error
        error.__traceback__ = None  # Its frames hold the search's memory.
        with contextlib.suppress(Exception):
            cause = f"{type(error).__name__}: {error}".removesuffix(": ")
            self.statistics._stop(StopReason.SWITCHED_OFF, cause)
            faults.warn(f"Scylla is off for the rest of this solve, and SCIP goes on without it, after {cause}")


def _check_place(model: pyscipopt.Model, name: str, dispchar: str) -> None:
    if not isinstance(model, pyscipopt.scip.Model):
        raise TypeError(f"model must be a pyscipopt.Model, not {type(model).__name__}")
    if not isinstance(name, str) or name.split() != [name]:
        raise ValueError(f"name must be one word, as it is part of the parameters' names, not {name!r}")
    if not isinstance(dispchar, str) or len(dispchar.encode()) != 1:
        raise ValueError(f"dispchar must be one ASCII character, not {dispchar!r}")
    if model.getStage() > SCIP_STAGE.PROBLEM:
        raise ValueError("model is already being solved: include Scylla before that, or call model.freeTransform()")
    try:
        model.getParam(f"heuristics/{name}/freq")
    except KeyError:
        return
    raise ValueError(f"model already has a heuristic named {name!r}: include Scylla once, or give it another name")


def _within_mask(options: Options, timingmask: int) -> Options:
    if not isinstance(timingmask, int):
        raise TypeError(f"timingmask must be made of SCIP_HEURTIMING's values, not {timingmask!r}")
    allowed = {timing_word(1 << bit) for bit in range(timingmask.bit_length()) if timingmask >> bit & 1}
    words = [word for word in options.timing.split(",") if word in allowed]
    if not words:
        raise ValueError(f"timingmask {timingmask:#x} allows none of timing {options.timing!r}: give only one of them")
    return dataclasses.replace(options, timing=",".join(words))
