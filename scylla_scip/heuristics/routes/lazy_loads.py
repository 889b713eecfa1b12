"""Learns the stops' demands from the routes that lazy rows accept and reject.

A model with lazy capacity rows states no demands, and the rows of a few routes say little about the countless others.
But each verdict is a linear inequality in the demands, so a logistic regression soon finds them. They only steer.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit

from scylla_scip.core.problem import Floats
from scylla_scip.core.rows import Rows
from scylla_scip.structure.matrices import incidence
from scylla_scip.structure.routes.routing import Routing

_FIRST_FILL = 0.8  # The first guess fills the fleet to this share,
_MOST_FIRST_DEMAND = 0.1  # with at least ten stops in a route.
_SPREAD = 0.5  # The prior lets a demand differ from the mean by about this share of it.
_BLUR, _LEAST_BLUR = 0.05, 0.001  # The verdicts count as this blurred at one for each stop, and less with more.
_NEWTON_STEPS, _GRADIENT_STEPS, _HALVINGS = 2, 25, 8
_ENOUGH_VERDICTS = 20  # For each stop.

Stops = frozenset[int]


class LazyLoads:
    """The demands are in units of the capacity."""

    def __init__(self, routing: Routing) -> None:
        self._routing, self._places = routing, routing.arcs.places(len(routing.rest))
        self._verdicts: dict[Stops, bool] = {}  # It is true for a route that was rejected.
        self._lists_all = False  # The handler has shown that it goes on after the first route that it rejects.
        first = min(_FIRST_FILL * routing.arcs.fleet.sum() / routing.stop_count, _MOST_FIRST_DEMAND)
        self.demands, self.capacity = np.full(routing.stop_count + 1, first), np.inf
        self.is_started = False
        self._repeated: set[Stops] = set()

    @property
    def is_unsure(self) -> bool:
        return self.is_started and len(self._verdicts) < _ENOUGH_VERDICTS * len(self.demands)

    def note(self, point: Floats, rows: Rows | None) -> set[Stops]:
        """Take in the rows that the point violates, and return the routes that they blame."""
        routes = [frozenset(stops) for _, stops in self._routing.routes_of(point)]
        route_of, blamed = {stop: route for route in routes for stop in route}, set()
        for columns in np.split(rows.matrix.indices, rows.matrix.indptr[1:-1]) if rows else ():
            sites = self._places[1:, columns][:, point[columns] > 0.5].ravel().tolist()
            touched = {route_of[site] for site in sites if site in route_of}
            blamed |= touched if len(touched) == 1 else set()
        self._repeated = {route for route in blamed if route in self._verdicts}
        self._lists_all |= len(blamed) > 1
        self.is_started |= bool(blamed)
        for route in routes if rows is None or (self._lists_all and blamed) else blamed:
            self._verdicts[route] = route in blamed
        return blamed

    def may_explain(self, blamed: set[Stops]) -> bool:
        """A route that is rejected twice, and still fits, needs a row of its own."""
        return all(self.demands[list(route)].sum() > self.capacity for route in blamed & self._repeated)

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
        return 2_500_000 + 400 * len(stops)


def _newton_step(demands: Floats, signed: scipy.sparse.csr_array, offsets: Floats) -> Floats:
    """A route's verdict is wrong by `signed @ demands - offsets`. The prior draws each demand to their mean."""
    mean, transposed = max(demands.mean(), 1e-3), signed.T.tocsr()
    errors = expit(signed @ demands - offsets)

    def pull(shifts: Floats) -> Floats:
        return (shifts - 0.99 * shifts.mean()) / (_SPREAD * mean) ** 2

    def loss(values: Floats) -> float:
        return np.logaddexp(0.0, signed @ values - offsets).sum() + 0.5 * ((values - mean) * pull(values - mean)).sum()

    def curvature(direction: Floats) -> Floats:
        return transposed @ (errors * (1 - errors) * (signed @ direction)) + pull(direction)

    # A factorisation would wake the threads of BLAS.
    hessian = LinearOperator((len(demands), len(demands)), curvature, dtype=np.float64)
    step = cg(hessian, transposed @ errors + pull(demands - mean), rtol=1e-2, maxiter=_GRADIENT_STEPS)[0]
    trials, before = (demands - step / 2**halvings for halvings in range(_HALVINGS)), loss(demands)
    return next((trial for trial in trials if loss(trial) < before), demands)
