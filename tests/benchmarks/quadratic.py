"""Writes three families of models with convex quadratic objectives, each too hard for SCIP to finish in 10 s.

python tests/benchmarks/quadratic.py FOLDER
scylla-scip compare FOLDER --with scip --with scip+scylla --time-limit 10
"""

import argparse
import runpy
from pathlib import Path

import numpy as np
from pyscipopt import Model, quicksum
from pyscipopt.recipes.nonlinear import set_nonlinear_objective

EXAMPLE = Path(__file__).parents[2] / "examples" / "unit_commitment.py"


def facility_location_model(facility_count, customer_count, seed):
    """Each customer's demand is split among open facilities, at a cost that is quadratic in each share."""
    random = np.random.default_rng(seed)
    distance = np.linalg.norm(random.random((customer_count, 1, 2)) - random.random((facility_count, 2)), axis=2)
    model = Model("facility_location")
    is_open = [model.addVar(vtype="B") for _ in range(facility_count)]
    costs = [rent * facility for rent, facility in zip(random.uniform(1, 100, facility_count), is_open, strict=True)]
    for distances in distance:
        shares = [model.addVar(ub=1) for _ in is_open]
        model.addCons(quicksum(shares) == 1)
        for share, facility, length in zip(shares, is_open, distances, strict=True):
            model.addCons(share <= facility)
            costs.append(50 * length * share * share)
    set_nonlinear_objective(model, quicksum(costs))
    return model


def portfolio_model(asset_count, most_held, seed, factor_count=20):
    """The least variance at a required return. With a variable for each risk factor, the Hessian is diagonal."""
    random = np.random.default_rng(seed)
    model = Model("portfolio")
    percentages = [model.addVar(ub=100) for _ in range(asset_count)]
    is_held = [model.addVar(vtype="B") for _ in range(asset_count)]

    def weighted(weights):
        return quicksum(weight * percentage for weight, percentage in zip(weights, percentages, strict=True))

    for percentage, held in zip(percentages, is_held, strict=True):
        model.addCons(percentage >= 1 * held)
        model.addCons(percentage <= 20 * held)
    model.addCons(quicksum(percentages) == 100)
    model.addCons(quicksum(is_held) <= most_held)
    returns = random.uniform(0.02, 0.12, asset_count)
    model.addCons(weighted(returns) >= 9)
    exposures = [model.addVar(lb=None) for _ in range(factor_count)]
    for exposure in exposures:
        model.addCons(exposure == weighted(random.normal(0.02, 0.06, asset_count)))
    own_variances = returns * random.uniform(0.3, 1.0, asset_count)
    own_risk = quicksum(variance * each * each for variance, each in zip(own_variances, percentages, strict=True))
    set_nonlinear_objective(model, own_risk + quicksum(exposure * exposure for exposure in exposures))
    return model


FAMILIES = {
    "unit-commitment": (runpy.run_path(str(EXAMPLE))["unit_commitment_model"], [(30, 24), (60, 24), (100, 48)]),
    "facility-location": (facility_location_model, [(20, 60), (25, 100), (30, 150)]),
    "portfolio": (portfolio_model, [(400, 15), (1000, 20), (2500, 30)]),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for family, (build, sizes) in FAMILIES.items():
        for seed, size in enumerate(sizes):
            path = folder / f"{family}-{size[0]}-{size[1]}.lp"
            model = build(*size, seed)
            model.hideOutput()
            model.writeProblem(str(path), verbose=False)
            print(f"{path}: {model.getNVars():,} variables, {model.getNConss():,} constraints")


if __name__ == "__main__":
    main()
