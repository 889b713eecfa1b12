"""Replaces a file in one step, so that a crash or a full disk leaves the old content whole."""

import contextlib
import os
import shutil
import uuid
from pathlib import Path


def replace_file(path: str | Path, content: bytes, like: Path | None = None) -> None:
    """A link stays a link. The new file gets the owner and permissions of the old one, or those of `like`."""
    target = Path(os.path.realpath(path))
    like = like or (target if target.exists() else None)
    draft = draft_beside(target, is_private=like is not None)
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if like is not None:
            _copy_access(like, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def draft_beside(target: Path, is_private: bool = True) -> Path:
    """Create an empty file on the target's file system. `tempfile` would hang in a read-only folder on Windows."""
    draft = target.with_name(f".scylla-{uuid.uuid4().hex[:8]}")
    draft.touch(0o600 if is_private else 0o666, exist_ok=False)
    return draft


def _copy_access(source: Path, draft: Path) -> None:
    wanted = source.stat()
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):  # Any member may set the group, but only root may set the owner.
            os.chown(draft, -1, wanted.st_gid)
            os.chown(draft, wanted.st_uid, -1)
    if draft.stat().st_gid == wanted.st_gid:
        shutil.copymode(source, draft)
    else:  # Do not give the old group's rights to another group.
        draft.chmod(wanted.st_mode & 0o707 | (wanted.st_mode & 0o007) << 3)
