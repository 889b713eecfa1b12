"""Times the first root LP. The paper's Table 1 splits the models by that time."""

from ctypes import c_double, c_void_p
from typing import Any

import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_LPSOLSTAT, SCIP_PARAMSETTING, SCIP_STAGE

from scylla_scip.compare.metrics import hard_lp_seconds
from scylla_scip.compare.records import PROOFS, RootLp
from scylla_scip.compare.running.reporter import Reporter
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.library import NO_SYMMETRY, set_where_present

_SOLVED = (SCIP_LPSOLSTAT.OPTIMAL, SCIP_LPSOLSTAT.INFEASIBLE, SCIP_LPSOLSTAT.UNBOUNDEDRAY, SCIP_LPSOLSTAT.OBJLIMIT)


class RootLpWatch(pyscipopt.Eventhdlr):
    """Reports the LP as soon as it is solved, so that the time is known even if the run is killed later."""

    def __init__(self, model: pyscipopt.Model, reporter: Reporter, then_stop: bool = False) -> None:
        self._reporter = reporter
        self._then_stop = then_stop
        self._has_reported = False
        model.includeEventhdlr(self, "rootlp", "times the first root LP")

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.FIRSTLPSOLVED, self)

    def eventexec(self, event: Any) -> None:
        self.model.dropEvent(SCIP_EVENTTYPE.FIRSTLPSOLVED, self)  # Otherwise every node would call it.
        self._report(self._seconds(), finished=self.model.getLPSolstat() in _SOLVED)
        if self._then_stop:
            self.model.interruptSolve()

    def finish(self) -> None:
        """Call this after the solve, in case SCIP did not need the LP or did not finish it."""
        if self._has_reported:
            return
        if self.model.getStatus() in PROOFS:
            self._report(0.0, finished=True)
        elif self.model.getStage() == SCIP_STAGE.SOLVING:
            self._report(self._seconds(), finished=False)

    def _report(self, seconds: float, finished: bool) -> None:
        self._has_reported = True
        self._reporter.note(root_lp=RootLp(round(seconds, 6), finished))

    def _seconds(self) -> float:
        if (scip := library.load()) is None:  # This time includes the heuristics that run before the LP.
            return self.model.getSolvingTime() - self.model.getPresolvingTime()
        return scip.function("SCIPgetFirstLPTime", c_double, c_void_p)(library.pointer(self.model))


def time_root_lp(model: pyscipopt.Model, time_limit: float, reporter: Reporter) -> None:
    """Run a fast presolve for at most half the LP's time limit, and then solve only the first LP."""
    lp_limit = hard_lp_seconds(time_limit)
    model.setPresolve(SCIP_PARAMSETTING.FAST)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    set_where_present(model, NO_SYMMETRY)
    model.setParam("limits/time", lp_limit / 2)
    watch = RootLpWatch(model, reporter, then_stop=True)
    reporter.start()
    model.presolve()
    model.setParam("presolving/maxrounds", 0)
    model.setParam("limits/time", model.getSolvingTime() + lp_limit)
    model.optimize()
    watch.finish()
    reporter.end("finished")
