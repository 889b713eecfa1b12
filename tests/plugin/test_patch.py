"""The one-argument includeHeur, in every import order."""

import pyscipopt
import pytest
from pyscipopt import SCIP_RESULT

from scylla_scip import ScyllaHeur
from scylla_scip.plugin import patch
from scylla_scip.scip.methods import unwrapped
from tests.scip.plugin_models import knapsacks, optimum, quiet_model, run_python


@pytest.mark.parametrize(
    "imports",
    [
        "from pyscipopt import Model; import scylla_scip",
        "import scylla_scip; from pyscipopt import Model",
        "import scylla_scip, importlib.util; importlib.util.find_spec('pyscipopt'); from pyscipopt.scip import Model",
    ],
)
def test_the_wrapper_is_in_place_before_the_heuristic_is_imported(imports):
    script = f"""
        {imports}
        import sys, pyscipopt
        assert hasattr(Model().includeHeur, "_without_scylla")
        assert "numba" not in sys.modules
        assert not [each for each in (*sys.meta_path, pyscipopt.__loader__) if "scylla" in type(each).__module__
                    and "editable" not in type(each).__module__]
    """
    result = run_python(script)
    assert (result.returncode, result.stderr) == (0, "")


def test_importing_the_package_imports_nothing_heavy():
    result = run_python("import sys, scylla_scip; print({'pyscipopt', 'numba', 'scipy', 'numpy'} & set(sys.modules))")
    assert result.stdout == "set()\n"


def test_a_subclass_of_model_and_a_keyword_work():
    class Mine(pyscipopt.Model):
        pass

    model = Mine()
    model.includeHeur(heur=ScyllaHeur(seed=4))
    assert model.getParam("heuristics/scylla/seed") == 4


def test_other_heuristics_pass_through_untouched():
    class Other(pyscipopt.Heur):
        calls = 0

        def heurexec(self, heurtiming, nodeinfeasible):
            self.calls += 1
            return {"result": SCIP_RESULT.DIDNOTRUN}

    model, other = knapsacks(), Other()
    with pytest.raises(TypeError):
        model.includeHeur(other)
    model.includeHeur(other, "other", "", "o")
    assert (model.getParam("heuristics/other/freq"), model.getParam("heuristics/other/priority")) == (1, 10000)
    model.optimize()
    assert other.calls > 1


def test_without_the_patch_a_warning_says_what_to_write_and_both_other_forms_work(monkeypatch):
    monkeypatch.setattr(patch, "install", lambda: False)
    with pytest.warns(RuntimeWarning, match=r"write ScyllaHeur\(\).include\(model\)"):
        included, long_form = ScyllaHeur(), ScyllaHeur()
    models = knapsacks(), knapsacks()
    included.include(models[0])
    unwrapped("includeHeur")(models[1], long_form, "mine", "", "m", freq=0)
    assert [optimum(model) for model in models] == [pytest.approx(optimum(knapsacks()))] * 2
    assert included.statistics.solutions and long_form.statistics.solutions


def test_installing_again_wraps_nothing_twice():
    method = pyscipopt.Model.includeHeur
    assert patch.install()
    assert quiet_model().includeHeur.__func__ is method
