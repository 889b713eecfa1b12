"""Each example runs as a script, in a small size."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
CASES = {
    "quickstart.py": ("--warehouses 6 --shops 20 --seconds 30", r"at the end +([\d,]+) +\1\n"),  # Both are optimal.
    "settings_files.py": ("--warehouses 6 --shops 20", r"off +0 +0 +0 +([\d,]+)\nfast +[1-9].* \1\n"),
    "arrays.py": ("--sites 100 --seconds 0.5", r"covered at least 2 times"),
    "unit_commitment.py": ("--plants 6 --hours 6 --seconds 2", r"Cost of the best schedule: [\d,]+\n"),
}


@pytest.mark.parametrize("name", sorted(file.name for file in EXAMPLES.glob("*.py")))
def test_example(name, tmp_path):
    arguments, expected = CASES[name]
    output = subprocess.check_output([sys.executable, EXAMPLES / name, *arguments.split()], text=True, cwd=tmp_path)
    assert re.search(expected, output), output
