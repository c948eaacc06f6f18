import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bayesbook.course import answers, check, contents, progress
from bayesbook.course.workspace import prepare


def stored(workspace):
    return json.loads((workspace / answers.FILE_NAME).read_text())["exercises"]


def test_answers_are_kept_and_a_solved_exercise_stays_solved(workspace):
    for answer in (0.5, 0.5, 0.193, 0.7, ...):
        check("1.1", answer)
    entry = stored(workspace)["1.1"]
    assert (entry["answer"], entry["solved_with"], entry["attempts"]) == (0.7, 0.193, 3)
    assert progress().query("solved").index.tolist() == ["1.1"]


def test_untouched_and_unrecorded_checks_write_nothing(workspace):
    check("1.1", ...)
    check("1.1", 0.193, record=False)
    assert not (workspace / answers.FILE_NAME).exists()


def test_a_workspace_of_format_1_opens_whole(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old")
    (folder / contents.CHAPTERS[1].notebook).write_text("first edition")
    before = stored(folder)
    assert any(note.startswith("Updated 01") for note in prepare(folder))
    monkeypatch.chdir(folder)
    assert "solved 3 of" in check("1.3", 56).note
    assert {name: stored(folder)[name] for name in before} == before
    assert progress()["attempts"][["1.1", "1.5"]].tolist() == [3, 1]


@pytest.mark.parametrize(
    "damage",
    [b"", b'{"format": 1, "exer', b"\xff\x00\xfe", b"[]", b'{"format":1,"exercises":{"a":3}}'],
)
def test_a_damaged_file_is_set_aside(workspace, damage):
    (workspace / answers.FILE_NAME).write_bytes(damage)
    assert "damaged" in check("1.3", 56).note
    assert (workspace / "bayesbook-progress.damaged.json").read_bytes() == damage
    assert list(stored(workspace)) == ["1.3"]


def test_a_newer_format_is_left_alone(workspace):
    (workspace / answers.FILE_NAME).write_text('{"format": 99}')
    feedback = check("1.3", 56)
    assert feedback.status == "correct" and "newer bayesbook" in feedback.note
    assert (workspace / answers.FILE_NAME).read_text() == '{"format": 99}'


def test_a_failed_write_keeps_the_old_file_and_says_so(workspace, monkeypatch):
    check("1.1", 0.193)

    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    feedback = check("1.3", 56)
    assert feedback.status == "correct" and "not saved" in feedback.note
    assert list(stored(workspace)) == ["1.1"] and not list(workspace.glob("*.draft"))


def test_kernels_that_answer_at_once_lose_nothing(workspace):
    program = (
        "import sys, pathlib\n"
        "from bayesbook.course import answers\n"
        "for i in range(40): answers.record(pathlib.Path.cwd(), f'{sys.argv[1]}{i}', i, True)"
    )
    writers = [subprocess.Popen([sys.executable, "-c", program, name]) for name in "abc"]
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    assert len(stored(workspace)) == 120
