"""Runs a module of ours in a new interpreter. A fork is not safe beside threads, and `multiprocessing` would run the
user's script again.
"""

import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def is_available() -> bool:
    """In a frozen program, or a server that embeds Python, `sys.executable` is something else."""
    return "python" in os.path.basename(sys.executable or "").lower() and not getattr(sys, "frozen", False)


def start(module: str, arguments: Sequence[str], **streams: Any) -> "subprocess.Popen[bytes]":
    """It imports from where this process does. The keywords are `Popen`'s."""
    folders = os.pathsep.join(os.path.abspath(each) for each in sys.path if isinstance(each, str))
    environment = os.environ | _ONE_THREAD | {"PYTHONPATH": folders}
    return subprocess.Popen([sys.executable, "-P", "-m", module, *arguments], env=environment, **streams)
