"""Prints the report in the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from scylla_scip.compare.report.tables import Table
from scylla_scip.core.errors import printable

_WIDTH_IN_A_FILE = 120


def print_report(answer: str, conditions: list[str], tables: list[Table], warnings: list[str]) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_FILE
    console.print(_text(answer, style="bold"), soft_wrap=True)
    for table in tables:
        console.print()
        console.print(_text(table.title, style="bold"))
        if table.caption:
            console.print(_text(table.caption, style="dim"))
        console.print(_render(table))
    console.print()
    for line in conditions:
        console.print(_text(line))
    for line in warnings:
        console.print(_text(line, style="yellow"))


def _text(text: str, style: str = "") -> Text:
    """Names come from users' files, so they must act neither as markup nor as control characters."""
    return Text(printable(text), style)


def _render(table: Table) -> RichTable:
    """A number's heading takes two lines, so that the table fits 80 columns."""
    rendered = RichTable(box=box.HORIZONTALS, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for index, column in enumerate(table.columns):
        heading = column if index < table.text_columns else column.replace(" ", "\n", 1)
        rendered.add_column(heading, justify="left" if index < table.text_columns else "right", overflow="fold")
    for group in table.groups:
        for row in group:
            rendered.add_row(*map(_text, row))
        rendered.add_section()
    return rendered
