"""Every test, and every process that one starts, runs in strict mode: a fault inside Scylla aborts the solve."""

import os
import signal

import pyscipopt  # noqa: F401 (under conda, OR-Tools' SCIP would take its place if a test loaded that first)

os.environ["SCYLLA_SCIP_STRICT"] = "1"
# A background job inherits an ignored Ctrl-C and hands it on, so the tests that send one would wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)
