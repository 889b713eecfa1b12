"""Where the shipped settings files are."""

from pathlib import Path

from scylla_scip.core.errors import InputError
from scylla_scip.scip.capi.paths import scip_path


def _folder() -> Path:
    """A wheel holds the files inside the package; a checkout keeps them beside it."""
    package = Path(__file__).resolve().parent.parent
    inside = package / "settings"
    return inside if inside.is_dir() else package.parent / "settings"


def settings_names() -> list[str]:
    return sorted(file.stem for file in _folder().glob("*.set"))


def settings_file(name: str) -> str:
    """The path of a shipped settings file.

    >>> model.readParams(settings_file("fast"))
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be a string such as 'fast', not {type(name).__name__}")
    if name not in settings_names():
        raise InputError(f"no shipped settings file has the name {name!r}: choose from {', '.join(settings_names())}")
    return scip_path(_folder() / f"{name}.set")
