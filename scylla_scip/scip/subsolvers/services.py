"""SCIP's sub-solvers, bundled for a search."""

import functools
from collections.abc import Callable

from scylla_scip.core.protocols import Rounder, Separator, Services
from scylla_scip.scip.capi import library
from scylla_scip.scip.subsolvers.sub_mip_solver import ScipSubMipSolver
from scylla_scip.scip.subsolvers.tree import ScipTree


def services(
    should_stop: Callable[[], bool], rounder: Rounder | None = None, separator: Separator | None = None
) -> Services:
    return Services(
        should_stop=should_stop,
        rounder=rounder,
        sub_mip_solver=ScipSubMipSolver(should_stop),
        tree=functools.partial(ScipTree, should_stop=should_stop) if library.load() else None,
        separator=separator,
    )
