"""The objective in a form that the LP solvers take, which know no products."""

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Objective


def objective_near(problem: Problem, point: Floats) -> Objective:
    """A separable convex function with the true gradient at this point. Minimising it is a projected gradient step.

    The step of a variable is the inverse of the norm of its line in the Hessian: the curvature in a typical direction.
    """
    if (hessian := problem.hessian) is None:
        return Objective.of(problem)
    norms = np.sqrt(hessian._replace(values=hessian.values**2).times(np.ones(len(point))))
    curvature = problem.curvature + norms
    return Objective(problem.gradient(point) - curvature * point, curvature)
