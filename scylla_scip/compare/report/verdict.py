"""The answer with which the report opens: one sentence, and the contenders in order."""

from scylla_scip.compare.comparison import Comparison, Summary
from scylla_scip.compare.report.tables import Table, count, seconds

_LEVEL_INTEGRALS = 0.9  # Above this ratio, two contenders with the same gap were about as quick.


def ranking(comparison: Comparison) -> list[Summary]:
    """By the mean gap as it is shown, and then by who got there sooner."""
    return sorted(comparison.summarise(comparison.models), key=lambda row: (_gap(row), -row.found, row.integral.mean))


def sentence(comparison: Comparison, ranked: list[Summary]) -> str:
    best, where = ranked[0], f"On {count(len(comparison.models), 'model')} in {comparison.limits.time:g} s"
    name, found = best.contender.name, f"a solution in {best.found} of {count(best.runs, 'run')}"
    if not any(row.found for row in ranked):
        return f"{where}, {name + ' found no' if len(ranked) == 1 else 'no contender found a'} solution."
    if len(ranked) == 1:
        return f"{where}, {name} found {found}, with a mean gap of {_gap(best):.2f}%."
    second = ranked[1]
    rival = second.contender.name
    if _gap(best) < _gap(second):
        gaps = f"a mean gap of {_gap(best):.2f}%, against {_gap(second):.2f}% for {rival}"
        return f"{where}, {name} did best: {found} and {gaps}."
    is_sooner = best.integral.mean < _LEVEL_INTEGRALS * second.integral.mean
    pace = f", and {name} found its solutions sooner" if is_sooner else ""
    return f"{where}, {name} and {rival} ended level at a mean gap of {_gap(best):.2f}%{pace}."


def ranked_table(ranked: list[Summary]) -> Table:
    rows = [
        [
            str(place),
            row.contender.name,
            f"{row.found} of {row.runs}",
            f"{_gap(row):.2f}",
            f"{row.integral.mean:.4f}",
            seconds(row.first.mean) if row.found else "-",
            "-" if row.proved is None else str(row.proved),
        ]
        for place, row in enumerate(ranked, start=1)
    ]
    columns = ["rank", "contender", "found", "mean gap %", "integral", "first s", "solved"]
    caption = "By the mean gap at the end, in which no solution counts as 100%; then by the primal integral."
    return Table("Ranking", caption, columns, [rows], text_columns=2)


def _gap(row: Summary) -> float:
    return round(row.mean_gap, 2)
