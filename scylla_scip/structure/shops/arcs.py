"""Reads rows as arcs between times, and binaries as orders and as modes.

An *order* is a binary that switches arcs between one pair of times only. A *cover* is a row that makes one of a pair's
two orders hold, perhaps only in certain modes.
"""

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.structure.shops.inequalities import Inequalities

_OWNER_SHARE = 0.75  # An assignment belongs to the time that is in this share of its arcs. Side rows may be the rest.
_WHOLE = 1e-7  # A lag this near to an integer is one: the scale of a row and its big-M leave rounding errors.


class Arcs:
    """Each row reads `time[target] - time[source] >= base + push @ binaries`. A cover has no times on the left."""

    def __init__(self, system: Inequalities) -> None:
        self.system, width = system, len(system.shift)
        is_difference = system.is_difference
        self.times = np.unique(np.append(system.source[is_difference], system.target[is_difference]))
        node_of = np.full(width + 1, -1)
        node_of[self.times] = np.arange(len(self.times))
        self.source, self.target = node_of[system.source], node_of[system.target]
        self.base, self.push = system.sides / system.scale, -system.value / system.scale[system.row]
        self.is_one_of = system.one_of_rows()
        # These are indexed by column. An order has an arc from `earlier` to `later`, at 0 if it `is_inverted`, or at 1.
        self.earlier, self.later, self.owner, self.mode = np.full((4, width), -1)
        self.is_order, self.is_inverted, self.is_two_sided = np.zeros((3, width), np.bool_)
        self._find_orders()
        self.is_cover = self._find_covers()
        self._find_modes()
        self.mode_counts = np.bincount(self.owner[self.owner >= 0], minlength=len(self.times))
        self.mode_limit = int(self.mode_counts.max(initial=1))
        owner = self.owner[system.column]
        self._mode_entries = [(owner >= 0) & (owner == ends[system.row]) for ends in (self.source, self.target)]
        # A row's strangers are its binaries other than the modes of its own two times.
        self.is_stranger = ~(system.is_time | self._mode_entries[0] | self._mode_entries[1])
        self.stranger_counts, self.switch = system.count(self.is_stranger), system.only(self.is_stranger)

    def pushes(self, rows: Integers) -> Floats:
        """What the modes add to the right side: by row, 0 for the source or 1 for the target, and mode."""
        system, result = self.system, np.zeros((len(rows), 2, self.mode_limit))
        place = np.full(len(self.base), -1)  # A row that is listed twice is filled in at one of its places.
        place[rows] = np.arange(len(rows))
        for end, is_mode in enumerate(self._mode_entries):
            entries = np.flatnonzero(is_mode & (place[system.row] >= 0))
            result[place[system.row[entries]], end, self.mode[system.column[entries]]] = self.push[entries]
        return result[place[rows]]

    def lags(self, rows: Integers) -> Floats:
        """Like `pushes`, with the rest of the right side on the source. The row's switch, if any, makes it tight."""
        lags, switches = self.pushes(rows), self.switch[rows]
        lags[:, 0] += (self.base[rows] + np.maximum(self.push[switches], 0.0) * (switches >= 0))[:, None]
        return np.where(np.abs(lags - np.rint(lags)) < _WHOLE, np.rint(lags), lags)

    def switched_by(self, columns: Flags) -> Integers:
        """The rows whose only stranger is one of these columns."""
        return np.flatnonzero((self.switch >= 0) & columns[self.system.column[self.switch]])

    def _find_orders(self) -> None:
        system, width = self.system, len(self.owner)
        entries = np.flatnonzero(~system.is_time & system.is_difference[system.row])
        columns, is_inverted = system.column[entries], self.push[entries] < 0
        source, target = self.source[system.row[entries]], self.target[system.row[entries]]
        some_entry = np.zeros(width, np.int64)
        some_entry[columns] = np.arange(len(entries))
        chosen = some_entry[columns]
        self.earlier[columns], self.later[columns] = source[chosen], target[chosen]
        self.is_inverted[columns] = is_inverted[chosen]
        is_same = (source == source[chosen]) & (target == target[chosen])
        is_reverse = (source == target[chosen]) & (target == source[chosen])
        self.is_two_sided[columns[is_reverse & (is_inverted != is_inverted[chosen])]] = True
        is_shared = np.bincount(columns[~(is_same | is_reverse)], minlength=width) > 0
        # A mode may have one pair too, but then another mode of its task has more.
        is_assignment = self.is_one_of & (system.count(is_shared[system.column]) > 0)
        self.is_order[:] = (self.earlier >= 0) & ~is_shared
        self.is_order[system.column[is_assignment[system.row]]] = False

    def _find_covers(self) -> Flags:
        """Return the covers, and give each the source and the target of one of its orders."""
        system = self.system
        is_order = self.is_order[system.column]
        helps = is_order & ~self.is_two_sided[system.column] & ((self.push > 0) == self.is_inverted[system.column])
        is_rising = (self.earlier < self.later)[system.column]
        one, other = system.only(helps & is_rising), system.only(helps & ~is_rising)
        most_asked = self.base + np.bincount(system.row, np.maximum(self.push, 0.0), len(self.base))
        is_cover = (system.time_counts == 0) & (one >= 0) & (other >= 0) & (system.count(is_order) == 2)
        is_cover &= most_asked > 0.5 * np.abs(self.push[one])
        one, other = system.column[one], system.column[other]
        is_cover &= (self.earlier[one] == self.later[other]) & (self.later[one] == self.earlier[other])
        self.source[is_cover], self.target[is_cover] = self.earlier[one[is_cover]], self.later[one[is_cover]]
        return is_cover

    def _find_modes(self) -> None:
        """Give each time at most one assignment: a row that chooses one of several binaries, none of them an order."""
        system = self.system
        rows = np.flatnonzero(self.is_one_of & (system.count(self.is_order[system.column]) == 0))
        assignments = system.matrix[rows].sign()
        entries = np.flatnonzero(((self.source >= 0) & (self.target >= 0))[system.row] & ~system.is_time)
        ends = np.append(self.source[system.row[entries]], self.target[system.row[entries]])
        shape = len(self.owner), len(self.times)
        arc_counts = scipy.sparse.csr_array((np.ones(len(ends)), (np.tile(system.column[entries], 2), ends)), shape)
        votes = (assignments @ arc_counts).tocoo()
        shares = 2 * votes.data / np.bincount(votes.row, votes.data)[votes.row]
        ranking = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares >= _OWNER_SHARE)]
        for keys in (votes.row, votes.col):
            ranking = ranking[np.sort(np.unique(keys[ranking], return_index=True)[1])]
        chosen = assignments[votes.row[ranking]]
        lengths = np.diff(chosen.indptr)
        self.owner[chosen.indices] = np.repeat(votes.col[ranking], lengths)
        self.mode[chosen.indices] = np.arange(chosen.nnz) - np.repeat(chosen.indptr[:-1], lengths)
