"""`scylla-scip compile`: fill the cache of kernels, so that no later run has to."""

import argparse
import subprocess

from scylla_scip.client import loading
from scylla_scip.core.kernel_cache import PORTABLE
from scylla_scip.parallel import interpreter


def run(arguments: argparse.Namespace) -> int:
    loading.compile_all()
    print("Every kernel is compiled for this processor.", flush=True)
    if arguments.portable:  # A process of numba's compiles for one processor only.
        with interpreter.start("scylla_scip", ["compile"], PORTABLE, stdout=subprocess.DEVNULL) as other:
            if status := other.wait():
                return status
        print("Every kernel is compiled for any processor of this architecture.")
    return 0
