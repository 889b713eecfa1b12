"""Sub-MIPs that free the starts in a window of time."""

from functools import partial

import numpy as np

from scylla_scip.engines.projects.project import Project
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods import rules
from scylla_scip.heuristics.neighbourhoods.neighbourhood import neighbourhoods
from scylla_scip.heuristics.orders import Guide
from scylla_scip.heuristics.protocol import Steps
from scylla_scip.structure.projects.detection import find_project

_ADVANCE_CHANCE = 0.5


def period_windows(context: Context) -> Steps[None]:
    if (project := (yield from context.detected(find_project))) is not None:
        yield from neighbourhoods(partial(period_window, project), context)


def period_window(project: Project, context: Context) -> Guide:
    """Fix first the options that lie furthest from the time of a random task. No other column is fixed."""
    best, generator, options = context.incumbents.best, context.tools.generator, project.options
    if best is None or len(chosen := np.flatnonzero(best[project.columns] > 0.5)) == 0:
        return rules.region(context)
    times = (options.start + options.end) / 2
    centre, wanted = times[generator.choice(chosen)], best.copy()
    # A shorter window shortens the makespan only if the tasks after it follow. So these may start a period earlier.
    if generator.random() < _ADVANCE_CHANCE:
        later = chosen[(times[chosen] > centre) & ~np.isin(chosen, options.mode_bounds)]
        wanted[project.columns[later]], wanted[project.columns[later - 1]] = 0, 1
    order = np.argsort(-np.abs(times - centre) + generator.random(len(times)))
    return Guide(project.columns[order].astype(np.uint32), wanted)
