"""`groups`: the rule itself, and the keyword of each client."""

import functools
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
from pyscipopt import SCIP_PARAMSETTING

from scylla_scip import InputError, ScyllaHeur, enabled, find
from scylla_scip.client import portfolio, session
from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.neighbourhoods import groups
from scylla_scip.search.techniques import TECHNIQUES
from tests import plans

BY_MACHINE = [list(names) for names in zip(*plans.NAMES, strict=True)]


def test_whole_groups_are_fixed_in_turn_and_the_last_ones_are_often_adjacent():
    group_of = np.append(np.arange(60) % 20, [-1, -1])
    members = scipy.sparse.csr_array(1.0 * (group_of == np.arange(20)[:, None]))
    context = SimpleNamespace(
        problem=Problem.build(0, np.ones((1, 62)), 0, 9, 0, 1, True),
        incumbents=SimpleNamespace(best=np.zeros(62)),
        original_columns=np.arange(62)[::-1],
        tools=SimpleNamespace(generator=np.random.default_rng(0)),
    )
    spans = []
    for _ in range(100):
        fixed = group_of[::-1][groups.by_groups(members, context).order].reshape(20, 3)
        assert (fixed == fixed[:, :1]).all() and sorted(fixed[:, 0]) == list(range(20))
        spans.append(np.ptp(fixed[-3:, 0]))
    assert 20 < spans.count(2) < 80


@pytest.mark.parametrize("way", ["find", "ranked", "plugin", "presolved", "enabled"])
def test_each_client_searches_the_groups_under_their_key(way, monkeypatch):
    """Only dives run beside them, which give a poor first solution."""
    dives = tuple(each for each in TECHNIQUES if each.name == "dive")
    monkeypatch.setattr(session, "Job", functools.partial(session.Job, techniques=dives))
    monkeypatch.setattr(portfolio, "_GROUPS_DELAY", 0)
    monkeypatch.setattr(portfolio, "_GROUPS_SHARE", 1e4)
    monkeypatch.setattr(
        portfolio,
        "by_groups",
        lambda members, context: seen.append((members, context)) or groups.by_groups(members, context),
    )
    model, seen = plans.workshop(), []
    variables = {each.name: each for each in model.getVars()}
    given = {"groups": {"machine": [[variables[name] for name in names] for names in BY_MACHINE]}}
    given["on_solution"] = lambda best: len(seen) > 1
    if way in ("find", "ranked"):
        statistics = find(model, objectives=[model.getObjective()] if way == "ranked" else None, **given).statistics
    elif way == "enabled":
        with enabled(alone=True, **given) as heuristics:
            model.optimize()
        statistics = heuristics[0].statistics
    else:
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setParam("limits/nodes", 1)
        model.includeHeur(heur := ScyllaHeur(effort=100, **given, **({"timing": "node"} if way == "presolved" else {})))
        model.optimize()
        statistics = heur.statistics
    assert statistics.techniques["machine"].solutions > 0
    members, context = seen[0]
    costs = np.abs(context.incumbents.map.problem.cost if way == "presolved" else context.original._problem.cost)
    sums = members @ costs[: members.shape[1]]
    assert sums / sums.sum() == pytest.approx(plans.PROFITS.sum(axis=0) / plans.PROFITS.sum())


def test_a_key_that_names_a_technique_is_marked_and_a_copy_keeps_the_groups():
    given = {"start": [f"run[{job},*" for job in range(plans.JOBS)]}
    assert "start (groups)" in find(plans.workshop(), groups=given, max_rounds=1).statistics.techniques
    (model := plans.workshop()).setParam("limits/nodes", 1)
    model.includeHeur(copy := pickle.loads(pickle.dumps(ScyllaHeur(groups=given))))
    model.optimize()
    assert "start (groups)" in copy.statistics.techniques


@pytest.mark.parametrize(
    ("given", "error", "cause"),
    [
        (BY_MACHINE, TypeError, "dict"),
        ({"machine": "run*"}, TypeError, "must list groups"),
        ({"machine": [[1, 2]]}, TypeError, "it has 1"),
        ({"machine": [[]]}, InputError, "empty"),
        ({"machine": [["overtim"]]}, InputError, "did you mean 'overtime'"),
    ],
)
def test_bad_groups_are_refused_before_the_search(given, error, cause):
    with pytest.raises(error, match=cause):
        find(plans.workshop(), groups=given)
    with pytest.raises(error, match=cause):
        (model := plans.workshop()).includeHeur(ScyllaHeur(groups=given))
        model.optimize()
    assert model.getStageName() == "PROBLEM"
