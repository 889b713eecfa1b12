from scylla_scip.scip.model import host
from tests.scip.plugin_models import knapsacks, with_scylla


def test_a_default_that_is_off_is_turned_on_and_the_users_choice_stays():
    model = knapsacks()
    is_on_by_default = model.getParam("concurrent/presolvebefore")
    model.setParam("concurrent/presolvebefore", False)
    with_scylla(model)
    assert model.getParam("concurrent/presolvebefore") != is_on_by_default

    off_by_default = "timing/reading"
    assert not model.getParam(off_by_default)
    host.presolve_before_concurrent_solves(model, off_by_default)
    assert model.getParam(off_by_default)
