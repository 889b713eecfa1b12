"""The whole report, in its three forms."""

from pathlib import Path

from scylla_scip.compare.comparison import Comparison
from scylla_scip.compare.report import notes, verdict
from scylla_scip.compare.report.page import render_page
from scylla_scip.compare.report.plots import draw_plots
from scylla_scip.compare.report.spreadsheets import write_spreadsheets
from scylla_scip.compare.report.tables import summary_tables
from scylla_scip.compare.report.terminal import print_report


def publish(comparison: Comparison, folder: Path, warnings: list[str]) -> Path:
    """Write the files, print the tables and return the page's path."""
    ranked = verdict.ranking(comparison)
    answer, conditions = verdict.sentence(comparison, ranked), notes.conditions(comparison)
    tables = [verdict.ranked_table(ranked), *summary_tables(comparison)]
    warnings = [*warnings, *notes.warnings(comparison)]
    try:
        plots = draw_plots(comparison)
    except ImportError:
        plots = {}
        warnings.append("The plots over time need matplotlib: pip install 'scylla-scip[compare]'")
    for name, svg in plots.items():
        (folder / name).write_text(svg, encoding="utf-8")
    write_spreadsheets(comparison, folder)
    page = folder / "report.html"
    html = render_page(comparison, answer, conditions, tables, warnings, plots.get("overview.svg"))
    page.write_text(html, encoding="utf-8")
    print_report(answer, conditions, tables, warnings)
    return page
