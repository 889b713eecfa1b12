"""Scylla's part in one solve: which of SCIP's calls it takes up, and how long it keeps its search."""

from typing import Any

from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.scip.background.remote import Unavailable
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.plugin import diagnosis, faults, holding, host
from scylla_scip.scip.plugin.effort import HostEffort, Stage
from scylla_scip.scip.plugin.exchange import Exchange
from scylla_scip.scip.plugin.limits import Limits
from scylla_scip.scip.plugin.parameters import Parameters
from scylla_scip.scip.plugin.starts import Start
from scylla_scip.search.budget import Budget, FirstBudget, Outlook, WholeBudget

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
        self._limits = Limits(heuristic._signals)
        self._start = start
        self._statistics.start = None if start is None else start.report()
        self._effort = HostEffort(heuristic.model)
        self._options: Options | None = None
        self._exchange: Exchange | None = None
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
        if (stage is Stage.TREE and word == "cuts") or self._effort.passes_over(model, stage):
            return SCIP_RESULT.DIDNOTRUN
        solutions, calls = len(self._statistics.solutions), self._statistics.calls
        self._is_untouched &= stage is Stage.START
        self._attend(model, stage, word)
        self._is_untouched = False
        if len(self._statistics.solutions) > solutions:
            return SCIP_RESULT.FOUNDSOL
        return SCIP_RESULT.DIDNOTFIND if self._statistics.calls > calls else SCIP_RESULT.DIDNOTRUN

    def pause(self) -> None:
        """`optimize` is returning, for whatever reason. SCIP gets the last points, and nothing of ours runs on."""
        model, solutions = self._heuristic.model, len(self._statistics.solutions)
        self.close()  # The user may change the transformed problem before the solve resumes.
        diagnosis.conclude(model, self._statistics)
        if len(self._statistics.solutions) > solutions:
            model.getBestSol()  # PySCIPOpt answers `getVal` from the solution that it last saw here.

    def close(self) -> None:
        """Free the search's memory. A later call extracts the problem anew."""
        exchange, self._exchange = self._exchange, None
        if exchange is not None:
            exchange.hand_in()

    def abandon(self) -> None:
        """After a fault. It asks nothing more of SCIP or of the search."""
        exchange, self._exchange = self._exchange, None
        if exchange is not None:
            exchange.kill_background()

    def _attend(self, model: Any, stage: Stage, word: str) -> None:
        options = self._read_options(model)
        outlook = self._effort.observe(model, stage)
        most_held_work = self._most_held_work(model, stage, outlook)
        if (exchange := self._exchange) is not None:
            exchange.handover.watch(stage)
            outlook = outlook._replace(has_solution=outlook.has_solution or exchange.handover.held is not None)
            if self._budget.work >= most_held_work:
                exchange.handover.release()
            self._meet_background(exchange, stage)
        if word in options.timing and self._is_worthwhile(stage, outlook, options):
            self._take_turn(model, stage, options, most_held_work)
            self._effort.resume(model)
        if self._exchange is not None and not self._is_needed_later(model, stage, options):
            self.close()

    def _read_options(self, model: Any) -> Options:
        options = self._parameters.read(model)
        if options is not self._options:
            self.close()
            kind = WholeBudget if self._heuristic._alone else FirstBudget if options.background else Budget
            self._options, self._budget = options, kind(options)
        return options

    def _most_held_work(self, model: Any, stage: Stage, outlook: Outlook) -> float:
        assert self._options is not None
        if not self._heuristic._may_hold_points or self._statistics.start is not None:  # A planner wants to see it.
            return 0.0
        return holding.most_held_work(model, self._parameters.prefix, self._options, stage, outlook)

    def _is_worthwhile(self, stage: Stage, outlook: Outlook, options: Options) -> bool:
        if self._limits.seconds_used >= options.time_limit:
            self._statistics._stop(StopReason.OWN_TIME_LIMIT)
            return False
        # Presolve may shrink a problem that was too large, but one more look, at the root, is enough.
        if self._was_too_large and stage is not Stage.ROOT:
            return False
        exchange = self._exchange
        is_of_use = exchange is not None and exchange.is_of_use(stage)
        if exchange is not None and is_of_use and exchange.is_over:
            return False
        is_in_background = exchange is not None and is_of_use and exchange.is_in_background
        wants_background = self._uses_background and options.max_rounds != 0 and not is_in_background
        return self._budget.wants(outlook) or wants_background or (self._start is not None and options.max_rounds != 0)

    def _is_needed_later(self, model: Any, stage: Stage, options: Options) -> bool:
        if self._exchange is not None and self._exchange.is_in_background:
            return True
        if self._limits.seconds_used >= options.time_limit:
            return False
        if stage.is_in_presolve:
            return options.timing != "start"
        if stage is Stage.TREE or "cuts" in options.timing:
            return True
        frequency, deepest = (model.getParam(self._parameters.prefix + name) for name in ("freq", "maxdepth"))
        return "node" in options.timing and frequency > 0 and deepest != 0

    def _take_turn(self, model: Any, stage: Stage, options: Options, most_held_work: float) -> None:
        statistics, limits = self._statistics, self._limits
        solutions_before = len(statistics.solutions)
        limits.start(model, options.time_limit)
        try:
            if model.inProbing() or limits.should_stop():
                return
            statistics.calls += 1
            if (exchange := self._exchange_for(model, stage, options)) is not None:
                self._start_background(exchange)
                self._budget.open(stage.is_in_presolve and not ("node" in options.timing and exchange.presolves))
                start, self._start = self._start, None
                exchange.run(stage, most_held_work, start)
        except BaseException:
            if model.inProbing():
                model.endProbing()
            raise
        finally:
            limits.pause()
        if options.verbosity:
            found = len(statistics.solutions) - solutions_before
            host.log(model, f"{stage.value} call ends ({statistics.stop_reason}), new best solutions: {found}")

    def _exchange_for(self, model: Any, stage: Stage, options: Options) -> Exchange | None:
        if self._exchange is not None and self._exchange.is_of_use(stage):
            return self._exchange
        self.close()  # First, so that two copies never exist at once.
        try:
            self._exchange = Exchange(self._heuristic, options, self._budget, self._limits, self._is_untouched)
            self._was_too_large = False
        except extract.TooLarge as error:
            self._was_too_large, self._start = True, None
            self._statistics._stop(StopReason.STEPPED_ASIDE, error)
        except extract.Stopped:
            self._statistics._stop(self._limits.reason(model))
        return self._exchange

    @property
    def _uses_background(self) -> bool:
        return isinstance(self._budget, FirstBudget) and not self._budget.is_lifted

    def _start_background(self, exchange: Exchange) -> None:
        if not self._uses_background or exchange.is_in_background:
            return
        try:
            if not self._heuristic._is_enclosed:
                raise Unavailable("the solve was not started through the model's own methods")
            exchange.start_background()
        except Unavailable as error:
            self._give_up_background(f"Scylla cannot search in the background: {error}")

    def _meet_background(self, exchange: Exchange, stage: Stage) -> None:
        try:
            if exchange.is_in_background:
                exchange.meet_background(stage)
        except Unavailable as error:
            exchange.stop_background()
            self._give_up_background(f"Scylla's background search has died: {error}")

    def _give_up_background(self, message: str) -> None:
        assert isinstance(self._budget, FirstBudget)
        self._budget.is_lifted = True
        faults.warn(f"{message}. It takes turns with SCIP instead.")


def _stage(model: Any, timing: int) -> Stage:
    if timing in _PRESOLVE_STAGES:
        return _PRESOLVE_STAGES[timing]
    if model.getDepth() > 0:
        return Stage.TREE
    return Stage.CUTS if timing == SCIP_HEURTIMING.DURINGLPLOOP else Stage.ROOT
