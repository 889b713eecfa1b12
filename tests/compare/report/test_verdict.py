import re

import pytest

from scylla_scip.compare.report import publish, tables
from tests.compare.studies import comparison_of


@pytest.mark.parametrize(
    ("runs", "order", "words"),
    [
        (
            {"scip": [], "highs": [(1, 125)], "cpsat": [(9, 100)]},
            ["cpsat", "highs", "scip"],
            "cpsat did best: a solution in 1 of 1 run and a mean gap of 0.00%, against 20.00% for highs.",
        ),
        ({"scip": [(5, 7)], "highs": [(1, 7)]}, ["highs", "scip"], "0.00%, and highs found its solutions sooner."),
        (
            {"scip": [(5, 7)], "highs": [(5, 7)]},
            ["scip", "highs"],
            "scip and highs ended level at a mean gap of 0.00%.",
        ),
        ({"scip": [], "highs": []}, ["scip", "highs"], "no contender found a solution."),
        ({"scip": []}, ["scip"], "scip found no solution."),
        ({"scip": [(1, 3)]}, ["scip"], "scip found a solution in 1 of 1 run, with a mean gap of 0.00%."),
    ],
)
def test_the_ranking_and_its_sentence(runs, order, words):
    ranked = tables.ranked(comparison := comparison_of({"m": runs}))
    assert [row.contender.name for row in ranked] == order
    assert tables.verdict(comparison).endswith(words)


def test_the_answer_comes_first_and_the_page_shows_each_objective(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(publish, "draw_plots", lambda comparison: {})
    runs = {"scip": [(1, 130), (2, 125.5), (11, 101)], "highs": [(9, 100)], "cpsat": []}
    page = publish.publish(comparison_of({"m": runs}), tmp_path).read_text()
    shown = capsys.readouterr().out
    assert shown.startswith("On 1 model in 10 s, highs did best")
    assert "?" not in shown  # A heading's line break is no control character of a user's.
    for text in (shown, page):
        assert text.index("did best") < text.index("Ranking") < text.index("Table 1")
    assert re.findall(r"<td[^>]*>([^<]*)", page.partition('id="models"')[2])[6::4] == ["125.5", "100", "-"]
