"""The command's arguments and its help. This module imports nothing slow."""

import argparse
import contextlib
import dataclasses
import functools
import textwrap
from collections.abc import Callable
from typing import Any, NoReturn

from scylla_scip import __version__
from scylla_scip.cli.exits import PROGRAM
from scylla_scip.client.shipped import settings_names
from scylla_scip.core.errors import InputError
from scylla_scip.core.options import FIND_SECONDS, NO_LIMIT, Options
from scylla_scip.core.validation import check_number, check_option, parameter_name
from scylla_scip.planning.goals import check_count, check_goal, check_weight

DEFAULT_CONTENDERS = ("scip", "scip+scylla", "scylla")
COMPARE_SECONDS = 10.0
DEMONSTRATION_SECONDS = 2.0

_VERBS = {
    "find": "look for good solutions with Scylla alone, without SCIP's branch-and-bound",
    "solve": "solve to optimality with SCIP, Scylla included",
}
_EXIT_STATUSES = "exit status: 0 with a solution, 1 with none, 2 for bad input"
_CONTENDERS = """contenders:
  scylla, paper, pump  Scylla alone, as in find: the default, the paper's
                       algorithm, and the paper's feasibility pump
  FILE                 Scylla alone with a settings file, yours or a shipped one
  scip                 SCIP's full solve
  scip+scylla          the same with Scylla included
  scip+background      the same with Scylla searching on --threads further cores
  scip+FILE            SCIP with Scylla and a settings file
  scip+FILE.py:NAME    SCIP with your own heuristic: a Heur subclass, or a
                       function that takes the Model and includes what it likes
  scip:FILE            SCIP with a settings file and no Scylla
  scip:HEUR[,HEUR]     SCIP with only these heuristics, such as scip:feaspump
  highs, cpsat         HiGHS, and OR-Tools' CP-SAT
  localmip             Local-MIP, a local search

The same command again resumes, and makes only the runs that --out lacks.
exit status: 0 with a report, 1 if interrupted, 2 for bad input"""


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
    _add_compare_arguments(verbs.add_parser("compare", help="run heuristics side by side over many models and seeds"))
    summary = "compile every kernel now, such as for a container's image"
    verbs.add_parser("compile", help=summary, description=f"{summary.capitalize()}.").add_argument(
        "--portable", action="store_true", help="also compile slower code that serves on any other processor"
    )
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
    add("--groups", metavar="FILE", help='groups of variables to search a few at a time: {"week": [[NAME, ...], ...]}')
    add("--solution", metavar="FILE", help="write the best solution here, in SCIP's .sol format")
    add("--json", action="store_true", help="print one JSON object, and nothing else, on standard output")
    add("--log", action="store_true", help="show SCIP's own log in the place of the progress")


def _add_goal_arguments(parser: argparse.ArgumentParser, is_alone: bool) -> None:
    add, goal = parser.add_argument, functools.partial(_checked, kind=float, check=check_goal)
    add("--gap", type=goal("gap"), metavar="G", help="stop once this relative gap is proven, such as 0.01")
    add("--target", type=goal("target"), metavar="V", help="stop once the objective is this good")
    if not is_alone:
        parser.set_defaults(alternatives=0, nearest=None, prices=None)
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
        "--change-cost",
        type=_change_cost,
        action="append",
        metavar="[NAME=]COST",
        help="of each unit by which a variable leaves --start (inf freezes it); NAME may end in *; repeats; "
        "with no NAME it is for all integers",
    )
    add("--prices", metavar="FILE", help="write each linear constraint's dual value here, as JSON")
    add(
        "--soft",
        type=_soft,
        action="append",
        metavar="NAME[=WEIGHT]",
        help="with no solution, the nearest plan may break only these constraints; NAME may end in *; repeats",
    )
    add("--nearest", metavar="FILE", help="with no solution, write the nearest plan and what it breaks here, as JSON")


