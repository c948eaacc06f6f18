import os
import shutil
import subprocess
import zipfile

import pytest

from bayesbook.course import contents

pytestmark = pytest.mark.installed


def test_the_wheel_brings_the_chapters(command, tmp_path):
    subprocess.run([command, "init", "course"], cwd=tmp_path, check=True)
    for name in contents.notebooks():
        shipped = (contents.shipped_folder() / name).read_bytes()
        assert (tmp_path / "course" / name).read_bytes() == shipped


def test_the_wheel_has_the_built_extension_and_none_of_its_sources(wheel, bare_path):
    assert os.name != "posix" or not shutil.which("node", path=bare_path)
    names = zipfile.ZipFile(wheel).namelist()
    assert any("labextensions/bayesbook-labextension/static/remoteEntry" in name for name in names)
    assert not any("node_modules" in name or name.endswith(".ts") for name in names)
