"""The command's arguments and its help."""

import argparse
import dataclasses
import functools
import textwrap
from collections.abc import Callable
from typing import Any, NoReturn

from scylla_scip import __version__
from scylla_scip.api.shipped import settings_names
from scylla_scip.cli import compare
from scylla_scip.cli.exits import PROGRAM
from scylla_scip.cli.option_table import allowed_values, default_value
from scylla_scip.core.errors import InputError
from scylla_scip.core.options import FIND_SECONDS, Options
from scylla_scip.core.validation import check_option, parameter_name
from scylla_scip.planning.goals import check_count, check_goal

_VERBS = {
    "find": "look for good solutions with Scylla alone, without SCIP's branch-and-bound",
    "solve": "solve to optimality with SCIP, Scylla included",
}
_EXIT_STATUSES = "exit status: 0 with a solution, 1 with none, 2 for bad input"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=PROGRAM, description="Scylla, a fast primal heuristic for mixed-integer programs, in SCIP.")
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    verbs = parser.add_subparsers(dest="verb", required=True)
    for verb, summary in _VERBS.items():
        subparser = verbs.add_parser(
            verb,
            help=summary,
            description=textwrap.fill(f"{summary[0].upper()}{summary[1:]}.", 79),
            epilog=f"{_describe_options()}\n\n{_EXIT_STATUSES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        _add_job_arguments(subparser, default_limit=f"{FIND_SECONDS:g}" if verb == "find" else "none")
        _add_goal_arguments(subparser, is_alone=verb == "find")
    compare.add_arguments(verbs.add_parser("compare", help="run heuristics side by side over many models and seeds"))
    return parser


def _add_job_arguments(parser: argparse.ArgumentParser, default_limit: str) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="an .mps or .lp file, or another that SCIP reads; may be .gz, .bz2 or .xz")
    add(
        "--time-limit",
        type=_checked("time_limit", float),
        metavar="S",
        help=f"seconds for the whole run, once the model is read (default: {default_limit})",
    )
    add(
        "--settings",
        action="append",
        default=[],
        metavar="FILE",
        help=f"a SCIP settings file, or a shipped one: {', '.join(settings_names())}; repeats",
    )
    add(
        "--set",
        action="append",
        default=[],
        dest="assignments",
        metavar="NAME=VALUE",
        help="any SCIP parameter, or one of Scylla's options below; repeats",
    )
    add("--seed", type=_checked("seed", int), metavar="N", help="seed of both SCIP and Scylla")
    add("--threads", type=_checked("threads", int), metavar="N", help="threads for Scylla (0: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="search on this Dask cluster, such as tcp://HOST:8786")
    add("--start", metavar="FILE", help="a .sol file to start from; it may be partial, or infeasible by now")
    add("--solution", metavar="FILE", help="write the best solution here, in SCIP's .sol format")
    add("--json", action="store_true", help="print one JSON object, and nothing else, on standard output")
    add("--log", action="store_true", help="show SCIP's own log in the place of the progress")


def _add_goal_arguments(parser: argparse.ArgumentParser, is_alone: bool) -> None:
    add, goal = parser.add_argument, functools.partial(_checked, kind=float, check=check_goal)
    add("--gap", type=goal("gap"), metavar="G", help="stop once this relative gap is proven, such as 0.01")
    add("--target", type=goal("target"), metavar="V", help="stop once the objective is this good")
    if not is_alone:
        parser.set_defaults(alternatives=0, nearest=None)
        return
    add("--stall", type=goal("stall"), metavar="S", help="stop once so many seconds have brought no better solution")
    add(
        "--alternatives",
        type=_checked("alternatives", int, check_count),
        default=0,
        metavar="K",
        help="also find K solutions that differ; beside --solution best.sol they go to best.2.sol, best.3.sol, ...",
    )
    add(
        "--soft",
        action="append",
        metavar="NAME",
        help="with no solution, the nearest plan may break only these constraints; NAME may end in *; repeats",
    )
    add("--nearest", metavar="FILE", help="with no solution, write the nearest plan and what it breaks here, as JSON")


def _checked(option: str, kind: type, check: Callable[[str, Any], Any] = check_option) -> Callable[[str], Any]:
    """An argument type with the range of one of Scylla's options."""

    def convert(text: str) -> Any:
        try:
            value = kind(text)
        except ValueError:
            value = text
        try:
            return check(option, value)
        except (TypeError, ValueError) as error:
            raise argparse.ArgumentTypeError(str(error).removeprefix(f"{option} ")) from None

    return convert


def _describe_options() -> str:
    lines = ["Scylla's options, for --set:"]
    for option in dataclasses.fields(Options):
        text = f"{option.metadata['help']} [{allowed_values(option)}; default {default_value(option)}]"
        lines += textwrap.wrap(text, 79, initial_indent=f"  {parameter_name(option):<12}", subsequent_indent=" " * 14)
    return "\n".join(lines)
