"""Scylla's part in one solve: which of SCIP's calls it takes up, and how long it keeps its search."""

import time
from typing import Any

from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from scylla_scip.core.errors import warn
from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.parallel.background import Unavailable
from scylla_scip.parallel.cluster.connection import address_of
from scylla_scip.plugin.budget import Budget, Outlook
from scylla_scip.plugin.client import Lasting, ScipClient
from scylla_scip.plugin.effort import HostEffort, Stage
from scylla_scip.plugin.handover import Handover
from scylla_scip.plugin.holding import Holding
from scylla_scip.plugin.limits import limit_test
from scylla_scip.plugin.parameters import Parameters
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.model import diagnosis, host
from scylla_scip.scip.model.starts import Start
from scylla_scip.search.stop import StopSignal

PRESOLVE_TIMINGS = SCIP_HEURTIMING.BEFOREPRESOL | SCIP_HEURTIMING.DURINGPRESOLLOOP
_PRESOLVE_STAGES = {SCIP_HEURTIMING.BEFOREPRESOL: Stage.START, SCIP_HEURTIMING.DURINGPRESOLLOOP: Stage.PRESOLVE}


def timing_word(timing: int, has_cut_turns: bool = False) -> str:
    """What the option `timing` calls one of SCIP's timings. Those of a user's own mask all count as "node"."""
    if timing in _PRESOLVE_STAGES:
        return _PRESOLVE_STAGES[timing].value
    return "cuts" if has_cut_turns and timing == SCIP_HEURTIMING.DURINGLPLOOP else "node"


