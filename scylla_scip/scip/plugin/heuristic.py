"""The plugin: how it joins a model, and the callbacks through which no exception may pass.

G. Mexi, M. Besançon, S. Bolusani, A. Chmiela, A. Hoen and A. Gleixner: Scylla: a matrix-free fix-propagate-and-project
heuristic for mixed-integer optimization.
"""

import contextlib
import dataclasses
import functools
import weakref
from collections.abc import Callable
from typing import Any

import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, SCIP_STAGE

from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics
from scylla_scip.core.validation import SCHEDULE_RANGES, check_keywords, options_from_keywords
from scylla_scip.scip.plugin import faults, loading, patch
from scylla_scip.scip.plugin.parameters import Parameters
from scylla_scip.scip.plugin.solve import PRESOLVE_TIMINGS, Solve, timing_word

# Only SCIP's `trivial` comes earlier, and only the root is visited.
_DEFAULT_SCHEDULE = {"priority": 9000, "freq": 0, "freqofs": 0, "maxdepth": -1}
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
    _alone = False  # No branch-and-bound follows: the root call runs until a limit, and then ends the solve.
    _has_ended_solve = False  # Tells that end from the user's Ctrl-C, as SCIP's status does not.
    _model: "weakref.ref[pyscipopt.Model] | None" = None
    _solve: Solve | None = None

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._keywords = keywords = check_keywords(**options)
        self._defaults = options_from_keywords(**keywords)
        self._schedule = _DEFAULT_SCHEDULE | {name: keywords[name] for name in SCHEDULE_RANGES if name in keywords}
        self._signals: list[BaseException] = []
        self.statistics = Statistics()
        ScyllaHeur.heurinit.arm(self, self._signals)
        ScyllaHeur.heurexec.arm(self, self._signals)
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
        node_timings = (timingmask or 0) & ~PRESOLVE_TIMINGS or SCIP_HEURTIMING.BEFORENODE
        self._load()
        include = patch.unwrapped(pyscipopt.scip.Model)
        mask = PRESOLVE_TIMINGS | node_timings
        include(model, self, name, desc, dispchar, **schedule, timingmask=mask, usessubscip=usessubscip)
        self._attach(model)

    @faults.SignalSafeCallback
    def heurinit(self) -> None:
        """A new solve begins. A resumed or restarted one does not come here."""
        self._solve = None
        self._has_ended_solve = False
        self.statistics = Statistics()
        self._guarded(self._begin)

    @faults.SignalSafeCallback
    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        return {"result": self._guarded(self._execute, heurtiming, nodeinfeasible) or SCIP_RESULT.DIDNOTRUN}

    def heurexitsol(self) -> None:
        # This and heurexit may run at the interpreter's exit, when the module's globals are gone.
        if self._solve is not None:
            self._solve.end_run()

    def heurexit(self) -> None:
        self._solve = None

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

    def _begin(self) -> None:
        if (model := _STRONG_MODEL.__get__(self)) is not None:  # PySCIPOpt's own includeHeur was called.
            self._load()
            self._attach(model.__repr__.__self__)  # Older versions hand over a proxy.
        self._solve = Solve(self, self._parameters)

    def _execute(self, timing: int, node_is_infeasible: bool) -> Any:
        try:
            return None if self._solve is None or node_is_infeasible else self._solve.call(timing, self._alone)
        finally:
            if self._alone and not timing & PRESOLVE_TIMINGS:
                self._end_solve()

    def _end_solve(self) -> None:
        # With no variable left, SCIP has only to store the solution.
        if self.model.getStatus() == "unknown" and self.model.getNVars() > 0:
            self._has_ended_solve = True
            self.model.interruptSolve()

    def _guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """An exception that reaches SCIP aborts the solve and leaves the model in a state that gives wrong answers."""
        try:
            result = None if self._signals and self._solve else action(*arguments)
            if self._signals:
                raise self._signals.pop()
            return result
        except Exception as error:
            self._switch_off(error)
        except BaseException:  # KeyboardInterrupt, or SystemExit from a signal handler.
            self.statistics.stop_reason = "interrupted"
            self._has_ended_solve = False
            self.model.interruptSolve()
        return None

    def _switch_off(self, error: Exception) -> None:
        self._solve = None
        if faults.is_strict():
            raise error
        error.__traceback__ = None  # Its frames hold the search's memory.
        with contextlib.suppress(Exception):
            cause = f"{type(error).__name__}: {error}".removesuffix(": ")
            self.statistics.stop_reason = f"switched off by {cause}"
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
