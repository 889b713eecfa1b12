"""Model, settings and solution files as people save them. SCIP's own readers misread many of these without a word."""

from scylla_scip.scip.reading.model import read_model
from scylla_scip.scip.reading.settings import assign, read_settings
from scylla_scip.scip.reading.source import ReadingWarning

__all__ = ["ReadingWarning", "assign", "read_model", "read_settings"]
