"""A scheduling problem as a graph, in which each time is the length of a longest path.

A *node* is a time of the model. A *task* is a node that needs a machine, and its *modes* are its choices of machine.
Other nodes, such as a makespan or a tardiness, only follow. A *precedence* is an arc that holds in every schedule, and
a *gap* is the least difference between the times of two neighbours on a machine.
"""

from typing import NamedTuple

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.records import Records, record_type

# The machine is -1 if the node has no such mode. The tasks that a machine can take have the slots from 1 on.
MODE_TYPE = record_type(machine="i4", slot="u4", release="f8", deadline="f8")

# A column is 1 minus the value below if it `is_inverted`.
COLUMN_TYPE = record_type(kind="u1", is_inverted="?", node="u4", other="u4", detail="i4")
UNKNOWN = 0  # The schedule does not determine the column.
TIME = 1  # It is the time of `node`.
MODE = 2  # It says that `node` has the mode `detail`.
EARLIER = 3  # It says that `node` is earlier than `other`.
AHEAD = 4  # It says so only if they share a machine, which must be `detail` unless that is -1.
NEXT = 5  # It says that `other` directly follows `node` on a machine.
FIRST = 6  # It says that `node` is the first on its machine.
LAST = 7


class Shop(NamedTuple):
    modes: Records  # By node and mode.
    # By node, its mode, and the slot of the next task. After the nodes, each machine has a line for its first task.
    gaps: Floats
    sources: Integers  # The precedences are sorted by these.
    targets: Integers
    lags: Floats  # A precedence's lag is lags[precedence, 0, source's mode] + lags[precedence, 1, target's mode].
    columns: Records

    @property
    def machine_count(self) -> int:
        return len(self.gaps) - len(self.modes)

    @property
    def mode_counts(self) -> Integers:
        """A node that is no task has none."""
        return (self.modes["machine"] >= 0).sum(axis=1)
