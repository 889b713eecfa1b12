import subprocess
import sys

import pytest

from scylla_scip.compare.running import process_tree

WORKER = """
import time
while time.process_time() < 0.2: pass
print(flush=True)
time.sleep(100)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forget a child that has ended")
def test_a_childs_processor_time_counts_while_it_lives_and_afterwards():
    before = process_tree.cpu_seconds()
    with subprocess.Popen([sys.executable, "-c", WORKER], stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        living = process_tree.cpu_seconds()
        worker.kill()
    assert before + 0.17 < living < process_tree.cpu_seconds() + 0.03
