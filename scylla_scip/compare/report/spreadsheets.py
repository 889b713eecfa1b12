"""The report as CSV: `runs.csv` has a row for each run, `summary.csv` one for each class of models and contender."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from scylla_scip.compare.comparison import Comparison
from scylla_scip.compare.metrics import Measure

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def render_spreadsheets(comparison: Comparison) -> dict[str, str]:
    """CSV documents by file name."""
    return {"runs.csv": _as_csv(list(_runs(comparison))), "summary.csv": _as_csv(list(_summaries(comparison)))}


def _runs(comparison: Comparison) -> Iterator[dict[str, Any]]:
    for model in comparison.models:
        for score in (score for scores in model.scores for score in scores):
            record = score.record
            yield {
                "model": model.label,
                "contender": record.setup.contender,
                "seed": record.setup.seed,
                "status": record.status,
                "objective": record.objective,
                "reference": model.reference,
                "gap_percent": score.gap,
                "first_time": score.first if score.found else None,
                "primal_integral": score.integral,
                "time": record.time,
                "nodes": record.nodes,
                "incumbents": len(record.incumbents),
                "final_finder": record.incumbents[-1].finder if record.incumbents else None,
                "rejected": record.rejected,
                "overhead": score.overhead,
                "root_lp_time": model.root_lp,
                "message": record.message,
            }


def _summaries(comparison: Comparison) -> Iterator[dict[str, Any]]:
    for name, rows in comparison.summaries.items():
        for row in rows:
            yield {
                "models": name,
                "contender": row.contender.name,
                **{column: getattr(row, column) for column in ("runs", "found", "only", "gap_wins", "time_wins")},
                "gap_percent": row.gap,
                "mean_gap_percent": row.mean_gap,
                "overhead": row.overhead,
                **_measure("first_time", row.first),
                **_measure("primal_integral", row.integral),
                "solved": row.proved,
                **_measure("solve_time", row.proof_time),
                "nodes": row.nodes,
            }


def _measure(name: str, measure: Measure | None) -> dict[str, float | None]:
    mean, ratio = measure or (None, None)
    columns = (name, f"{name}_ratio", f"{name}_ratio_low", f"{name}_ratio_high")
    return dict(zip(columns, (mean, *(ratio or [None] * 3)), strict=True))


def _as_csv(rows: list[dict[str, Any]]) -> str:
    writer = csv.DictWriter(document := io.StringIO(), list(rows[0]), quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    writer.writerows({column: _as_text(value) for column, value in row.items()} for row in rows)
    return document.getvalue()


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a name such as `=1+1` as a formula, quoted or not."""
    return "'" + value if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value
