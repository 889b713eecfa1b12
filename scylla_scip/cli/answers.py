"""A planner's questions from the command's arguments, and the answers as files, text and JSON."""

import argparse

from scylla_scip.api.planner import Planner
from scylla_scip.cli.display import Display
from scylla_scip.cli.exits import complain
from scylla_scip.cli.solution_file import SolutionFile, write_json, write_nearest
from scylla_scip.cli.targets import with_label
from scylla_scip.core.errors import InputError
from scylla_scip.planning.questions import Questions
from scylla_scip.planning.variants import Plan

NO_ANSWERS: dict[str, object] = {"alternatives": [], "nearest": None, "conflict": None, "changes": {}}


def questions_of(arguments: argparse.Namespace) -> Questions:
    costs = dict(arguments.change_cost or ())
    if None in costs and len(costs) > 1:
        raise InputError("--change-cost takes one COST for all integers, or NAME=COST for some, and not both")
    if costs and arguments.start is None:
        raise InputError("--change-cost needs --start: give the plan that should change little")
    return Questions(
        change_cost=costs.get(None, costs or None),
        alternatives=arguments.alternatives,
        soft=arguments.soft and dict(arguments.soft),
        prices=arguments.prices is not None,
    )


class Answers:
    def __init__(self, planner: Planner, arguments: argparse.Namespace) -> None:
        self._planner, self._arguments = planner, arguments

    def write(self, file: SolutionFile | None, has_solution: bool) -> None:
        planner, arguments = self._planner, self._arguments
        for plan, path in self._alternatives():
            if file is not None and path is not None:
                file.write_other(path, plan.objective, plan.point)
        if planner.nearest and arguments.nearest is not None:
            write_nearest(arguments.nearest, planner.nearest)
        if (prices := planner.prices()) is not None:
            write_json("--prices", arguments.prices, prices)
        elif arguments.prices is not None and has_solution:
            cause = "the model with its integers fixed is no LP, or that LP was not solved in time"
            complain(f"{arguments.prices} is not written: {cause}", "warning")

    def show(self, display: Display, has_solution: bool) -> None:
        planner, arguments = self._planner, self._arguments
        if planner.conflict is not None:
            display.listing("These cannot hold together:", list(map(repr, planner.conflict.names)))
        if planner.nearest is not None:
            broken = [f"{name!r} by {amount:.6g}" for name, amount in planner.nearest.broken.items()]
            display.listing("The nearest plan breaks:", broken)
            if arguments.nearest is not None:
                display.line(f"Nearest plan written to {arguments.nearest}.")
        if arguments.change_cost and has_solution:
            changes = [f"{name!r} from {old:.9g} to {new:.9g}" for name, (old, new) in planner.changes().items()]
            display.line(f"Changes to the start: {len(changes):,}.")
            display.listing("", changes)
        if arguments.alternatives and has_solution:
            display.alternatives(
                [(plan.objective, path) for plan, path in self._alternatives()], arguments.alternatives
            )

    def as_json(self) -> dict[str, object]:
        planner = self._planner
        return {
            "alternatives": [{"objective": plan.objective, "file": path} for plan, path in self._alternatives()],
            "nearest": planner.nearest and {"objective": planner.nearest.objective, "broken": planner.nearest.broken},
            "conflict": planner.conflict and planner.conflict.names,
            "changes": planner.changes(),
        }

    def _alternatives(self) -> list[tuple[Plan, str | None]]:
        """Each comes with the name of its file."""
        path = self._arguments.solution
        return [(plan, path and with_label(path, rank)) for rank, plan in enumerate(self._planner.alternatives, 2)]
