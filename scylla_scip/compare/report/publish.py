"""Writes the report's files and prints its tables. It replaces no file but those of an earlier report."""

import re
from pathlib import Path

from scylla_scip.compare.comparison import Comparison
from scylla_scip.compare.report import notes
from scylla_scip.compare.report.page import render_page
from scylla_scip.compare.report.plots import draw_plots
from scylla_scip.compare.report.spreadsheets import render_spreadsheets
from scylla_scip.compare.report.tables import summary_tables, verdict
from scylla_scip.compare.report.terminal import print_report
from scylla_scip.core.errors import InputError
from scylla_scip.core.files import replace_file

_PAGE = "report.html"
# Every release writes this text in each file, which tells our file from a user's file of the same name.
_SIGNATURES = {
    _PAGE: rb'</h1>\s+<p class="(answer">On |note">)\d+ model',
    "runs.csv": rb'\A"model","contender","seed","status","objective","reference","gap_percent",',
    "summary.csv": rb'\A"models","contender","runs","found","only","gap_wins",',
    "found.svg": rb">Models with a solution \(%\)</text>",
    "gap.svg": rb">Mean gap \(%\)</text>",
    "overview.svg": rb">Models with a solution \(%\)</text>",
}


def check_folder(folder: Path) -> None:
    """Refuse a folder in which the report would replace a file that `compare` did not write."""
    for name, signature in _SIGNATURES.items():
        if (path := folder / name).exists() and not (path.is_file() and re.search(signature, path.read_bytes())):
            raise InputError(f"{path} is not from compare and would be overwritten: move it, or use --report DIR")


def publish(comparison: Comparison, folder: Path) -> Path:
    """Return the path of the HTML page."""
    answer, tables = verdict(comparison), summary_tables(comparison)
    conditions, warnings = notes.conditions(comparison), list(notes.warnings(comparison))
    try:
        plots = draw_plots(comparison)
    except ImportError:
        plots = {}
        warnings.append("The plots over time need matplotlib: pip install 'scylla-scip[compare]'")
    page = render_page(comparison, answer, conditions, tables, warnings, plots.get("overview.svg"))
    check_folder(folder)  # The runs may have taken hours since the first check.
    for name, text in {**plots, **render_spreadsheets(comparison), _PAGE: page}.items():
        replace_file(folder / name, text.encode())
    print_report(answer, conditions, tables, warnings)
    return folder / _PAGE