def _add_compare_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Run heuristics side by side over many models and seeds."
    parser.epilog, parser.formatter_class = _CONTENDERS, argparse.RawDescriptionHelpFormatter
    add, many = parser.add_argument, _between(int, 1, 10_000)
    add("models", nargs="*", metavar="MODELS", help="files, folders or MIPLIB .test lists (none: a demonstration)")
    add(
        "--with",
        action="append",
        dest="contenders",
        metavar="NAME",
        help=f"a contender; repeats; ratios are to the first (default: {', '.join(DEFAULT_CONTENDERS)})",
    )
    add("--solu", metavar="FILE", help="best known values, in MIPLIB's format (default: the best that any run found)")
    add("--seeds", type=many, default=1, metavar="N", help="how many seeds (default: 1)")
    add(
        "--time-limit",
        type=_between(float, 0.001, 1e7),
        metavar="S",
        help=f"seconds for each run, once the model is read (default: {COMPARE_SECONDS:g})",
    )
    add("--threads", type=_between(int, 0, 256), default=1, metavar="N", help="for each run (default: 1; 0: all cores)")
    add("--memory-limit", type=_between(float, 0.1, 1e6), default=8.0, metavar="GB", help="for each run (default: 8)")
    add("--jobs", type=many, metavar="N", help="runs at once (default: 1, or all a cluster takes)")
    add("--scheduler", metavar="ADDRESS", help="send the runs to this Dask scheduler")
    add("--out", default="comparison", metavar="DIR", help="the folder of results.jsonl (default: comparison)")
    add("--report", metavar="DIR", help="the folder of the report (default: --out)")
    add("--report-only", action="store_true", help="run nothing, and report on the models that have all their runs")
    add("--rerun", action="append", default=[], metavar="NAME", help="make this contender's runs anew; repeats")
    add("--no-root-lp", action="store_true", help="make no extra runs to time root LPs for Table 1's split")


def _checked(option: str, kind: type, check: Callable[[str, Any], Any] = check_option) -> Callable[[str], Any]:
    """An argument type that makes the same check as the keyword of that name."""

    def convert(text: str) -> Any:
        value = text  # The check refuses text that is no number, and says what it expects.
        with contextlib.suppress(ValueError):
            value = kind(text)
        try:
            return check(option, value)
        except (TypeError, ValueError) as error:
            raise argparse.ArgumentTypeError(str(error).removeprefix(f"{option} ")) from None

    return convert


def _change_cost(text: str) -> tuple[str | None, float]:
    name, separator, cost = text.rpartition("=")
    return name if separator else None, _checked("the cost", float, check_weight)(cost)


def _soft(text: str) -> tuple[str, float]:
    """A name may hold `=` too, so only a number after the last one is a weight."""
    name, separator, weight = text.rpartition("=")
    try:
        float(weight if separator else "")
    except ValueError:
        return text, 1.0
    return name, _checked("the weight", float, check_weight)(weight)


def _between(kind: type, least: float, greatest: float) -> Callable[[str], Any]:
    return _checked("it", kind, lambda name, value: check_number(name, value, kind, least, greatest))


def allowed_values(option: dataclasses.Field[Any]) -> str:
    if "range" in option.metadata:
        least, greatest = option.metadata["range"]
        return f"{least:.12g} or more" if greatest >= 2**31 - 1 else f"{least:.12g} to {greatest:.12g}"
    if "subset_of" in option.metadata:
        return f"a comma-separated list of {', '.join(option.metadata['subset_of'])}"
    return ", ".join(option.metadata.get("choices", ("true", "false")))


def default_value(option: dataclasses.Field[Any]) -> str:
    return "no limit" if option.default == NO_LIMIT else str(option.default).lower()


def _describe_options() -> str:
    lines = ["Scylla's options, for --set:"]
    for option in dataclasses.fields(Options):
        text = f"{option.metadata['help']} [{allowed_values(option)}; default {default_value(option)}]"
        lines += textwrap.wrap(text, 79, initial_indent=f"  {parameter_name(option):<12}", subsequent_indent=" " * 14)
    return "\n".join(lines)
