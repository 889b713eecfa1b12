"""Every test, and every process that one starts, runs in strict mode: a fault inside Scylla aborts the solve."""

import os

os.environ["SCYLLA_SCIP_STRICT"] = "1"
