"""Private switches for the ablation: the variable `_SCYLLA_WITHOUT` lists the techniques to leave out."""

import os


def uses(technique: str) -> bool:
    return technique not in os.environ.get("_SCYLLA_WITHOUT", "").split(",")
