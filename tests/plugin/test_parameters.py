"""The options behave as SCIP's own parameters."""

import dataclasses

import pyscipopt
import pytest

from scylla_scip.core.options import Options
from scylla_scip.core.validation import parameter_name
from tests.scip.plugin_models import knapsacks, optimum, quiet_model, with_scylla

PREFIX = "heuristics/scylla/"


def test_every_option_is_a_parameter_with_its_default():
    model = quiet_model()
    with_scylla(model)
    ours = {name.removeprefix(PREFIX): value for name, value in model.getParams().items() if name.startswith(PREFIX)}
    expected = {parameter_name(field): field.default for field in dataclasses.fields(Options)}
    assert ours == expected | {"priority": 9000, "freq": 1, "freqofs": 0, "maxdepth": -1}


def test_settings_are_written_read_and_reset_to_the_constructors_values(tmp_path):
    changed = {"timelimit": 2.5, "maxrounds": 7, "lpsolver": "simplex", "factorize": False, "timing": "start,node"}
    source, target = quiet_model(), quiet_model()
    with_scylla(source)
    source.setParams({PREFIX + name: value for name, value in changed.items()})
    source.writeParams(str(tmp_path / "saved.set"), verbose=False)
    assert "(one of halpern, pdlp, simplex)" in (tmp_path / "saved.set").read_text()

    with_scylla(target, max_rounds=3, freq=5)
    target.readParams(str(tmp_path / "saved.set"))
    assert {name: target.getParam(PREFIX + name) for name in changed} == changed
    target.resetParams()
    assert [target.getParam(PREFIX + name) for name in ("maxrounds", "freq", "lpsolver")] == [3, 5, "halpern"]


def test_a_wrong_value_is_refused_as_it_is_set():
    model = quiet_model()
    with_scylla(model)
    with pytest.raises(ValueError):
        model.setParam(PREFIX + "alpha", 2)
    with pytest.warns(RuntimeWarning, match="heuristics/scylla/lpsolver keeps its value.*did you mean 'pdlp'"):
        model.setParam(PREFIX + "lpsolver", "pdpl")
    assert model.getParam(PREFIX + "lpsolver") == "halpern"


def test_values_that_clash_are_named_and_scip_goes_on(monkeypatch):
    monkeypatch.delenv("SCYLLA_SCIP_STRICT")
    model = knapsacks()
    heur = with_scylla(model, distance="l2")
    model.setParam(PREFIX + "lpsolver", "simplex")
    with pytest.warns(RuntimeWarning, match="distance 'l2'.*'simplex'"):
        assert optimum(model) == pytest.approx(optimum(knapsacks()))
    assert heur.statistics.calls == 0


def test_parameters_outlive_free_transform_and_a_change_takes_effect():
    model = knapsacks()
    heur = with_scylla(model, time_limit=0)
    model.optimize()
    assert (heur.statistics.calls, heur.statistics.stop_reason) == (0, "Scylla's time limit")
    model.freeTransform()
    model.setParam(PREFIX + "timelimit", 10)
    model.optimize()
    assert heur.statistics.calls > 0


def test_a_copy_has_no_scylla_until_it_is_given_its_own():
    model = knapsacks()
    heur = with_scylla(model, seed=9)
    copy = pyscipopt.Model(sourceModel=model, origcopy=True)
    assert PREFIX + "seed" not in copy.getParams()
    second = with_scylla(copy)
    value = optimum(copy)
    assert second.statistics.solutions and heur.statistics.calls == 0
    assert optimum(model) == pytest.approx(value)
