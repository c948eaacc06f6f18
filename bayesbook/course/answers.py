"""The progress file: each exercise's latest answer, and the answer that solved it."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bayesbook.course import storage

FILE_NAME = "bayesbook-progress.json"
FORMAT = 1

Entries = dict[str, dict[str, Any]]


def read(workspace: Path) -> Entries:
    """Return the entries by exercise. No lock is needed: the file is only ever replaced whole."""
    try:
        return storage.read_record(workspace / FILE_NAME, "exercises", FORMAT, _is_entry)[
            "exercises"
        ]
    except storage.Damaged as error:
        raise storage.WorkspaceError(
            f"{error} Checking an answer will set it aside and begin a new one."
        ) from None


def read_or_set_aside(workspace: Path) -> tuple[Entries, str]:
    """Return the entries, and a note if a damaged file had to be set aside for that."""
    path = workspace / FILE_NAME
    try:
        return storage.read_record(path, "exercises", FORMAT, _is_entry)["exercises"], ""
    except storage.Damaged:
        with storage.locked(workspace):
            content, note = storage.read_or_set_aside(path, "exercises", FORMAT, _is_entry)
        return content["exercises"], note


def parse(content: bytes) -> Entries:
    """Return the entries of a progress file from elsewhere."""
    name = "The record of answers in that file"
    return storage.parse_record(content, name, "exercises", FORMAT, _is_entry)["exercises"]


def merged(workspace: Path, incoming: Entries) -> tuple[bytes, str]:
    """Under the lock, join other entries to the workspace's. Nothing solved becomes unsolved."""
    content, note = storage.read_or_set_aside(workspace / FILE_NAME, "exercises", FORMAT, _is_entry)
    for exercise, theirs in incoming.items():
        both = [theirs, content["exercises"].get(exercise, theirs)]
        earlier, later = sorted(both, key=lambda entry: str(entry.get("time", "")))
        solved = earlier["solved_with"] if later["solved_with"] is None else later["solved_with"]
        attempts = max(entry["attempts"] for entry in both)
        content["exercises"][exercise] = later | {"solved_with": solved, "attempts": attempts}
    return storage.as_bytes(content), note


def record(workspace: Path, exercise: str, answer: Any, correct: bool) -> tuple[Entries, str]:
    """Store an answer. Return all entries, and a note if a damaged file was set aside."""
    path = workspace / FILE_NAME
    with storage.locked(workspace):
        content, note = storage.read_or_set_aside(path, "exercises", FORMAT, _is_entry)
        entry = content["exercises"].setdefault(
            exercise, {"answer": None, "solved_with": None, "attempts": 0}
        )
        # Running a notebook again is not another attempt.
        if answer != entry["answer"] or (correct and answer != entry["solved_with"]):
            entry["attempts"] += answer != entry["answer"]
            entry["answer"] = answer
            entry["time"] = datetime.now(UTC).isoformat(timespec="seconds")
            if correct:
                entry["solved_with"] = answer
            storage.write_record(path, content)
    return content["exercises"], note


def is_solved(entries: Entries, exercise: str) -> bool:
    """Tell whether any answer to the exercise has passed."""
    return entries.get(exercise, {}).get("solved_with") is not None


def _is_entry(entry: object) -> bool:
    return (
        isinstance(entry, dict)
        and {"answer", "solved_with"} <= entry.keys()
        and isinstance(entry.get("attempts"), int)
    )
