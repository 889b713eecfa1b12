"""The plugin: how it joins a model, and the callbacks through which no exception may pass.

G. Mexi, M. Besançon, S. Bolusani, A. Chmiela, A. Hoen and A. Gleixner: Scylla: a matrix-free fix-propagate-and-project
heuristic for mixed-integer optimization.
"""

import contextlib
import functools
import os
import weakref
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pyscipopt
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, SCIP_STAGE

from scylla_scip.client import loading
from scylla_scip.client.settings import NewBest, Settings
from scylla_scip.core.errors import is_interruption, warn
from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Solution, Statistics, StopReason
from scylla_scip.core.validation import check_keywords
from scylla_scip.parallel.cluster import connection
from scylla_scip.plugin import faults, patch
from scylla_scip.plugin.handover import TransferGuard
from scylla_scip.plugin.parameters import Parameters
from scylla_scip.plugin.recorder import Enough, Recorder, is_best_checked
from scylla_scip.plugin.safeguards import Safeguard
from scylla_scip.plugin.solve import PRESOLVE_TIMINGS, Solve, timing_word
from scylla_scip.scip.extraction.extract import original_kinds
from scylla_scip.scip.methods import unwrapped
from scylla_scip.scip.model import clock, host
from scylla_scip.scip.model.points import PointReader
from scylla_scip.scip.model.starts import Start, first_unused, stored_starts

# Only SCIP's `trivial` comes earlier. Every node is visited, and the budget says when to run.
_DEFAULT_SCHEDULE = {"priority": 9000, "freq": 1, "freqofs": 0, "maxdepth": -1}
_DROP_SOLUTION_ON_INTERRUPT = ("cvxpy", "linopy")
_STRONG_MODEL: Any = pyscipopt.Heur.__dict__["model"]


