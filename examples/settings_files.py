"""Steer Scylla with the shipped settings files, and with single parameters on top of them."""

import argparse

from quickstart import warehouse_model

from scylla_scip import ScyllaHeur, settings_file


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--warehouses", type=int, default=30)
    parser.add_argument("--shops", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=3, help="for each run")
    arguments = parser.parse_args()

    print(f"{'settings':<12}{'calls':>7}{'rounds':>8}{'solutions':>11}{'cost':>12}")
    for name in ("off", "fast", "default", "aggressive"):
        model = warehouse_model(arguments.warehouses, arguments.shops)
        model.hideOutput()
        heur = ScyllaHeur()
        model.includeHeur(heur)  # First, or SCIP does not know Scylla's parameters and skips them.
        model.readParams(settings_file(name))
        model.setParam("heuristics/scylla/seed", 7)
        model.setParam("limits/time", arguments.seconds)
        model.optimize()

        statistics = heur.statistics
        cost = f"{model.getObjVal():,.0f}" if model.getNSols() else "none"
        print(f"{name:<12}{statistics.calls:>7}{statistics.rounds:>8}{len(statistics.solutions):>11}{cost:>12}")

    print(f"\nThe last run in detail:\n{statistics}")


if __name__ == "__main__":
    main()
