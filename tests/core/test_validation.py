import dataclasses
import math

import numpy as np
import pytest

from scylla_scip.core.options import NO_LIMIT, Options
from scylla_scip.core.validation import check_option, options_from_keywords, parameter_name


def test_every_default_is_valid_under_both_spellings():
    for field in dataclasses.fields(Options):
        assert check_option(field.name, field.default) == field.default
        assert check_option(parameter_name(field), field.default) == field.default


def test_values_take_their_options_type():
    options = options_from_keywords(
        time_limit=math.inf, seed=np.int64(3), alpha=1, lp_solver="PDLP", timing=" node, start", factorize=np.False_
    )
    assert options == Options(
        time_limit=NO_LIMIT, seed=3, alpha=1.0, lp_solver="pdlp", timing="node,start", factorize=False
    )
    assert (type(options.seed), type(options.alpha), type(options.factorize)) == (int, float, bool)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"time_limt": 1}, TypeError, "'time_limt'; did you mean 'time_limit'"),
        ({"xyz": 1}, TypeError, "the options are time_limit, "),
        ({"time_limit": "5"}, TypeError, "time_limit must be a number"),
        ({"time_limit": -1}, ValueError, "time_limit must be at least 0"),
        ({"time_limit": math.nan}, ValueError, "time_limit"),
        ({"alpha": 1.5}, ValueError, "alpha must be from 0 to 1"),
        ({"seed": 1.5}, TypeError, "seed must be an integer"),
        ({"seed": 2**31}, ValueError, "seed must be from 0 to 2147483647"),
        ({"threads": True}, TypeError, "threads"),
        ({"factorize": "no"}, TypeError, "factorize"),
        ({"factorize": 2}, ValueError, "factorize"),
        ({"freq": -2}, ValueError, "freq"),
        ({"lp_solver": "simplx"}, ValueError, "lp_solver takes .* did you mean 'simplex'"),
        ({"timing": "start,root"}, ValueError, "timing takes start, presolve, node, cuts, not 'root'"),
        ({"timing": ""}, ValueError, "timing"),
        ({"timing": 3}, TypeError, "timing"),
        ({"lpsolver": "pdlp"}, TypeError, "did you mean 'lp_solver'"),
        ({"lp_solver": "simplex", "distance": "l2"}, ValueError, "distance 'l2'.*use distance 'l1'"),
    ],
)
def test_a_bad_keyword_is_named(keywords, error, message):
    with pytest.raises(error, match=message):
        options_from_keywords(**keywords)
