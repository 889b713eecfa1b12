"""The options in words, for `--help` and for docs/options.md. Run this module to print that page's table."""

import dataclasses
from typing import Any

from scylla_scip.core.options import NO_LIMIT, Options
from scylla_scip.core.validation import parameter_name


def allowed_values(option: dataclasses.Field[Any]) -> str:
    if "range" in option.metadata:
        least, greatest = option.metadata["range"]
        return f"{least:.12g} or more" if greatest >= 2**31 - 1 else f"{least:.12g} to {greatest:.12g}"
    if "subset_of" in option.metadata:
        return f"a comma-separated list of {', '.join(option.metadata['subset_of'])}"
    return ", ".join(option.metadata.get("choices", ("true", "false")))


def default_value(option: dataclasses.Field[Any]) -> str:
    return "no limit" if option.default == NO_LIMIT else str(option.default).lower()


def markdown_table() -> str:
    rows = [("Parameter", "Keyword", "Default", "Values", "Meaning"), ("---",) * 5]
    for option in dataclasses.fields(Options):
        names = f"`{parameter_name(option)}`", f"`{option.name}`"
        rows.append((*names, default_value(option), allowed_values(option), option.metadata["help"]))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    print(markdown_table())
