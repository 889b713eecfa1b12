"""Runs HiGHS and CP-SAT on the model that SCIP read.

Both keep their defaults, except for the limits, the seed and a gap tolerance of zero, which is SCIP's.
"""

from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Model

from scylla_scip.compare.records import Setup
from scylla_scip.compare.running.reporter import Reporter
from scylla_scip.core.problem import Flags, Floats
from scylla_scip.scip.extraction.extract import original_source
from scylla_scip.scip.extraction.sources import LINEAR_KINDS, objective_sign

_HIGHS_STATUS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "inforunbd",
    "kTimeLimit": "timelimit",
    "kMemoryLimit": "memlimit",
}
_CPSAT_STATUS = {
    "TERMINATION_REASON_OPTIMAL": "optimal",
    "TERMINATION_REASON_INFEASIBLE": "infeasible",
    "TERMINATION_REASON_UNBOUNDED": "unbounded",
    "TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED": "inforunbd",
    "TERMINATION_REASON_FEASIBLE": "timelimit",
    "TERMINATION_REASON_NO_SOLUTION_FOUND": "timelimit",
}


class Unsupported(Exception):
    """A peer cannot take the model."""


class LinearModel(NamedTuple):
    """min cost'x with lhs <= matrix x <= rhs and lower <= x <= upper. The matrix is in canonical CSR form."""

    cost: Floats
    lower: Floats
    upper: Floats
    is_integer: Flags
    matrix: Any
    lhs: Floats
    rhs: Floats
    sign: float  # It is -1 if the user's model maximises.
    offset: float

    def objective(self, point: Floats) -> float:
        """The value in the user's model."""
        return float(self.sign * (self.cost @ point) + self.offset)


def linear_model(model: Model) -> LinearModel:
    """The variables come in the order of the file, as they would from a peer's own reader."""
    source = original_source(model)
    constraints = source.constraints()
    if others := sorted(constraints.keys() - LINEAR_KINDS):
        raise Unsupported(f"the peers take linear constraints only, and this model has {', '.join(others)}")
    activities, lhs, rhs = source.rows(np.concatenate([*constraints.values()] or [np.empty(0, np.intp)]))
    order = np.argsort([variable.getIndex() for variable in model.getVars()])
    matrix = activities.matrix[:, order]
    matrix.sum_duplicates()  # SCIP lets a row hold a variable twice, and the peers do not.
    matrix.eliminate_zeros()
    columns: list[Any] = [values[order] for values in source.columns()]
    cost, lower, upper, is_integer = columns
    lhs, rhs = lhs - activities.constant, rhs - activities.constant
    return LinearModel(cost, lower, upper, is_integer, matrix, lhs, rhs, objective_sign(model), model.getObjoffset())


def run_highs(model: LinearModel, setup: Setup, reporter: Reporter) -> None:
    import highspy

    def report(values: Any) -> None:
        seconds, point = reporter.now(), np.asarray(values)
        reporter.solution(seconds, model.objective(point), "highs", point)

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", setup.limits.time)
    highs.setOptionValue("threads", setup.limits.threads)
    highs.setOptionValue("random_seed", setup.seed)
    highs.setOptionValue("mip_rel_gap", 0.0)
    rows, integers = model.matrix, np.flatnonzero(model.is_integer)
    outcomes = (
        highs.addCols(len(model.cost), model.cost, model.lower, model.upper, 0, [], [], []),
        highs.addRows(len(model.lhs), model.lhs, model.rhs, rows.nnz, rows.indptr, rows.indices, rows.data),
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8)),
    )
    if highspy.HighsStatus.kError in outcomes:
        raise Unsupported("HiGHS refused the model")
    highs.cbMipImprovingSolution.subscribe(lambda event: report(event.data_out.mip_solution))
    reporter.start()
    highs.run()
    if highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        report(highs.getSolution().col_value)  # HiGHS calls no callback if the model has no integers.
    status = highs.getModelStatus().name
    nodes = max(0, highs.getInfo().mip_node_count)
    reporter.end(_HIGHS_STATUS.get(status, "crashed"), nodes=nodes, message="" if status in _HIGHS_STATUS else status)


def run_cpsat(model: LinearModel, setup: Setup, reporter: Reporter) -> None:
    """MathOpt scales the continuous variables for CP-SAT, and reports each solution as it comes.

    We use its protocol buffers, because its Python layer builds an object for every value of every solution.
    """
    from ortools.math_opt import callback_pb2, model_parameters_pb2, parameters_pb2, result_pb2
    from ortools.math_opt.core.python import solver

    def report(vector: Any) -> Any:
        seconds, point = reporter.now(), np.array(vector.values)
        reporter.solution(seconds, model.objective(point), "cpsat", point)
        return callback_pb2.CallbackResultProto()

    parameters = parameters_pb2.SolveParametersProto(threads=setup.limits.threads, relative_gap_tolerance=0.0)
    parameters.random_seed = parameters.cp_sat.random_seed + setup.seed  # Seed 0 is the solver's own default.
    parameters.time_limit.FromTimedelta(timedelta(seconds=setup.limits.time))
    registration = callback_pb2.CallbackRegistrationProto(
        request_registration=[callback_pb2.CALLBACK_EVENT_MIP_SOLUTION]
    )
    initializer = parameters_pb2.SolverInitializerProto()
    loaded = solver.new(parameters_pb2.SOLVER_TYPE_CP_SAT, _math_opt_model(model), initializer)
    reporter.start()
    result = loaded.solve(
        parameters,
        model_parameters_pb2.ModelSolveParametersProto(),
        None,
        registration,
        lambda data: report(data.primal_solution_vector),
        None,
    )
    if result.solutions:
        report(result.solutions[0].primal_solution.variable_values)
    status = _CPSAT_STATUS.get(result_pb2.TerminationReasonProto.Name(result.termination.reason), "unsupported")
    reporter.end(status, message=result.termination.detail if status == "unsupported" else "")


def _math_opt_model(model: LinearModel) -> Any:
    from ortools.math_opt import model_pb2

    costly, entries = np.flatnonzero(model.cost), model.matrix.tocoo()
    return model_pb2.ModelProto(
        variables={
            "ids": range(len(model.cost)),
            "lower_bounds": model.lower.tolist(),
            "upper_bounds": model.upper.tolist(),
            "integers": model.is_integer.tolist(),
        },
        objective={"linear_coefficients": {"ids": costly.tolist(), "values": model.cost[costly].tolist()}},
        linear_constraints={
            "ids": range(len(model.lhs)),
            "lower_bounds": model.lhs.tolist(),
            "upper_bounds": model.rhs.tolist(),
        },
        linear_constraint_matrix={
            "row_ids": entries.row.tolist(),
            "column_ids": entries.col.tolist(),
            "coefficients": entries.data.tolist(),
        },
    )
