from scylla_scip.compare.demonstration import write_models
from scylla_scip.compare.models import find_models
from scylla_scip.scip.reading import read_model


def test_the_models_read_and_are_the_same_every_time(tmp_path):
    paths = write_models(tmp_path)
    assert [read_model(path).getNBinVars() for path in paths] == [4000, 20 * 200, 100]
    assert find_models(paths) == find_models(write_models(tmp_path))
