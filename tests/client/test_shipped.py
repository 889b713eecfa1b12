"""The shipped settings files, and the effect of each."""

import dataclasses
from pathlib import Path
from unittest import mock

import pytest

from scylla_scip import ScyllaHeur, settings_file
from scylla_scip.api.model_search import ModelSearch
from scylla_scip.client.shipped import settings_names
from scylla_scip.core.options import Options
from scylla_scip.core.validation import parameter_name
from scylla_scip.plugin.budget import Budget
from scylla_scip.plugin.run import prepare, settings_in_force
from tests.samples import assignment_model


def solve(name, nodes=1):
    """Scylla's statistics in a short solve with SCIP's own reader of settings. Cuts would only take time."""
    model, heur = assignment_model(), ScyllaHeur()
    model.includeHeur(heur)
    model.readParams(settings_file(name))
    model.setParams({"limits/totalnodes": nodes, "separating/maxroundsroot": 0, "separating/maxrounds": 0})
    model.setParams({"branching/pscost/priority": 10**6, "presolving/maxrestarts": 0})
    model.optimize()
    return heur.statistics


@pytest.mark.parametrize("name", ["aggressive", "background", "default", "fast", "off", "paper", "pump", "tree"])
def test_each_file_is_commented_and_scip_reads_it_as_we_do(name):
    assert name in settings_names()
    assert Path(settings_file(name)).read_text().startswith("# ")
    ours, scips = assignment_model(2, 2), assignment_model(2, 2)
    prepare(ours, settings=[name])
    scips.includeHeur(ScyllaHeur())
    scips.readParams(settings_file(name))
    assert ours.getParams() == scips.getParams()


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match=r"'quick'.*fast"):
        settings_file("quick")


@pytest.mark.parametrize("name", settings_names())
def test_default_undoes_any_other_file(name):
    plain, undone = assignment_model(2, 2), assignment_model(2, 2)
    prepare(plain)
    prepare(undone, settings=[name, "default"])
    assert undone.getParams() == plain.getParams()


def test_off_makes_no_call():
    assert solve("off").calls == 0


def test_fast_does_less_than_the_default_and_aggressive_more():
    def work(name):
        with mock.patch.object(Budget, "note_progress", autospec=True, side_effect=Budget.note_progress) as charge:
            assert solve(name).solutions
        return sum(call.args[1] for call in charge.call_args_list)

    assert work("fast") < work("default") < work("aggressive")


def test_tree_takes_more_turns_below_the_root():
    assert solve("tree", nodes=1500).calls > solve("default", nodes=1500).calls


@pytest.mark.parametrize(("name", "lp_solver"), [("paper", "pdlp"), ("pump", "simplex")])
def test_the_papers_methods_make_one_call_and_stop_at_their_first_solution(name, lp_solver):
    model = assignment_model()
    heur = prepare(model, settings=[name], time_limit=60)
    search = ModelSearch(model, settings_in_force(model, heur))
    result = search.search(lambda solution: None)
    assert model.getParam("heuristics/scylla/lpsolver") == lp_solver
    assert (result.status, search.run.statistics.calls, len(result.solutions)) == ("finished", 1, 1)
    assert result.lp_time > 0


@pytest.mark.parametrize("name", ["paper", "pump"])
def test_the_papers_methods_pin_every_option_that_matters(name):
    free = {"time_limit", "seed", "verbosity", "tree_share"}
    text = Path(settings_file(name)).read_text()
    unpinned = {option.name for option in dataclasses.fields(Options) if f"/{parameter_name(option)} = " not in text}
    assert unpinned == free
