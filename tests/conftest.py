"""Every test, and every process that one starts, runs in strict mode: a fault inside Scylla aborts the solve."""

import os
import signal

import pyscipopt  # noqa: F401 (under conda, OR-Tools' SCIP would take its place if a test loaded that first)
import pytest

from scylla_scip.engines.lp import pdlp

os.environ["SCYLLA_SCIP_STRICT"] = "1"
# A background job inherits an ignored Ctrl-C and hands it on, so the tests that send one would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

# With such a highspy a process can load either it or OR-Tools. More tests need OR-Tools.
if HAS_CLASH := pdlp.highspy_shares_highs():
    pdlp.load_pdlp()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except ImportError as error:
        if HAS_CLASH and "highspy" in str(error):
            pytest.skip("this highspy cannot be loaded beside OR-Tools: install highspy>=1.16")
        raise
