"""The arguments of `scylla-scip compare`. Importing this module imports nothing heavy."""

import argparse
from collections.abc import Callable

DEFAULT_CONTENDERS = ("scip", "scip+scylla", "scylla")
DEFAULT_SECONDS = 10.0
DEMONSTRATION_SECONDS = 2.0

_CONTENDERS = """contenders:
  scylla, paper, pump  Scylla alone, as in find: the default, the paper's
                       algorithm, and the paper's feasibility pump
  FILE                 Scylla alone with a settings file, yours or a shipped one
  scip                 SCIP's full solve
  scip+scylla          the same with Scylla included
  scip+background      the same with Scylla searching on --threads further cores
  scip+FILE            SCIP with Scylla and a settings file
  scip:FILE            SCIP with a settings file and no Scylla
  scip:HEUR[,HEUR]     SCIP with only these heuristics, such as scip:feaspump
  highs, cpsat         HiGHS, and OR-Tools' CP-SAT
  localmip             Local-MIP, a local search

The same command again resumes, and makes only the runs that --out lacks.
exit status: 0 with a report, 1 if interrupted, 2 for bad input"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Run heuristics side by side over many models and seeds."
    parser.epilog, parser.formatter_class = _CONTENDERS, argparse.RawDescriptionHelpFormatter
    add = parser.add_argument
    add("models", nargs="*", metavar="MODELS", help="files, folders or MIPLIB .test lists (none: a demonstration)")
    add(
        "--with",
        action="append",
        dest="contenders",
        metavar="NAME",
        help=f"a contender; repeats; ratios are to the first (default: {', '.join(DEFAULT_CONTENDERS)})",
    )
    add("--solu", metavar="FILE", help="best known values, in MIPLIB's format (default: the best that any run found)")
    add("--seeds", type=_between(int, 1, 10_000), default=1, metavar="N", help="how many seeds (default: 1)")
    add(
        "--time-limit",
        type=_between(float, 0.001, 1e7),
        metavar="S",
        help=f"seconds for each run, once the model is read (default: {DEFAULT_SECONDS:g})",
    )
    add("--threads", type=_between(int, 0, 256), default=1, metavar="N", help="for each run (default: 1; 0: all cores)")
    add(
        "--memory-limit",
        type=_between(float, 0.1, 1e6),
        default=8.0,
        metavar="GB",
        help="memory for each run (default: 8)",
    )
    add("--jobs", type=_between(int, 1, 10_000), metavar="N", help="runs at once (default: 1, or all a cluster takes)")
    add("--scheduler", metavar="ADDRESS", help="send the runs to this Dask scheduler")
    add("--out", default="comparison", metavar="DIR", help="the folder of results.jsonl (default: comparison)")
    add("--report", metavar="DIR", help="the folder of the report (default: --out)")
    add("--report-only", action="store_true", help="run nothing, and report on the models that have all their runs")
    add("--rerun", action="append", default=[], metavar="NAME", help="make this contender's runs anew; repeats")
    add("--no-root-lp", action="store_true", help="make no extra runs to time root LPs for Table 1's split")


def run(arguments: argparse.Namespace) -> int:
    from scylla_scip.cli import compare_job

    arguments.contenders = arguments.contenders or DEFAULT_CONTENDERS
    arguments.time_limit = arguments.time_limit or (DEFAULT_SECONDS if arguments.models else DEMONSTRATION_SECONDS)
    return compare_job.run(arguments)


def _between(kind: type, least: float, greatest: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if least <= (value := kind(text)) <= greatest:
                return value
        except ValueError:
            pass
        noun = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"must be {noun} from {least:g} to {greatest:,.0f}, not {text!r}")

    return convert
