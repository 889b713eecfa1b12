"""The report in the terminal. Everything is passed as `Text`, so that no name is taken for markup."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from scylla_scip.compare.report.tables import Table

_WIDTH_IN_A_FILE = 120


def print_report(answer: str, conditions: list[str], tables: list[Table], warnings: list[str]) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_FILE
    console.print(Text(answer, style="bold"), soft_wrap=True)
    for table in tables:
        console.print(Text("\n" + table.title, style="bold"))
        if table.caption:
            console.print(Text(table.caption, style="dim"))
        console.print(_render(table))
    console.print()
    for line in conditions:
        console.print(Text(line))
    for line in warnings:
        console.print(Text(line, style="yellow"))


def _render(table: Table) -> RichTable:
    rendered = RichTable(box=box.HORIZONTALS, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for index, column in enumerate(table.columns):
        heading = column if index < table.text_columns else column.replace(" ", "\n", 1)  # To fit 80 columns.
        rendered.add_column(Text(heading), justify="left" if index < table.text_columns else "right", overflow="fold")
    for group in table.groups:
        for row in group:
            rendered.add_row(*map(Text, row))
        rendered.add_section()
    return rendered
