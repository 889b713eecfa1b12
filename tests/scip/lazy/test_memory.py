import copy
import types

from pyscipopt import Model

from scylla_scip.scip.lazy.memory import Memory

SEEN = {"old": 1}


def test_a_handler_forgets_what_it_has_noted_anywhere():
    log, calls = ["old"], 0

    class Handler:
        def __init__(self):
            self.count, self.cache = 0, types.SimpleNamespace(rows={"by size": {1}})

        def enforce(self):
            nonlocal calls
            calls, self.count, self.last = calls + 1, self.count + 1, "new"
            self.cache.rows["by size"].add(2)
            log.append("new")
            SEEN["new"] = 2

    handler = Handler()
    before = copy.deepcopy((vars(handler), log, calls, SEEN))
    with Memory(handler, Model()).kept():
        handler.enforce()
        assert (vars(handler), log, calls, SEEN) != before
    assert (vars(handler), log, calls, SEEN) == before


def test_a_stored_method_of_the_model_is_noticed():
    model = Model()
    assert Memory(types.SimpleNamespace(add=model.addCons), model).bypasses_stand_in
    assert not Memory(types.SimpleNamespace(add=Model().addCons), model).bypasses_stand_in
