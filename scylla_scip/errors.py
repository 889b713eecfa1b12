"""The error for bad input."""


class InputError(ValueError):
    """A file or value that cannot be used. The message is one line that names the cause."""
