"""HiGHS and CP-SAT, on the arrays of the model that SCIP read.

Each is imported only in its own process, which loads no other solver.
Both keep their defaults but for the limits, the seed and a gap tolerance of zero, which is SCIP's.
"""

from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scylla_scip.compare.records import Setup
from scylla_scip.compare.running.task import Reporter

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


class Arrays(NamedTuple):
    """A linear model. The nonzeros are sorted by row, then by column."""

    maximize: bool
    offset: float
    cost: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    integer: NDArray[np.bool_]
    lhs: NDArray[np.float64]
    rhs: NDArray[np.float64]
    rows: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: NDArray[np.float64]

    @classmethod
    def load(cls, path: Path) -> "Arrays":
        with np.load(path) as stored:
            return cls(**{**stored, "maximize": bool(stored["maximize"]), "offset": float(stored["offset"])})

    def objective(self, point: NDArray[np.float64]) -> float:
        return float(self.cost @ point + self.offset)


def run_highs(arrays: Arrays, setup: Setup, reporter: Reporter) -> None:
    import highspy

    def report(values: Any) -> None:
        seconds, point = reporter.now(), np.asarray(values)
        reporter.solution(seconds, arrays.objective(point), "highs", point)

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", setup.limits.time)
    highs.setOptionValue("threads", setup.limits.threads)
    highs.setOptionValue("random_seed", setup.seed)
    highs.setOptionValue("mip_rel_gap", 0.0)
    if highs.passModel(_highs_model(arrays)) == highspy.HighsStatus.kError:
        reporter.send("failure", status="unsupported", message="HiGHS refused the model")
        return
    highs.cbMipImprovingSolution.subscribe(lambda event: report(event.data_out.mip_solution))
    reporter.start()
    highs.run()
    if highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        report(highs.getSolution().col_value)  # A model with no integers calls no callback.
    status = highs.getModelStatus().name
    nodes = max(0, highs.getInfo().mip_node_count)
    reporter.end(_HIGHS_STATUS.get(status, "crashed"), nodes=nodes, message="" if status in _HIGHS_STATUS else status)


def _highs_model(arrays: Arrays) -> Any:
    import highspy

    model: Any = highspy.HighsLp()
    model.num_col_, model.num_row_ = len(arrays.cost), len(arrays.lhs)
    model.sense_ = highspy.ObjSense.kMaximize if arrays.maximize else highspy.ObjSense.kMinimize
    model.col_cost_, model.offset_ = arrays.cost, arrays.offset
    model.col_lower_, model.col_upper_ = arrays.lower, arrays.upper
    model.row_lower_, model.row_upper_ = arrays.lhs, arrays.rhs
    kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
    model.integrality_ = [kinds[is_integer] for is_integer in arrays.integer.tolist()]
    matrix = model.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = np.searchsorted(arrays.rows, np.arange(len(arrays.lhs) + 1)).tolist()
    matrix.index_, matrix.value_ = arrays.columns.tolist(), arrays.values.tolist()
    return model


def run_cpsat(arrays: Arrays, setup: Setup, reporter: Reporter) -> None:
    """Through MathOpt, which scales continuous variables for CP-SAT and tells of each solution as it comes.

    Its protocol buffers are used directly. The layer above them would build a Python object for every variable of
    every solution, on CP-SAT's clock.
    """
    from ortools.math_opt import callback_pb2, model_parameters_pb2, parameters_pb2, result_pb2
    from ortools.math_opt.core.python import solver

    def report(vector: Any) -> Any:
        seconds, point = reporter.now(), np.array(vector.values)
        reporter.solution(seconds, arrays.objective(point), "cpsat", point)
        return callback_pb2.CallbackResultProto()

    parameters = parameters_pb2.SolveParametersProto(threads=setup.limits.threads, relative_gap_tolerance=0.0)
    parameters.random_seed = parameters.cp_sat.random_seed + setup.seed  # Seed 0 is the solver's own default.
    parameters.time_limit.FromTimedelta(timedelta(seconds=setup.limits.time))
    registration = callback_pb2.CallbackRegistrationProto(
        request_registration=[callback_pb2.CALLBACK_EVENT_MIP_SOLUTION]
    )
    initializer = parameters_pb2.SolverInitializerProto()
    loaded = solver.new(parameters_pb2.SOLVER_TYPE_CP_SAT, _math_opt_model(arrays), initializer)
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


def _math_opt_model(arrays: Arrays) -> Any:
    from ortools.math_opt import model_pb2

    costly = np.flatnonzero(arrays.cost)
    return model_pb2.ModelProto(
        variables={
            "ids": range(len(arrays.cost)),
            "lower_bounds": arrays.lower.tolist(),
            "upper_bounds": arrays.upper.tolist(),
            "integers": arrays.integer.tolist(),
        },
        objective={
            "maximize": arrays.maximize,
            "offset": arrays.offset,
            "linear_coefficients": {"ids": costly.tolist(), "values": arrays.cost[costly].tolist()},
        },
        linear_constraints={
            "ids": range(len(arrays.lhs)),
            "lower_bounds": arrays.lhs.tolist(),
            "upper_bounds": arrays.rhs.tolist(),
        },
        linear_constraint_matrix={
            "row_ids": arrays.rows.tolist(),
            "column_ids": arrays.columns.tolist(),
            "coefficients": arrays.values.tolist(),
        },
    )
