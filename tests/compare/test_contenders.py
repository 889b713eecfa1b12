import importlib.metadata

import pytest

from scylla_scip.compare.contenders import Contender, check_installed, parse_contenders
from scylla_scip.core.errors import InputError
from tests.compare.studies import write


def test_a_settings_file_runs_alone_or_in_a_full_solve(tmp_path):
    file = write(tmp_path, "mine.set", "limits/gap = 0.1\n")
    contenders = parse_contenders([str(file), f"scip+{file}", f"scip:{file}", "scip+tree", "pump"])
    assert [(each.name, each.scylla, each.alone, each.settings_file.name) for each in contenders] == [
        ("mine.set", True, True, "mine.set"),
        ("scip+mine.set", True, False, "mine.set"),
        ("scip:mine.set", False, False, "mine.set"),
        ("scip+tree", True, False, "tree.set"),
        ("pump", True, True, "pump.set"),
    ]


def test_two_files_of_one_name_stay_apart(tmp_path):
    paths = [str(write(tmp_path, name, "alpha = 0.5\n")) for name in ("old/mine.set", "new/mine.set")]
    assert [contender.name for contender in parse_contenders(paths)] == paths


@pytest.mark.parametrize(("name", "nearest"), [("higs", "highs"), ("scip:feaspmp", "feaspump"), ("scip+tre", "tree")])
def test_a_typo_gets_a_suggestion(name, nearest):
    with pytest.raises(InputError, match=f"did you mean '{nearest}'"):
        parse_contenders([name])


def test_a_missing_peer_names_the_extra(monkeypatch):
    def version(package):
        if package == "highspy":
            raise importlib.metadata.PackageNotFoundError
        return "1"

    monkeypatch.setattr(importlib.metadata, "version", version)
    with pytest.raises(InputError, match=r"scylla-scip\[compare\]"):
        check_installed(Contender("a peer that nothing has cached", solver="highs"))
