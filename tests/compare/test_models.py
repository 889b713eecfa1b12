import pytest

from scylla_scip.compare.models import find_models, labels, read_solu
from scylla_scip.core.errors import InputError
from tests.compare.studies import write


def test_files_folders_and_lists_name_each_model_once(tmp_path):
    for name in ("set/b.LP", "set/deep/a.v2.mps.gz", "set/notes.txt", "c.lp"):
        write(tmp_path, name)
    (tmp_path / "some.test").write_text("# two\r\n\r\nc.lp\r\nset/b.LP\r\n", encoding="utf-16")
    models = find_models([str(tmp_path / name) for name in ("set", "some.test", "c.lp")])
    assert [model.name for model in models] == ["b", "a.v2", "c"]


def test_two_models_of_one_name_stay_apart(tmp_path):
    write(tmp_path, "old/m.lp", "one")
    write(tmp_path, "new/m.lp", "two")
    assert len(set(labels(find_models([str(tmp_path)])))) == 2


@pytest.mark.parametrize(
    ("name", "cause"), [("gone.lp", "cannot read"), ("bad.test", "line 1: no file gone.lp"), ("empty", "no models")]
)
def test_missing_models_are_refused(tmp_path, name, cause):
    write(tmp_path, "bad.test", "gone.lp\n")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match=cause):
        find_models([str(tmp_path / name)])


def test_solu(tmp_path):
    path = write(tmp_path, "best.solu", "\ufeff=opt= a 1.5\n=best=\tb  -2e3\n=inf= c\n=unkn= d\n=bestdual= b -3e3\n")
    assert read_solu(path) == {"a": 1.5, "b": -2000}


@pytest.mark.parametrize("line", ["=opt= a 1,5", "=opt= a nan", "=opt= 3", "a 3"])
def test_a_malformed_solu_line_is_refused(tmp_path, line):
    with pytest.raises(InputError, match="line 2"):
        read_solu(write(tmp_path, "best.solu", f"=opt= b 1\n{line}\n"))
