"""Scylla's part in one solve: which of SCIP's calls it takes up, and how long it keeps its search."""

from typing import Any

from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT

from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.plugin import host
from scylla_scip.scip.plugin.exchange import Exchange
from scylla_scip.scip.plugin.limits import OWN_LIMIT, Limits
from scylla_scip.scip.plugin.parameters import Parameters
from scylla_scip.search.budget import Budget
from scylla_scip.search.call import Call, Stage

PRESOLVE_TIMINGS = SCIP_HEURTIMING.BEFOREPRESOL | SCIP_HEURTIMING.DURINGPRESOLLOOP
_PRESOLVE_STAGES = {SCIP_HEURTIMING.BEFOREPRESOL: Stage.START, SCIP_HEURTIMING.DURINGPRESOLLOOP: Stage.PRESOLVE}


def timing_word(timing: int) -> str:
    """What the option `timing` calls one of SCIP's timings."""
    return _PRESOLVE_STAGES[timing].value if timing in _PRESOLVE_STAGES else "node"


class Solve:
    """Lives from the problem's transformation to its release, through restarts and resumed solves."""

    def __init__(self, heuristic: Any, parameters: Parameters) -> None:
        self._heuristic = heuristic
        self._parameters = parameters
        self._statistics: Statistics = heuristic.statistics
        self._limits = Limits()
        self._options: Options | None = None
        self._exchange: Exchange | None = None
        self._restarts = 0
        self._was_too_large = False
        self._reason_to_step_aside = host.reason_to_step_aside(heuristic.model)

    def end_run(self) -> None:
        """SCIP is freeing its tree. If any call follows, it has restarted."""
        self._restarts += 1
        self.forget_problem()

    def forget_problem(self) -> None:
        """Free the search's memory. A later call extracts the problem anew."""
        self._exchange = None

    def call(self, timing: int, alone: bool) -> Any:
        """Answer one of SCIP's calls with a SCIP_RESULT. This is a hot path up to the budget's answer."""
        model = self._heuristic.model
        if self._reason_to_step_aside:
            self._statistics.stop_reason = self._reason_to_step_aside
            return SCIP_RESULT.DIDNOTRUN
        options = self._parameters.read(model)
        if options is not self._options:
            self._options, self._budget, self._exchange = options, Budget(options), None
        call = _describe(model, timing, alone, self._restarts)
        result = SCIP_RESULT.DIDNOTRUN
        if timing_word(timing) in options.timing and self._is_worthwhile(call, options):
            result = self._run(model, call, options)
        if self._exchange is not None and not self._may_be_called_again(model, call.stage, options):
            self.forget_problem()
        return result

    def _is_worthwhile(self, call: Call, options: Options) -> bool:
        if self._limits.seconds_used >= options.time_limit:
            self._statistics.stop_reason = OWN_LIMIT
            return False
        # Presolve may shrink a problem that was too large, but one more look, at the root, is enough.
        if self._was_too_large and call.stage in (Stage.PRESOLVE, Stage.TREE):
            return False
        return self._budget.wants(call)

    def _may_be_called_again(self, model: Any, stage: Stage, options: Options) -> bool:
        if self._limits.seconds_used >= options.time_limit:
            return False
        if stage in (Stage.START, Stage.PRESOLVE):
            return options.timing != "start"
        frequency, deepest = (model.getParam(self._parameters.prefix + name) for name in ("freq", "maxdepth"))
        return "node" in options.timing and (stage is Stage.TREE or (frequency > 0 and deepest != 0))

    def _run(self, model: Any, call: Call, options: Options) -> Any:
        statistics, limits = self._statistics, self._limits
        solutions_before = len(statistics.solutions)
        limits.start(model, options.time_limit)
        try:
            if model.inProbing() or limits.should_stop():
                return SCIP_RESULT.DIDNOTRUN
            statistics.calls += 1
            self._search(model, call, options)
        finally:
            limits.pause()
        found = len(statistics.solutions) - solutions_before
        if options.verbosity:
            host.log(model, f"{call.stage.value} call ends ({statistics.stop_reason}), new best solutions: {found}")
        return SCIP_RESULT.FOUNDSOL if found else SCIP_RESULT.DIDNOTFIND

    def _search(self, model: Any, call: Call, options: Options) -> None:
        if self._exchange is None or not self._exchange.extraction.is_current():
            self.forget_problem()  # First, so that two copies never exist at once.
            try:
                self._exchange = Exchange(self._heuristic, options, self._budget, self._limits)
            except extract.TooLarge as error:
                self._was_too_large = True
                self._statistics.stop_reason = f"stepped aside: {error}"
                return
            except extract.Stopped:
                self._statistics.stop_reason = self._limits.name(model)
                return
            self._was_too_large = False
        try:
            self._exchange.run(call)
        except BaseException:
            self.forget_problem()  # The search may have been cut off in the middle of a step.
            if model.inProbing():
                model.endProbing()
            raise


def _describe(model: Any, timing: int, alone: bool, restarts: int) -> Call:
    return Call(
        stage=_PRESOLVE_STAGES.get(timing) or (Stage.TREE if model.getDepth() > 0 else Stage.ROOT),
        alone=alone,
        variables=model.getNVars(),
        constraints=model.getNConss(),
        restarts=restarts,
        nodes=model.getNTotalNodes(),
        simplex_iterations=model.getNLPIterations(),
    )