class ScyllaHeur(pyscipopt.Heur):
    """A primal heuristic that finds good solutions while SCIP is still in presolve or its root LP.

        model.includeHeur(ScyllaHeur(time_limit=5))
        model.optimize()

    The keywords are the options (`scylla-scip find --help` lists them) and SCIP's `priority`, `freq`, `freqofs` and
    `maxdepth`. Each becomes the default of a SCIP parameter: `time_limit` that of `heuristics/scylla/timelimit`.
    `statistics` tells what happened in the latest solve. An instance serves one model.

    `start` is a point to complete, repair and improve: a dict from variable names to values, or a `.sol` file's path.
    `on_solution` gets each new best of the solve, with its `time`, `objective`, `finder` and `values`. A true result
    ends the solve. `scheduler` is a Dask address or `Client`: the search then runs on that cluster, in the background.
    `groups` gives ways to cut the model up, such as `{"week": [variables, variables, ...]}`, to search a few at a time.
    """

    _is_scylla = True  # How the wrapper of includeHeur knows us without importing us.
    _has_cut_turns = True  # Unless the user has chosen timings by a mask.
    _is_enclosed = False  # The solve runs inside `_enclosing`.
    _calls_at_root = False  # `presolve` and `solveConcurrent` do not.
    _stops_by_limit = False  # The caller would take an interrupt for a failure.
    _model: "weakref.ref[pyscipopt.Model] | None" = None
    _solve: Solve | None = None
    _on_background: Callable[..., None] | None = None  # Gets the process and the extraction, after a turn.
    _lender: object = None  # The `enabled` block that has included it.
    _solve_alone: "Callable[[ScyllaHeur, Any], None] | None" = None  # Takes the place of the model's solves.
    _reader: PointReader | None = None  # Of the present solve's original variables.

    def __init__(
        self,
        *,
        start: Mapping[Any, float] | str | os.PathLike[str] | None = None,
        on_solution: Callable[[NewBest], object] | None = None,
        scheduler: Any = None,
        groups: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        self._settings = Settings.checked(start, on_solution, scheduler, groups, **options)
        self._starts: list[Start] = []  # For the solve that is about to begin, the best first.
        self._has_solved = False
        self._recorders: list[Recorder] = []  # They hear of a point at once, even if SCIP is to store it only later.
        self._answers: Mapping[str, Callable[..., Any]] = {}  # In the place of the model's, after a solve by `find`.
        self._signals: list[BaseException] = []  # What signal handlers and `on_solution` have raised in this solve.
        self._transfer, self._cutoff_guard = TransferGuard(), Safeguard({})
        self.statistics = Statistics()
        for callback in (ScyllaHeur.heurinit, ScyllaHeur.heurinitsol, ScyllaHeur.heurexec):
            callback.arm(self, self._signals)
        if not patch.install():
            warn("model.includeHeur(ScyllaHeur()) cannot work on this Python: write ScyllaHeur().include(model)")
            loading.load_all(
                self._settings.options
            )  # In the long form, we next hear of the model when its clock is running.

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or what another process receives, is a new instance with the same keywords."""
        given: dict[str, Any] = {"start": self._settings.start, "on_solution": self._settings.on_solution}
        given["scheduler"] = self._settings.scheduler and connection.address_of(self._settings.scheduler)
        given["groups"] = self._settings.groups
        given = {name: each for name, each in given.items() if each is not None}
        return functools.partial(type(self), **self._settings.keywords, **given), ()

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
        schedule = {name: self._settings.keywords.get(name, default) for name, default in _DEFAULT_SCHEDULE.items()}
        schedule |= check_keywords(**{key: value for key, value in given.items() if value is not None})
        if timingmask is not None:
            self._settings = self._settings.with_options(timing=_within_mask(self._settings.options.timing, timingmask))
        # SCIP offers every kind of timing, and the parameter `timing` chooses among them.
        node_timings = (timingmask or 0) & ~PRESOLVE_TIMINGS
        self._has_cut_turns = not node_timings
        node_timings = node_timings or SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
        if self._settings.start is not None and model.getNVars():  # Or else the model is yet to be built.
            self._settings.start.match(self._reader or PointReader(model), warns=False)
        loading.load_all(self._settings.options)
        include = unwrapped("includeHeur")
        mask = PRESOLVE_TIMINGS | node_timings
        include(model, self, name, desc, dispchar, **schedule, timingmask=mask, usessubscip=usessubscip)
        self._attach(model)
        host.presolve_before_concurrent_solves(model)
        if self._settings.on_solution is not None:
            self._recorders.append(Recorder(self._tell, self._signals, self._halt))
            self._recorders[-1].include(model, f"{name}_on_solution")

    @faults.SignalSafeCallback
    def heurinit(self) -> None:
        """A new solve begins. A resumed or restarted one does not come here."""
        self._solve = None
        if patch.is_awake(self):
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
        self._solve, self._reader, self._answers = None, None, {}
        if self.model is not None:  # Or else SCIP is freeing it.
            self._guarded(self._cutoff_guard.lift, self.model)

    @contextlib.contextmanager
    def _enclosing(self, method: str, caller: str) -> Iterator[None]:
        """Around a solve by the package `caller`. A bad start, group or scheduler is refused before SCIP begins."""
        if self._is_enclosed:  # One of the model's methods has called another.
            yield
            return
        if self.model.getStage() == SCIP_STAGE.PROBLEM:
            self._gather_starts()
            if self._settings.groups is not None:
                self._settings.groups.match(PointReader(self.model))
            if self._settings.scheduler is not None:
                connection.check_answers(self._settings.scheduler)
            self._guarded(lambda: loading.load_all(self._settings.options, original_kinds(self.model)))
        elif self.statistics.solutions:
            self._cutoff_guard.engage(self.model)
        self._is_enclosed, self._calls_at_root = True, method.startswith("optimize")
        self._stops_by_limit, time_limit = caller in _DROP_SOLUTION_ON_INTERRUPT, self.model.getParam("limits/time")
        try:
            with clock.running(self.model):
                yield
        finally:
            self._is_enclosed = False
            self._guarded(self._transfer.lift, self.model)
            if self._solve is not None:
                self._guarded(self._solve.pause)
            self._cutoff_guard.lift(self.model)
            if self._stops_by_limit:
                self.model.setParam("limits/time", time_limit)

    def _raise_waiting(self) -> None:
        """After `_enclosing`, and not in it: a generator would turn a StopIteration into another error."""
        if not self._is_enclosed:
            waiting, self._signals[:] = [each for each in self._signals if not isinstance(each, Enough)][:1], []
            if waiting:
                raise waiting.pop()

    def _gather_starts(self) -> None:
        """In a later solve, the solution of the one before is newer than the user's start."""
        own = (
            []
            if self._settings.start is None
            else [self._settings.start.match(self._reader or PointReader(self.model))]
        )
        stored = stored_starts(self.model)
        self._starts = stored + own if self._has_solved else own + stored

    def _original_variables(self) -> PointReader:
        self._reader = self._reader or PointReader(self.model)
        return self._reader

    def _tell(self, solution: Solution, point: Floats | None) -> None:
        """Call `on_solution`. A `point` comes with a checked solution that SCIP has yet to store."""
        if not patch.is_awake(self) or self._signals or self._settings.on_solution is None:
            return
        if point is not None or is_best_checked(self.model, solution, self.name):
            reader = self._original_variables()
            values = reader.by_name(reader.best_point() if point is None else point)
            if self._settings.on_solution(NewBest(*solution, values)):
                raise Enough

    def _note_change(self) -> None:
        """The user has changed a constraint or a bound."""
        if self._solve is not None:
            self._solve.handover.is_changed = True

    def _check_unused(self) -> None:
        if self._model is not None:
            raise ValueError("this ScyllaHeur is already included in a model: make a new ScyllaHeur() for each model")

    def _attach(self, model: pyscipopt.Model) -> None:
        self._check_unused()
        self._parameters = Parameters(model, self.name, self._settings.options)
        self._model = weakref.ref(model)
        self.model = None
        faults.protect_at_exit(self)
        patch.enclose_solves(model, self)

    def _begin(self) -> None:
        if (model := _STRONG_MODEL.__get__(self)) is not None:  # PySCIPOpt's own includeHeur was called.
            loading.load_all(self._settings.options)
            self._has_cut_turns = False
            self._attach(model.__repr__.__self__)  # Older versions hand over a proxy.
            if self._settings.on_solution is not None:
                warn("on_solution is ignored, as Scylla was included too late: write heur.include(model)")
        starts, self._starts, self._has_solved = self._starts, [], True
        if self._settings.start is not None and not self._is_enclosed:
            starts = [self._settings.start.match(self._original_variables())]
        self._solve = Solve(self, self._parameters, first_unused(self.model, starts))

    def _execute(self, timing: int, node_is_infeasible: bool) -> Any:
        if self._solve is None or node_is_infeasible or self._signals or not patch.is_awake(self):
            return None
        if not timing & PRESOLVE_TIMINGS:
            self._transfer.make_up(self.model)
        result = self._solve.call(timing)
        if timing & PRESOLVE_TIMINGS and self.statistics.solutions:
            self._transfer.is_owed |= self._transfer.engage(self.model)
        return result

    def _guarded(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """An exception that reaches SCIP aborts the solve and leaves the model in a state that gives wrong answers."""
        try:
            return action(*arguments)
        except BaseException as error:
            if isinstance(error, Exception) and not is_interruption(error):
                self._switch_off(error)
                return None
            self._signals.append(error)
        if self._solve is not None:  # The search was cut off in the middle of a step. Only its points are sound.
            with contextlib.suppress(Exception):
                self._solve.close()
        return None

    def _interrupt(self) -> None:
        self.statistics._stop(StopReason.INTERRUPTED)
        self._halt()
        if not self._is_enclosed:  # Nobody could raise it.
            self._signals.clear()

    def _halt(self) -> None:
        if self._stops_by_limit and isinstance(self._signals[0], Enough):
            self.model.setParam("limits/time", 0.0)
        else:
            self.model.interruptSolve()

    def _switch_off(self, error: Exception) -> None:
        solve, self._solve = self._solve, None
        if solve is not None:
            with contextlib.suppress(Exception):
                solve.abandon()
        if faults.is_strict():
            raise error
        error.__traceback__ = None  # Its frames hold the search's memory.
        with contextlib.suppress(Exception):
            cause = f"{type(error).__name__}: {error}".removesuffix(": ")
            self.statistics._stop(StopReason.SWITCHED_OFF, cause)
            warn(f"Scylla is off for the rest of this solve, and SCIP goes on without it, after {cause}")


def _check_place(model: pyscipopt.Model, name: str, dispchar: str) -> None:
    if not isinstance(model, pyscipopt.scip.Model):
        raise TypeError(f"model must be a pyscipopt.Model, not {type(model).__name__}")
    if not isinstance(name, str) or name.split() != [name]:
        raise ValueError(f"name must be one word, as it is part of the parameters' names, not {name!r}")
    if not isinstance(dispchar, str) or len(dispchar.encode()) != 1:
        raise ValueError(f"dispchar must be one ASCII character, not {dispchar!r}")
    if model.getStage() > SCIP_STAGE.PROBLEM:
        raise ValueError("model is already being solved: include Scylla before that, or call model.freeTransform()")
    if has_heuristic(model, name):
        raise ValueError(f"model already has a heuristic named {name!r}: include Scylla once, or give it another name")


def has_heuristic(model: pyscipopt.Model, name: str) -> bool:
    try:
        model.getParam(f"heuristics/{name}/freq")
    except KeyError:
        return False
    return True


def _within_mask(timing: str, timingmask: int) -> str:
    if not isinstance(timingmask, int):
        raise TypeError(f"timingmask must be made of SCIP_HEURTIMING's values, not {timingmask!r}")
    allowed = {timing_word(1 << bit) for bit in range(timingmask.bit_length()) if timingmask >> bit & 1}
    words = [word for word in timing.split(",") if word in allowed]
    if not words:
        raise ValueError(f"timingmask {timingmask:#x} allows none of timing {timing!r}: give only one of them")
    return ",".join(words)
