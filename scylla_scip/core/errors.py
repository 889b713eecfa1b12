"""The errors that the command reports in one line."""


class InputError(ValueError):
    """A file or value that cannot be used. The message is one line that names the cause."""


class SolverError(RuntimeError):
    """SCIP read the model, but gave up on it."""
