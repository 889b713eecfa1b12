"""The domains after the root's propagation, kept so that each dive need not repeat it."""

from typing import NamedTuple

from scylla_scip.core.problem import Floats
from scylla_scip.core.records import Records
from scylla_scip.engines.propagation.domains import NONE, Domains


class Snapshot(NamedTuple):
    bounds: Floats
    sides: Records
    free: int


def take_snapshot(domains: Domains) -> Snapshot:
    """Call it after propagation, with no decision and no conflict. It empties the trail, and keeps the bounds."""
    domains.sides["changes"] = domains.sides["causes"] = 0
    domains.latest[:] = NONE
    domains.state["length"] = 0
    return Snapshot(domains.bounds.copy(), domains.sides.view("u1").copy(), int(domains.state["free"][0]))


def restore(domains: Domains, snapshot: Snapshot) -> None:
    domains.bounds[:] = snapshot.bounds
    domains.sides.view("u1")[:] = snapshot.sides  # As bytes: NumPy copies records field by field.
    state = domains.state[0]
    for name in ("queue_head", "queue_tail", "length", "level", "violated"):
        state[name] = 0
    state["conflict"], state["free"] = NONE, snapshot.free
    state["work"] += len(domains.sides) + len(domains.bounds) + 20_000
