import os
import shutil

import pytest

from bayesbook import cli
from bayesbook.course import contents
from bayesbook.course.workspace import EDITIONS, find_workspace, prepare

FIRST = contents.CHAPTERS[0].notebook


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Ship a new edition of the first chapter."""
    shipped = shutil.copytree(contents.shipped_folder(), tmp_path / "shipped")
    monkeypatch.setattr(contents, "shipped_folder", lambda: shipped)
    return (shipped / FIRST).write_text


def test_a_second_run_changes_nothing(workspace):
    assert all((workspace / name).is_file() for name in contents.notebooks())
    (workspace / FIRST).write_text("my work")
    before = files_in(workspace)
    assert prepare(workspace) == []
    assert files_in(workspace) == before


def test_a_new_edition_arrives_once_beside_a_changed_chapter(workspace, publish):
    (workspace / FIRST).write_text("my work")
    for edition, tag in [("second", "new"), ("third", "new-2")]:
        publish(edition)
        assert "beside" in prepare(workspace)[0]
        assert (workspace / FIRST).with_suffix(f".{tag}.ipynb").read_text() == edition
        assert prepare(workspace) == []
    assert (workspace / FIRST).read_text() == "my work"


def test_an_unchanged_chapter_is_updated_and_its_old_edition_kept(workspace, publish):
    old = (workspace / FIRST).read_bytes()
    publish("second")
    prepare(workspace)
    assert (workspace / FIRST).read_text() == "second"
    assert old in files_in(workspace).values()


def test_a_file_that_was_there_first_is_kept(tmp_path):
    (tmp_path / FIRST).write_text("mine")
    prepare(tmp_path)
    assert (tmp_path / FIRST).read_text() == "mine"
    assert (tmp_path / FIRST).with_suffix(".new.ipynb").exists()


def test_a_deleted_chapter_comes_back(workspace):
    (workspace / FIRST).unlink()
    assert prepare(workspace) == [f"Added {FIRST}"]


def test_a_damaged_record_costs_no_work(workspace):
    (workspace / FIRST).write_text("my work")
    (workspace / EDITIONS).write_text("{")
    assert "damaged" in prepare(workspace)[0]
    assert (workspace / FIRST).read_text() == "my work"


def test_the_workspace_is_found_from_below(workspace, monkeypatch):
    monkeypatch.chdir(workspace / "solutions")
    assert find_workspace() == workspace


@pytest.fixture
def launches(monkeypatch, tmp_path):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    commands = []
    monkeypatch.setattr(cli, "_launch", lambda command: commands.append(command) or 0)
    return commands


@pytest.mark.parametrize(
    ("words", "folder", "passed_on"),
    [
        ([], "bayesbook-course", []),
        (["--port", "9000"], "bayesbook-course", ["--port", "9000"]),
        (["open", "--port", "9000"], "bayesbook-course", ["--port", "9000"]),
        (["open", "my course", "--no-browser"], "my course", ["--no-browser"]),
    ],
)
def test_open(launches, tmp_path, words, folder, passed_on):
    assert cli.main(words) == 0
    (command,) = launches
    assert (tmp_path / folder / FIRST).exists()
    assert f"--ServerApp.root_dir={tmp_path / folder}" in command
    assert "--ServerApp.ip=127.0.0.1" in command
    assert command[len(command) - len(passed_on) :] == passed_on


def test_the_users_options_replace_the_defaults(tmp_path):
    command = cli.lab_command(tmp_path, ["--ip=::1", "--allow-root"])
    assert not [
        word for word in command if word.startswith(("--ServerApp.ip", "--ServerApp.allow"))
    ]


@pytest.mark.parametrize("user", [0, 1000])
def test_root_is_allowed_only_for_root(monkeypatch, tmp_path, user):
    monkeypatch.setattr(os, "geteuid", lambda: user, raising=False)
    assert ("--ServerApp.allow_root=True" in cli.lab_command(tmp_path, [])) == (user == 0)


def test_init_only_copies(launches, tmp_path):
    assert cli.main(["init", "a/b"]) == 0
    assert (tmp_path / "a/b" / FIRST).exists() and not launches


@pytest.mark.parametrize(
    ("folder", "message"), [("taken", "is a file"), ("taken/a", "Cannot write")]
)
def test_an_impossible_folder_gets_a_message(launches, tmp_path, capsys, folder, message):
    (tmp_path / "taken").write_text("mine")
    assert cli.main(["open", folder]) == 1
    assert message in capsys.readouterr().err and not launches
