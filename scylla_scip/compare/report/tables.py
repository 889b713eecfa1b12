"""Builds the summary tables as text, which the terminal and the page both show."""

from collections import Counter
from typing import NamedTuple

from scylla_scip.compare.comparison import Comparison, Summary
from scylla_scip.compare.metrics import Measure

_FINDERS_SHOWN = 6
_LEVEL_INTEGRALS = 0.9  # Above this ratio of integrals, two contenders with the same gap were about as quick.


class Table(NamedTuple):
    title: str
    caption: str
    columns: list[str]
    groups: list[list[list[str]]]  # Each group is a list of rows. A rule separates the groups.
    text_columns: int = 1  # So many columns on the left hold names, and the others hold numbers.


def summary_tables(comparison: Comparison) -> list[Table]:
    overall = comparison.summaries["all"]
    tables = [_ranking(comparison), _table_one(comparison), _ratios(overall), _proofs(overall), _finders(overall)]
    return [table for table in tables if any(table.groups)]


def ranked(comparison: Comparison) -> list[Summary]:
    """Sort the contenders by the mean gap as it is shown, and then by the primal integral."""
    return sorted(comparison.summaries["all"], key=lambda row: (round(row.mean_gap, 2), -row.found, row.integral.mean))


def verdict(comparison: Comparison) -> str:
    """The sentence with which the report opens."""
    best, *others = rows = ranked(comparison)
    name, gap = best.contender.name, f"a mean gap of {best.mean_gap:.2f}%"
    where = f"On {count(len(comparison.models), 'model')} in {comparison.limits.time:g} s"
    found = f"a solution in {best.found} of {count(best.runs, 'run')}"
    if not any(row.found for row in rows):
        return f"{where}, {'no contender found a' if others else name + ' found no'} solution."
    if not others:
        return f"{where}, {name} found {found}, with {gap}."
    second, rival = others[0], others[0].contender.name
    if round(best.mean_gap, 2) < round(second.mean_gap, 2):
        return f"{where}, {name} did best: {found} and {gap}, against {second.mean_gap:.2f}% for {rival}."
    is_sooner = best.integral.mean < _LEVEL_INTEGRALS * second.integral.mean
    pace = f", and {name} found its solutions sooner" if is_sooner else ""
    return f"{where}, {name} and {rival} ended level at {gap}{pace}."


def seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}" if value >= 0.1 else f"{value:.3f}"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _ranking(comparison: Comparison) -> Table:
    rows = [
        [
            str(place),
            row.contender.name,
            f"{row.found} of {row.runs}",
            str(row.near),
            f"{row.mean_gap:.2f}",
            f"{row.integral.mean:.4f}",
            seconds(row.first.mean) if row.found else "-",
        ]
        for place, row in enumerate(ranked(comparison), start=1)
    ]
    columns = ["rank", "contender", "found", "within 1%", "mean gap %", "integral", "first s"]
    caption = "By the mean gap at the end, in which no solution counts as 100%; then by the primal integral."
    return Table("Ranking", caption, columns, [rows], text_columns=2)


def _table_one(comparison: Comparison) -> Table:
    has_rival = len(comparison.contenders) > 1
    groups = [
        [
            [
                f"{name} ({row.runs})" if row is rows[0] else "",
                row.contender.name,
                str(row.found),
                *(str(number) if has_rival else "-" for number in (row.only, row.gap_wins, row.time_wins)),
                f"{row.gap:.2f}",
                seconds(row.first.mean),
                seconds(row.overhead),
            ]
            for row in rows
        ]
        for name, rows in comparison.summaries.items()
    ]
    caption = (
        "A win is 10% better than every other contender. Gap at the end, time to the first solution and Scylla's "
        "overhead are shifted geometric means; a run with no solution counts as 100% and the limit."
    )
    columns = ["models (runs)", "contender", "found", "only", "gap wins", "time wins", "gap %", "time s", "overhead s"]
    return Table("Solutions by root LP time (the paper's Table 1)", caption, columns, groups, text_columns=2)


def _ratios(overall: list[Summary]) -> Table:
    rows = [
        [row.contender.name, _ratio(row.first), _ratio(row.integral), "{} : {}, p = {:.2g}".format(*row.paired)]
        for row in overall[1:]
    ]
    caption = (
        "Lower is better, and brackets hold 95% bootstrap intervals over the models. "
        "The last column counts the models with a better and a worse integral, and gives the sign test's p-value."
    )
    columns = ["contender", "first solution", "primal integral", "better : worse"]
    return Table(f"Ratios to {overall[0].contender.name}", caption, columns, [rows])


def _proofs(overall: list[Summary]) -> Table:
    rows = [
        [
            row.contender.name,
            str(row.proved),
            seconds(row.proof_time.mean),
            _ratio(row.proof_time),
            "-" if row.nodes is None else f"{row.nodes:,.0f}",
        ]
        for row in overall
        if row.proof_time is not None
    ]
    caption = "Shifted geometric means; an unsolved run counts as the limit. Ratios are to the first row."
    return Table("Time to optimality", caption, ["contender", "solved", "time s", "ratio", "nodes"], [rows])


def _finders(overall: list[Summary]) -> Table:
    rows = [
        [row.contender.name, _tally(row.finders), _tally(row.final_finders)]
        for row in overall
        if row.contender.solver == "scip" and not row.contender.alone and row.found
    ]
    return Table("Who found the incumbents", "", ["contender", "all incumbents", "final ones"], [rows], text_columns=3)


def _ratio(measure: Measure) -> str:
    return "-" if measure.ratio is None else "{:.2f} [{:.2f}, {:.2f}]".format(*measure.ratio)


def _tally(finders: Counter[str]) -> str:
    shown = finders.most_common(_FINDERS_SHOWN)
    rest = finders.total() - sum(number for _, number in shown)
    return ", ".join(f"{name} {number}" for name, number in [*shown, ("others", rest)] if number)
