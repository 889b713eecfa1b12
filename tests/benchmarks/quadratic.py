"""Writes six families of quadratic models, in three sizes each. The first three have separable convex objectives.

python tests/benchmarks/quadratic.py FOLDER
scylla-scip compare FOLDER --with scip --with scip+scylla --time-limit 10
"""

import argparse
import itertools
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


def covariance_model(asset_count, most_held, seed):
    """The greatest return under a limit on the variance, which is one dense quadratic row."""
    random, model = np.random.default_rng(seed), Model("covariance")
    loadings = random.normal(0.5, 1.0, (asset_count, 8))
    covariance = loadings @ loadings.T + np.diag(random.uniform(20, 100, asset_count))
    shares = [model.addVar(ub=0.3, obj=-gain) for gain in random.uniform(2, 12, asset_count)]
    is_held = [model.addVar(vtype="B") for _ in shares]
    for share, held in zip(shares, is_held, strict=True):
        model.addCons(share <= 0.3 * held)
    model.addCons(quicksum(shares) == 1)
    model.addCons(quicksum(is_held) <= most_held)
    model.addCons(quicksum(weight * shares[i] * shares[j] for (i, j), weight in np.ndenumerate(covariance)) <= 6)
    return model


def dispersion_model(site_count, chosen_count, seed):
    """Choose sites that lie as far apart as possible: products of binaries under one row."""
    points, model = np.random.default_rng(seed).random((site_count, 6)), Model("dispersion")
    is_chosen = [model.addVar(vtype="B") for _ in points]
    model.addCons(quicksum(is_chosen) == chosen_count)
    pairs = itertools.combinations(range(site_count), 2)
    spread = quicksum(np.linalg.norm(points[i] - points[j]) * is_chosen[i] * is_chosen[j] for i, j in pairs)
    set_nonlinear_objective(model, spread, "maximize")
    return model


def tank_model(stream_count, tank_count, seed):
    """Streams of unlike purity fill tanks over pipes with fixed charges. A tank earns by volume times purity."""
    random, model = np.random.default_rng(seed), Model("tanks")
    purities, supplies = random.uniform(0.3, 1.0, stream_count), random.uniform(20, 60, stream_count)
    flows = np.array(
        [
            [model.addVar(ub=supply, obj=6 * purity) for _ in range(tank_count)]
            for purity, supply in zip(purities, supplies, strict=True)
        ]
    )
    for stream, supply in zip(flows, supplies, strict=True):
        model.addCons(quicksum(stream) <= supply)
        for flow in stream:
            model.addCons(flow <= supply * model.addVar(vtype="B", obj=random.uniform(10, 40)))
    for tank in flows.T:
        volume, purity = model.addVar(ub=120), model.addVar(lb=random.uniform(0.5, 0.85), ub=1)
        model.addCons(quicksum(tank) == volume)
        model.addCons(quicksum(purities * tank) == purity * volume)
        model.addCons(model.addVar(obj=-random.uniform(8, 12)) <= purity * volume)
    return model


FAMILIES = {
    "unit-commitment": (runpy.run_path(str(EXAMPLE))["unit_commitment_model"], [(30, 24), (60, 24), (100, 48)]),
    "facility-location": (facility_location_model, [(20, 60), (25, 100), (30, 150)]),
    "portfolio": (portfolio_model, [(400, 15), (1000, 20), (2500, 30)]),
    "covariance": (covariance_model, [(100, 10), (200, 12), (300, 15)]),
    "dispersion": (dispersion_model, [(100, 10), (200, 30), (400, 40)]),
    "tanks": (tank_model, [(30, 10), (50, 16), (80, 25)]),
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
