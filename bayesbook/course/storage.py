"""The workspace's JSON files: versioned, changed under a lock, and replaced in one step."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

HIDDEN_FOLDER = ".bayesbook"
_LOCK_SECONDS = 10


class WorkspaceError(Exception):
    """The workspace cannot be read or written. The message names the way out."""


class Damaged(WorkspaceError):
    """A file is not what the course wrote."""


@contextmanager
def locked(workspace: Path) -> Iterator[None]:
    """Keep other kernels and commands from changing the workspace's records meanwhile."""
    try:
        (workspace / HIDDEN_FOLDER).mkdir(parents=True, exist_ok=True)
        with FileLock(workspace / HIDDEN_FOLDER / "lock", timeout=_LOCK_SECONDS):
            yield
    except Timeout:
        raise WorkspaceError(
            f"Another program has kept {workspace} locked for {_LOCK_SECONDS} seconds. "
            "Let it finish or close it, then try again."
        ) from None
    except OSError as error:
        raise WorkspaceError(
            f"Cannot write in {workspace}: {error.strerror or error}. "
            "Make that folder writable, or open the course in another with 'bayesbook open FOLDER'."
        ) from error


def read_record(
    path: Path, key: str, version: int, is_valid: Callable[[Any], bool]
) -> dict[str, Any]:
    """Read ``{"format": version, key: {name: entry}}``. A missing file has no entries."""
    try:
        return parse_record(path.read_bytes(), str(path), key, version, is_valid)
    except FileNotFoundError:
        return {"format": version, key: {}}


def parse_record(
    content: bytes, name: str, key: str, version: int, is_valid: Callable[[Any], bool]
) -> dict[str, Any]:
    """Check the content of such a file, which messages call by `name`."""
    try:
        record = json.loads(content)
        json.dumps(record, allow_nan=False)  # NaN could not be written back
    except (ValueError, RecursionError):
        record = None
    found = record.get("format") if isinstance(record, dict) else None
    if isinstance(found, int) and found > version:
        raise WorkspaceError(
            f"{name} was written by a newer bayesbook and is left as it is. Upgrade to use it."
        )
    entries = record.get(key) if found == version else None
    if not (isinstance(entries, dict) and all(map(is_valid, entries.values()))):
        raise Damaged(f"{name} is damaged.")
    return record


def read_or_set_aside(
    path: Path, key: str, version: int, is_valid: Callable[[Any], bool]
) -> tuple[dict[str, Any], str]:
    """Read a record under the lock. If it is damaged, keep it under another name and say so."""
    try:
        return read_record(path, key, version, is_valid), ""
    except Damaged:
        kept = path.rename(free_name(path, "damaged"))
        note = f"{path.name} was damaged. It is kept as {kept.name}, and a new one begins."
        return read_record(path, key, version, is_valid), note


def write_record(path: Path, record: dict[str, Any]) -> None:
    """Write a record under the lock."""
    write_whole(path, as_bytes(record))


def as_bytes(record: dict[str, Any]) -> bytes:
    """Give a record as it is stored."""
    return (json.dumps(record, indent=1, allow_nan=False) + "\n").encode()


def write_whole(path: Path, content: bytes) -> None:
    """Write under the lock, so that a crash leaves the old file or the new, never half."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def free_name(path: Path, tag: str) -> Path:
    """Give ``name.tag.ext``, or ``name.tag-2.ext`` and so on if that is taken."""
    candidate, turn = path.with_name(f"{path.stem}.{tag}{path.suffix}"), 1
    while os.path.lexists(candidate):
        turn += 1
        candidate = path.with_name(f"{path.stem}.{tag}-{turn}{path.suffix}")
    return candidate
