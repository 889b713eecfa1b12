import csv
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from scylla_scip.compare.report.plots import curves
from scylla_scip.compare.report.publish import publish
from tests.compare.studies import comparison_of, write

ODD_NAMES = ["<img src=x>&amp;", "=1+1", "[red]a[/b]", '"a,b"']


@pytest.fixture
def comparison():
    # By the time of scip's first solution the order is m10, m2, m1; as text, "10.00" would come before "9.00".
    runs = {"m1": [], "m2": [(10, 100)], "m10": [(9, 200), (9.5, 100)]}
    return comparison_of({model: {"scip": incumbents, "highs": [(1, 125)]} for model, incumbents in runs.items()})


def test_curves(comparison):
    found, gaps = curves(comparison, np.array([0.5, 9, 10]))
    assert found == pytest.approx(np.array([[0, 100 / 3, 200 / 3], [0, 100, 100]]))
    # scip at 9 s: (100 + 100 + 50) / 3, at 10 s: (100 + 0 + 0) / 3. highs from 1 s: (0 + 20 + 20) / 3.
    assert gaps == pytest.approx(np.array([[100, 250 / 3, 100 / 3], [100, 40 / 3, 40 / 3]]))


def test_names_stay_text(tmp_path, capsys):
    contender = write(tmp_path, "_$x^$<b>.set", "alpha = 0.5\n")
    runs = {name: {str(contender): [(1, 1)]} for name in ODD_NAMES}
    page = publish(comparison_of(runs, best_known={"other": 1}), tmp_path)  # A warning names every model.
    html = page.read_text()
    assert "<img src=x>" not in html
    assert "<b>" not in html
    assert "&lt;img src=x&gt;&amp;amp;" in html
    with (tmp_path / "runs.csv").open(newline="") as file:
        assert [row["model"] for row in csv.DictReader(file)] == [name.replace("=1", "'=1") for name in ODD_NAMES]
    assert "[red]a[/b]" in capsys.readouterr().out
    assert contender.name in ElementTree.parse(tmp_path / "gap.svg").getroot().itertext()


def test_the_page_needs_no_other_file_and_replaces_an_earlier_report(tmp_path, comparison):
    publish(comparison_of({"m": {"scip": []}}), tmp_path)
    addresses = re.findall(r'(?:src|href)="(.{1,5})', publish(comparison, tmp_path).read_text())
    assert set(addresses) == {"data:", "#mode"}


def test_without_matplotlib_only_the_plots_are_missing(tmp_path, comparison, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "scylla-scip[compare]" in publish(comparison, tmp_path).read_text()
    assert sorted(file.name for file in tmp_path.iterdir()) == ["report.html", "runs.csv", "summary.csv"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_click_sorts_the_table_in_a_browser(tmp_path, comparison):
    clicks = """<script>
    const orders = [3, 3, 0].map((column) => {
      document.querySelectorAll("#models button")[column].click();
      return [...document.querySelectorAll("#models tbody a")].map((link) => link.textContent).join();
    });
    document.title = orders.join(" ");
    </script>"""
    page = publish(comparison, tmp_path)
    page.write_text(page.read_text() + clicks)
    command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command += [f"--user-data-dir={tmp_path / 'browser'}", "--dump-dom", page.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert "<title>m10,m2,m1 m1,m2,m10 m1,m2,m10</title>" in shown
