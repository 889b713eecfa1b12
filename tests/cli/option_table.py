"""Prints the table of docs/options.md: `python -m tests.cli.option_table`."""

import dataclasses

from scylla_scip.cli.arguments import allowed_values, default_value
from scylla_scip.core.options import Options
from scylla_scip.core.validation import parameter_name


def markdown_table():
    rows = [("Parameter", "Keyword", "Default", "Values", "Meaning"), ("---",) * 5]
    for option in dataclasses.fields(Options):
        names = f"`{parameter_name(option)}`", f"`{option.name}`"
        rows.append((*names, default_value(option), allowed_values(option), option.metadata["help"]))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    print(markdown_table())
