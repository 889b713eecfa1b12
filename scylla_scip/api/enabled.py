"""`enabled`: Scylla for models that a modelling library builds and solves out of the user's sight."""

import contextlib
import copy
import itertools
from collections.abc import Iterator
from typing import Any

from pyscipopt import SCIP_STAGE, Model

from scylla_scip.scip.plugin import patch
from scylla_scip.scip.plugin.heuristic import ScyllaHeur, has_heuristic


def enabled(**keywords: Any) -> contextlib.AbstractContextManager[list[ScyllaHeur]]:
    """Within the block, every model that this thread solves through PySCIPOpt gets a `ScyllaHeur(**keywords)`.

        with scylla_scip.enabled(background=True) as heuristics:
            problem.solve(solver="SCIP")
        print(heuristics[0].statistics)

    A model that has a Scylla already is left alone. One that is solved again outside the block runs without it.
    """
    pattern = ScyllaHeur(**keywords)
    if not patch.install():
        raise RuntimeError("enabled() cannot work on this Python: write ScyllaHeur().include(model)")
    return _block(pattern)


@contextlib.contextmanager
def _block(pattern: ScyllaHeur) -> Iterator[list[ScyllaHeur]]:
    included: list[ScyllaHeur] = []

    def equip(model: Model) -> None:
        if model.getStage() != SCIP_STAGE.PROBLEM:  # A resumed solve takes no new plugin.
            return
        # SCIP cannot take a plugin out again, so that of an earlier block still holds its name.
        names = itertools.chain(["scylla"], (f"scylla{number}" for number in itertools.count(2)))
        heuristic = copy.copy(pattern)
        heuristic._lender = equip
        heuristic.include(model, next(name for name in names if not has_heuristic(model, name)))
        included.append(heuristic)

    with patch.equipping(equip):
        yield included
