import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from bayesbook.course import contents

pytestmark = pytest.mark.installed


def test_the_wheel_brings_the_chapters(command, tmp_path):
    subprocess.run([command, "init", "course"], cwd=tmp_path, check=True)
    for name in contents.notebooks():
        shipped = (contents.shipped_folder() / name).read_bytes()
        assert (tmp_path / "course" / name).read_bytes() == shipped


def test_a_git_url_installs_what_the_wheel_does(need, source, wheel, tmp_path):
    need(shutil.which("git"), "git")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-C", source]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test", "--no-gpg-sign"]):
        subprocess.run([*git, *words], check=True)
    target = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", target]
    subprocess.run([*pip, f"git+{source.as_uri()}"], check=True)
    with zipfile.ZipFile(wheel) as archive:
        for name in archive.namelist():
            if name.startswith(("bayesbook/", "bayesbook_widgets/")):
                assert (target / name).read_bytes() == archive.read(name)
    init = [sys.executable, "-m", "bayesbook", "init", "course"]
    subprocess.run(init, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(target)}, check=True)
    assert (tmp_path / "course" / contents.CHAPTERS[0].notebook).is_file()