class Solve:
    """Lives from the problem's transformation to its release, through restarts and resumed solves."""

    def __init__(self, heuristic: Any, parameters: Parameters, start: Start | None = None) -> None:
        self._heuristic = heuristic
        self._parameters = parameters
        self._statistics: Statistics = heuristic.statistics
        self._stop = StopSignal()
        self._seconds_used = 0.0  # Of Scylla's own time limit.
        self._start = start
        self._statistics.start = None if start is None else start.report()
        self._effort = HostEffort(heuristic.model)
        self._options: Options | None = None
        self._client: ScipClient | None = None
        self.handover = Handover(heuristic)
        self._holding: Holding | None = None
        self._is_untouched = True
        self._was_too_large = False
        self._reason_to_step_aside = host.reason_to_step_aside(heuristic.model)

    def call(self, timing: int) -> Any:
        """Answer one of SCIP's calls with a SCIP_RESULT."""
        model = self._heuristic.model
        if self._reason_to_step_aside:
            self._statistics._stop(StopReason.STEPPED_ASIDE, self._reason_to_step_aside)
            return SCIP_RESULT.DIDNOTRUN
        stage, word = _stage(model, timing), timing_word(timing, self._heuristic._has_cut_turns)
        solutions, calls = len(self._statistics.solutions), self._statistics.calls
        if not ((stage is Stage.TREE and word == "cuts") or self._effort.passes_over(model, stage)):
            self._is_untouched &= stage is Stage.START
            self._attend(model, stage, word)
            self._is_untouched = False
        else:
            self._release_when_due()
        if len(self._statistics.solutions) > solutions:
            return SCIP_RESULT.FOUNDSOL
        return SCIP_RESULT.DIDNOTFIND if self._statistics.calls > calls else SCIP_RESULT.DIDNOTRUN

    def pause(self) -> None:
        """The solve is returning, for whatever reason. SCIP gets the last points, and nothing of ours runs on."""
        model, solutions = self._heuristic.model, len(self._statistics.solutions)
        if self._client is not None:
            self._seconds_used += self._client.stop_background()
        # After `presolve()` the status is unknown, and the LP whose duals we keep is yet to be solved.
        if not (self._holding is not None and self._holding.keeps_duals and model.getStatus() == "unknown"):
            self.handover.release()
        self.close()  # The user may change the transformed problem before the solve resumes.
        diagnosis.conclude(model, self._statistics, model.getStatus(), model.getNSols() > 0)
        if len(self._statistics.solutions) > solutions:
            model.getBestSol()  # PySCIPOpt answers `getVal` from the solution that it last saw here.

    def close(self) -> None:
        """Free the search's memory. A later call extracts the problem anew."""
        client, self._client = self._client, None
        if client is not None:
            self._seconds_used += client.stop_background()
            client.close()

    def abandon(self) -> None:
        """After a fault. It asks nothing more of the search."""
        client, self._client = self._client, None
        if client is not None:
            client.solver.close()
            if client.background is not None:
                client.background.close()
        self.handover.release()

    def _release_when_due(self) -> None:
        if self._holding is not None and not self._holding.applies(self._budget.work):
            self.handover.release()

    def _attend(self, model: Any, stage: Stage, word: str) -> None:
        options = self._read_options(model)
        outlook = self._effort.observe(model, stage)
        if self._holding is not None:
            self._holding.update(model, self._heuristic, options, stage, outlook)
            self._release_when_due()
        if self._client is not None:
            self._sync_background(self._client, stage)
        outlook = outlook._replace(has_solution=outlook.has_solution or self.handover.held is not None)
        if word in options.timing and self._is_worthwhile(stage, outlook, options):
            self._take_turn(model, stage, options, outlook)
            self._effort.resume(model)
        if self._client is not None and not self._is_needed_later(model, stage, options):
            self.close()

    def _read_options(self, model: Any) -> Options:
        options = self._parameters.read(model)
        if options is not self._options:
            self.close()
            self._options, self._budget = options, Budget(options)
            self._budget.has_background |= self._heuristic._settings.scheduler is not None
            self.handover.is_verbose = options.verbosity > 0
        return options

    def _is_worthwhile(self, stage: Stage, outlook: Outlook, options: Options) -> bool:
        if self._seconds_used >= options.time_limit:
            self._statistics._stop(StopReason.OWN_TIME_LIMIT)
            return False
        # Presolve may shrink a problem that was too large, but one more look, at the root, is enough.
        if self._was_too_large and stage is not Stage.ROOT:
            return False
        client = self._client if self._client is not None and self._client.is_of_use(stage) else None
        if client is not None and client.is_over:
            return False
        wants_background = self._budget.has_background and (client is None or client.background is None)
        return self._budget.wants(outlook) or (options.max_rounds != 0 and (wants_background or bool(self._start)))

    def _is_needed_later(self, model: Any, stage: Stage, options: Options) -> bool:
        assert self._client is not None
        if self._client.background is not None:
            return True
        if self._seconds_used >= options.time_limit:
            return False
        if stage.is_in_presolve:
            return options.timing != "start"
        if stage is Stage.TREE or "cuts" in options.timing:
            return True
        frequency, deepest = (model.getParam(self._parameters.prefix + name) for name in ("freq", "maxdepth"))
        return "node" in options.timing and frequency > 0 and deepest != 0

    def _take_turn(self, model: Any, stage: Stage, options: Options, outlook: Outlook) -> None:
        statistics, started, solutions_before = self._statistics, time.perf_counter(), len(self._statistics.solutions)
        self._stop.reset(limit_test(model, options.time_limit - self._seconds_used, self._heuristic._signals))
        try:
            if model.inProbing() or self._stop():
                return
            statistics.calls += 1
            if (client := self._client_for(model, stage, options, outlook)) is not None:
                self._start_background(client, options)
                start, self._start = self._start, None
                client.take_turn(stage, start)
                if client.background is not None and self._heuristic._on_background is not None:
                    self._heuristic._on_background(client.background, client.extraction)
        except BaseException:
            if model.inProbing():
                model.endProbing()
            raise
        finally:
            self._stop.reset()  # The test holds the model.
            self._seconds_used += time.perf_counter() - started
        if options.verbosity:
            found = len(statistics.solutions) - solutions_before
            host.log(model, f"{stage.value} call ends ({statistics.stop_reason}), new best solutions: {found}")

    def _client_for(self, model: Any, stage: Stage, options: Options, outlook: Outlook) -> ScipClient | None:
        if self._client is not None and self._client.is_of_use(stage):
            return self._client
        self.close()  # First, so that two copies never exist at once.
        try:
            with self._statistics._timing("extraction"):
                extraction = extract.extract(model, self._stop, self._is_untouched)
            if self._holding is None:
                self._holding = Holding(model, extraction, has_start=self._statistics.start is not None)
                self._holding.update(model, self._heuristic, options, stage, outlook)
                self._heuristic._cutoff_guard.settings = self._holding.safe_settings
            lasting = Lasting(self._budget, self.handover, self._holding, self._stop)
            self._client = ScipClient(self._heuristic, extraction, options, lasting)
            self._was_too_large = False
        except extract.TooLarge as error:
            self._was_too_large, self._start = True, None
            self._statistics._stop(StopReason.STEPPED_ASIDE, error)
        except extract.Stopped:
            self._statistics._stop(self._stop.reason or StopReason.INTERRUPTED)
        return self._client

    def _start_background(self, client: ScipClient, options: Options) -> None:
        if not self._budget.has_background or client.background is not None:
            return
        try:
            if not self._heuristic._is_enclosed:
                raise Unavailable("the solve was not started through the model's own methods")
            scheduler = self._heuristic._settings.scheduler
            client.start_background(options.time_limit - self._seconds_used, scheduler and address_of(scheduler))
        except Unavailable as error:
            self._give_up_background(f"Scylla cannot search in the background: {error}")

    def _sync_background(self, client: ScipClient, stage: Stage) -> None:
        try:
            if client.background is not None:
                client.sync_background(stage)
                self._budget.is_background_ready = client.background.has_reported
        except Unavailable as error:
            self._seconds_used += client.stop_background()
            self._give_up_background(f"Scylla's background search has died: {error}")

    def _give_up_background(self, message: str) -> None:
        self._budget.has_background = False
        warn(f"{message}. It takes turns with SCIP instead.")


def _stage(model: Any, timing: int) -> Stage:
    if timing in _PRESOLVE_STAGES:
        return _PRESOLVE_STAGES[timing]
    if model.getDepth() > 0:
        return Stage.TREE
    return Stage.CUTS if timing == SCIP_HEURTIMING.DURINGLPLOOP else Stage.ROOT
