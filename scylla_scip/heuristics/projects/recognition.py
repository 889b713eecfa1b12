"""Lets a worker's two techniques for time-indexed tasks share one detection."""

import weakref

from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.projects.project import Project
from scylla_scip.heuristics.context import Context
from scylla_scip.structure.projects.detection import find_project

# Workers do not share a result, since the work that each counts must not depend on which came first.
_detected: weakref.WeakKeyDictionary[Context, Project | None] = weakref.WeakKeyDictionary()


def project_of(context: Context) -> Sliced[Project | None]:
    if context not in _detected:
        _detected[context] = yield from find_project(context.problem)
    return _detected[context]
