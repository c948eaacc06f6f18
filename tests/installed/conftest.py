"""A real installation, outside the checkout. It needs a package index, and takes a minute."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A copy of the working tree, so that uncommitted changes are tested too."""
    skipped = shutil.ignore_patterns(".git", ".venv*", "*_cache", "__pycache__", "dist", "build")
    return shutil.copytree(ROOT, tmp_path_factory.mktemp("source") / "bayesbook", ignore=skipped)


@pytest.fixture(scope="session")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, source]
    subprocess.run(build, check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="session")
def command(wheel, tmp_path_factory):
    """The `bayesbook` command of a new environment that holds the wheel and nothing else."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    subprocess.run([scripts / "python", "-m", "pip", "install", "-q", wheel], check=True)
    return scripts / "bayesbook"


@pytest.fixture(scope="session")
def need():
    def need(found, what):
        if not found:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not on the PATH")

    return need
