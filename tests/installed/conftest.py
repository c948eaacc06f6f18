"""A real installation, outside the checkout. It needs a package index, and takes a minute."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from filelock import FileLock

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def once(tmp_path_factory, worker_id):
    """Fill a folder in whichever worker asks first, and share it with the others."""
    base = tmp_path_factory.getbasetemp()

    def once(name, fill):
        folder = (base if worker_id == "master" else base.parent) / name
        with FileLock(f"{folder}.lock"):
            if not folder.with_suffix(".done").exists():
                shutil.rmtree(folder, ignore_errors=True)
                fill(folder)
                folder.with_suffix(".done").touch()
        return folder

    return once


@pytest.fixture(scope="session")
def bare_path(once):
    """A PATH with a shell and git on it, and no node."""

    def link(folder):
        folder.mkdir()
        for tool in filter(None, map(shutil.which, ["sh", "bash", "git", "env", "uname"])):
            (folder / Path(tool).name).symlink_to(tool)

    return str(once("tools", link)) if os.name == "posix" else os.environ["PATH"]


@pytest.fixture(scope="session")
def wheel(once, need, bare_path):
    """What pip builds from a git URL of the working tree, uncommitted changes included."""
    need(shutil.which("git"), "git")

    def build(folder):
        skipped = shutil.ignore_patterns(".git", ".venv*", "*_cache", "node_modules", "built")
        source = shutil.copytree(ROOT, folder / "source", ignore=skipped)
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-C", source]
        for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test", "--no-gpg-sign"]):
            subprocess.run([*git, *words], check=True)
        pip = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-cache-dir"]
        url, env = f"git+{source.as_uri()}", os.environ | {"PATH": bare_path}
        subprocess.run([*pip, "-w", folder, url], env=env, check=True)

    return next(once("wheel", build).glob("*.whl"))


@pytest.fixture(scope="session")
def scripts(once, wheel):
    """The commands of a new environment that holds the wheel and nothing else."""
    inside = "Scripts" if os.name == "nt" else "bin"

    def install(folder):
        venv.create(folder, with_pip=True)
        pip = [folder / inside / "python", "-m", "pip", "install", "-q", "--no-compile"]
        subprocess.run([*pip, wheel], check=True)

    return once("environment", install) / inside


@pytest.fixture(scope="session")
def command(scripts):
    return scripts / "bayesbook"
