"""The learner's folder. Notebooks are added to it, and nothing in it is overwritten."""

import hashlib
import os
from pathlib import Path

from bayesbook.course import contents, storage

EDITIONS = Path(storage.HIDDEN_FOLDER, "editions.json")
FORMAT = 1

# A kernel starts in its notebook's folder, but a learner may change directory later.
_STARTED_IN = Path.cwd()


def find_workspace() -> Path:
    """Find the workspace that this kernel runs in. Outside any, its own folder serves."""
    here = Path.cwd()
    for folder in (here, *here.parents, _STARTED_IN, *_STARTED_IN.parents):
        if os.path.isfile(folder / EDITIONS):
            return folder
    return here


def prepare(workspace: Path) -> list[str]:
    """Bring the shipped notebooks into a folder, and return a line on each thing done."""
    if workspace.exists() and not workspace.is_dir():
        raise storage.WorkspaceError(f"{workspace} is a file. Name a folder, new or old.")
    with storage.locked(workspace):
        record, note = storage.read_or_set_aside(
            workspace / EDITIONS, "delivered", FORMAT, _is_list_of_digests
        )
        notes = [note]
        for name in contents.notebooks():
            edition = (contents.shipped_folder() / name).read_bytes()
            delivered = record["delivered"].setdefault(name, [])
            notes.append(_deliver(workspace, name, edition, delivered))
            if _digest(edition) not in delivered:
                delivered.append(_digest(edition))
                storage.write_record(workspace / EDITIONS, record)
    return [note for note in notes if note]


def _deliver(workspace: Path, name: str, edition: bytes, delivered: list[str]) -> str:
    target = workspace / name
    if not os.path.lexists(target):
        storage.write_whole(target, edition)
        return f"Added {name}"
    theirs = _digest(target.read_bytes()) if target.is_file() else None
    if _digest(edition) in (theirs, *delivered):
        return ""
    if theirs in delivered and not target.is_symlink():
        kept = storage.free_name(workspace / storage.HIDDEN_FOLDER / "earlier" / name, "old")
        storage.write_whole(kept, target.read_bytes())
        storage.write_whole(target, edition)
        return (
            f"Updated {name}, which you had not changed. "
            f"The earlier edition is kept as {kept.relative_to(workspace)}"
        )
    beside = storage.free_name(target, "new")
    storage.write_whole(beside, edition)
    return f"Kept your {name}. The new edition is beside it, as {beside.name}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_list_of_digests(entry: object) -> bool:
    return isinstance(entry, list) and all(isinstance(digest, str) for digest in entry)
