"""The dual bound of `find`: whether it is valid, how near it comes to the LP's optimum, and what it costs.

    python tests/benchmarks/bounds.py miplib/general.test --solu miplib/best.solu

The LP is that of the model as it stands, solved by SCIP within the same time. Presolve and an integral objective can
lift the bound above it. The exit status is 1 if a bound lies beyond a known solution's objective.
"""

import statistics
from pathlib import Path

import harness

from scylla_scip import find
from scylla_scip.compare.models import read_solu
from scylla_scip.scip.capi.library import NO_SYMMETRY, set_where_present
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.reading import read_model

NEAR, TOLERANCE = 0.01, 1e-6


def lp_optimum(path, seconds):
    model = read_model(path)
    model.hideOutput()
    model.relax()
    model.setParam("limits/time", seconds)
    set_where_present(model, NO_SYMMETRY)  # Its detection can ignore the limit for many minutes.
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


def shortfall(bound, value, sign):
    """Relative. It is negative if the bound lies beyond the value."""
    return float("inf") if bound is None else sign * (value - bound) / max(abs(value), 1.0)


def main():
    parser = harness.argument_parser(__doc__)
    parser.add_argument("--solu", type=Path, required=True, help="the best known objectives")
    parser.add_argument("--seconds", type=float, default=10.0)
    arguments = parser.parse_args()
    known, invalid, near, shares = read_solu(arguments.solu), [], [], []
    harness.print_header("model", "status", "bound", "LP optimum", "best known", "short of the LP", "share of the time")
    for path in dict.fromkeys(harness.chosen_models(arguments)):
        name, model = harness.name(path), read_model(path)
        result, sign = find(model, time_limit=arguments.seconds), objective_sign(model)
        if name in known and shortfall(result.bound, known[name], sign) < -TOLERANCE:
            invalid.append(name)
        optimum, short = lp_optimum(path, arguments.seconds), ""
        if optimum is not None and result.status != "infeasible":
            near.append(shortfall(result.bound, optimum, sign) <= NEAR)
            short = f"{shortfall(result.bound, optimum, sign):.2%}"
        share = result.statistics.seconds.get("bound", 0.0) / arguments.seconds
        shares += [share] * (result.status == "timelimit")
        harness.print_row(name, result.status, result.bound, optimum, known.get(name), short, f"{share:.1%}")
    print(f"\nInvalid: {', '.join(invalid) or 'none'}. Within {NEAR:.0%} of the LP: {sum(near)} of {len(near)}.")
    if shares:
        print(f"Share of the time in full runs: {statistics.mean(shares):.1%} on average, {max(shares):.1%} at most.")
    raise SystemExit(bool(invalid))


if __name__ == "__main__":
    main()
