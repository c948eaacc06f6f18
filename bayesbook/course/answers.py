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
