import pytest

from bayesbook.course.workspace import prepare


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    folder = tmp_path / "course"
    prepare(folder)
    monkeypatch.chdir(folder)
    return folder
