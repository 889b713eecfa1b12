import dataclasses
import subprocess
import sys
from pathlib import Path

from scylla_scip.client.shipped import settings_names
from scylla_scip.core.options import Options
from tests.cli.option_table import markdown_table


def test_help_lists_every_option_and_imports_nothing_heavy():
    arguments = [sys.executable, "-X", "importtime", "-m", "scylla_scip", "find", "--help"]
    process = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in process.stderr.splitlines()}
    assert "scylla_scip.core.options" in imported
    assert not imported & {"numpy", "scipy", "numba", "pyscipopt", "ortools", "rich"}
    for option in dataclasses.fields(Options):
        assert "".join(option.metadata["help"].split()) in "".join(process.stdout.split())


def test_the_options_page_is_current():
    page = (Path(__file__).parents[2] / "docs" / "options.md").read_text(encoding="utf-8")
    assert f"\n{markdown_table()}\n\n" in page, "paste in the output of: python -m tests.cli.option_table"
    assert all(f"| `{name}` |" in page for name in settings_names())
