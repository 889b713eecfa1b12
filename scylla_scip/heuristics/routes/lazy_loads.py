"""Learns the stops' demands from the routes that lazy rows accept and reject.

A model with lazy capacity rows states no demands, and the rows of a few routes say little about the countless others.
But each verdict is a linear inequality in the demands, so a logistic regression soon finds them. They only steer.
"""

import numpy as np
import scipy.sparse
from scipy.special import expit

from scylla_scip.core.problem import Floats
from scylla_scip.core.rows import Rows
from scylla_scip.structure.routes.form import incidence
from scylla_scip.structure.routes.routing import Routing

_FIRST_FILL = 0.8  # The first guess fills the fleet to this share,
_MOST_FIRST_DEMAND = 0.1  # with at least ten stops in a route.
_SPREAD = 0.5  # The prior lets a demand differ from the mean by about this share of it.
_BLUR, _LEAST_BLUR = 0.05, 0.001  # The verdicts count as this blurred at one for each stop, and less with more.
_NEWTON_STEPS, _HALVINGS = 2, 8


class LazyLoads:
    """The demands are in units of the capacity."""

    def __init__(self, routing: Routing) -> None:
        self._routing, self._places = routing, routing.arcs.places(len(routing.rest))
        self._verdicts: dict[frozenset[int], bool] = {}  # It is true for a route that was rejected.
        self._lists_all = False  # The handler has shown that it goes on after the first route that it rejects.
        first = min(_FIRST_FILL * routing.arcs.fleet.sum() / routing.stop_count, _MOST_FIRST_DEMAND)
        self.demands, self.capacity = np.full(routing.stop_count + 1, first), np.inf
        self.is_started = False

    def note(self, point: Floats, rows: Rows | None) -> bool:
        """Take in the rows that the point violates. Return whether they are news that a load could explain."""
        routes = [frozenset(stops) for _, stops in self._routing.routes_of(point)]
        route_of, blamed = {stop: route for route in routes for stop in route}, set()
        for row in range(len(rows.lhs) if rows else 0):
            columns = rows.matrix.indices[rows.matrix.indptr[row] : rows.matrix.indptr[row + 1]] if rows else []
            sites = self._places[1:, columns][:, point[columns] > 0.5].ravel().tolist()
            touched = {route_of[site] for site in sites if site in route_of}
            blamed |= touched if len(touched) == 1 else set()
        is_news = any(route not in self._verdicts for route in blamed)
        self._lists_all |= len(blamed) > 1
        self.is_started |= is_news
        for route in routes if rows is None or (self._lists_all and blamed) else blamed:
            self._verdicts[route] = route in blamed
        return is_news

    def fit(self) -> int:
        """Bring the demands and the capacity up to date, and return the work."""
        count, sizes = len(self.demands), [len(route) for route in self._verdicts]
        stops = np.array([stop for route in self._verdicts for stop in route])
        routes = incidence(np.repeat(np.arange(len(sizes)), sizes), stops, (len(sizes), count))
        is_rejected = np.array(list(self._verdicts.values()))
        blur = max(_BLUR * min(count / len(sizes), 1.0), _LEAST_BLUR)
        signed = scipy.sparse.diags_array(np.where(is_rejected, -1.0, 1.0) / blur) @ routes
        for _ in range(_NEWTON_STEPS):
            self.demands = _newton_step(self.demands, signed, np.where(is_rejected, -1.0, 1.0) / blur)
        # The capacity is as high as the rejected routes allow, since only a route that is tried can be learnt from.
        loads = routes @ self.demands
        self.capacity = float(np.clip(loads[is_rejected].min(initial=np.inf) - 1e-6, 1.0, 1.0 + 3 * blur))
        return 1_500_000 + 300 * len(stops) + count**3 // 10


def _newton_step(demands: Floats, signed: scipy.sparse.csr_array, offsets: Floats) -> Floats:
    """A route's verdict is wrong by `signed @ demands - offsets`. The prior draws each demand to their mean."""
    mean = max(demands.mean(), 1e-3)
    prior = (np.eye(len(demands)) - 0.99 / len(demands)) / (_SPREAD * mean) ** 2

    def loss(values: Floats) -> float:
        return np.logaddexp(0.0, signed @ values - offsets).sum() + 0.5 * (values - mean) @ prior @ (values - mean)

    errors = expit(signed @ demands - offsets)
    hessian = (signed.T @ signed.multiply((errors * (1 - errors))[:, None])).toarray() + prior
    step, before = np.linalg.solve(hessian, signed.T @ errors + prior @ (demands - mean)), loss(demands)
    trials = (demands - step / 2**halvings for halvings in range(_HALVINGS))
    return next((trial for trial in trials if loss(trial) < before), demands)
