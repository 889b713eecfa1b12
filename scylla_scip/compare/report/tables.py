"""The summary tables as text, the same for the terminal and the page."""

from collections import Counter
from typing import NamedTuple

from scylla_scip.compare.comparison import Comparison, Measure, Summary

_FINDERS_SHOWN = 6


class Table(NamedTuple):
    title: str
    caption: str
    columns: list[str]
    groups: list[list[list[str]]]  # Rows of cells, with a rule between the groups.
    text_columns: int = 1  # So many on the left hold names, and the others numbers.


def summary_tables(comparison: Comparison) -> list[Table]:
    overall = comparison.summarise(comparison.models)
    tables = [_table_one(comparison), _head_to_head(comparison), _scores(overall), _full(overall), _finders(overall)]
    return [table for table in tables if any(table.groups)]


def seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}" if value >= 0.1 else f"{value:.3f}"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _table_one(comparison: Comparison) -> Table:
    groups, has_rival = [], len(comparison.contenders) > 1
    for name, models in comparison.splits().items():
        rows = [
            [
                "",
                row.contender.name,
                str(row.found),
                *(str(number) if has_rival else "-" for number in (row.only, row.gap_wins, row.time_wins)),
                f"{row.gap:.2f}",
                seconds(row.first.mean),
                seconds(row.overhead),
            ]
            for row in comparison.summarise(models)
        ]
        rows[0][0] = f"{name} ({len(models) * comparison.seeds})"
        groups.append(rows)
    rivals = "the other" if len(comparison.contenders) == 2 else "every other"
    return Table(
        "Solutions by root LP time (the paper's Table 1)",
        f"A win is 10% better than {rivals}. Gap at the end, time to the first solution and Scylla's overhead are "
        "shifted geometric means; a run with no solution counts as 100% and the limit.",
        ["models (runs)", "contender", "found", "only", "gap wins", "time wins", "gap %", "time s", "overhead s"],
        groups,
        text_columns=2,
    )


def _head_to_head(comparison: Comparison) -> Table:
    """With more than two contenders, a win over all the others says little about any pair."""
    rivals = range(1, len(comparison.contenders)) if len(comparison.contenders) > 2 else []
    rows = []
    for index in rivals:
        first, other = comparison.summarise(comparison.models, among=[0, index])
        counts = (f"{getattr(other, name)} : {getattr(first, name)}" for name in ("only", "gap_wins", "time_wins"))
        rows.append([other.contender.name, *counts])
    name = comparison.contenders[0].name
    caption = f"Each contender's count, then that of {name}, as if only those two had run."
    return Table(f"Head to head with {name}", caption, ["contender", "only", "gap wins", "time wins"], [rows])


def _scores(overall: list[Summary]) -> Table:
    rows = [
        [
            row.contender.name,
            f"{row.mean_gap:.1f}",
            str(row.near),
            seconds(row.first.mean),
            _ratio(row.first),
            f"{row.integral.mean:.4f}",
            _ratio(row.integral),
            "-" if row is overall[0] else "{} : {}, p = {:.2g}".format(*row.paired),
        ]
        for row in overall
    ]
    return Table(
        "Time to the first solution, and primal integral",
        f"Lower is better. Ratios are to {overall[0].contender.name}, with 95% bootstrap intervals over the models. "
        "The last column counts the models with a better and a worse integral, and gives the sign test's p-value.",
        ["contender", "mean gap %", "within 1%", "first s", "ratio", "integral", "ratio", "better : worse"],
        [rows],
    )


def _full(overall: list[Summary]) -> Table:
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
    baseline = rows[0][0] if rows else ""
    caption = f"Shifted geometric means; an unsolved run counts as the limit. Ratios are to {baseline}."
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
