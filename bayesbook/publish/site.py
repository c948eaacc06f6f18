"""The book, its manual and the library's reference as a static site, built by Sphinx."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote, urlsplit

import bayesbook
from bayesbook.course import contents
from bayesbook.course.glossary import glossary
from bayesbook.course.storage import WorkspaceError
from bayesbook.course.workspace import DEFAULT_NAME
from bayesbook.publish.shared import MARK, MATHJAX, is_how_to_start, vendored

_TOOLS = {"sphinx": "sphinx", "myst_nb": "myst-nb", "sphinx_book_theme": "sphinx-book-theme"}
_MARK_FILE = ".bayesbook-site"
_SETTINGS = {
    "project": "bayesbook",
    "author": "the bayesbook authors",
    "copyright": "the bayesbook authors, under the MIT licence",
    "extensions": ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"],
    "nb_execution_mode": "off",
    "myst_enable_extensions": ["dollarmath"],
    "myst_heading_anchors": 3,
    "default_role": "code",
    "napoleon_use_ivar": True,
    "autodoc_class_signature": "separated",  # results are not made by hand
    "autodoc_typehints": "none",
    "mathjax_path": "tex-svg.js",
    "mathjax4_config": MATHJAX,
    "html_theme": "sphinx_book_theme",
    "html_title": "bayesbook",
    "html_static_path": ["static"],
    "html_copy_source": False,
    "html_theme_options": {"use_download_button": False},
}


def binder_link(repository: str, path: str) -> str:
    """Give the address that opens a notebook of a public git repository on mybinder.org."""
    parts = urlsplit(repository)
    if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
        raise WorkspaceError(
            "--repository needs the public https address of a git repository, without a password."
        )
    steps = parts.path.strip("/").removesuffix(".git").split("/")
    on_github = parts.hostname == "github.com" and len(steps) == 2
    spec = f"gh/{quote('/'.join(steps))}" if on_github else f"git/{quote(repository, safe='')}"
    inside = quote(f"lab/tree/{DEFAULT_NAME}/{path}", safe="")
    return f"https://mybinder.org/v2/{spec}/HEAD?urlpath={inside}"


def _for_reading(name: str, repository: str | None) -> str:
    """Give a notebook its figures' descriptions, and say where its labs can be run."""
    notebook = json.loads((contents.shipped_folder() / name).read_bytes())
    where = (
        f"[open this chapter on Binder]({binder_link(repository, name)})"
        if repository
        else "open the course in JupyterLab"
    )
    for cell in notebook["cells"]:
        if is_how_to_start("".join(cell["source"])):
            cell["source"] = f"*On this page the labs are pictures. To move them, {where}.*"
        for output in cell.get("outputs", []):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                cell["metadata"]["mystnb"] = {"image": {"alt": alt}}
    return json.dumps(notebook)


def _tree(caption: str, pages: Iterable[str]) -> str:
    lines = ["```{toctree}", f":caption: {caption}", ":maxdepth: 1", *pages, "```"]
    return "\n".join(lines) + "\n\n"


def _reference(package: str) -> str:
    title = f"``bb.{package}``" if package else "``bb``"
    names = [name for name in bayesbook.__all__ if callable(getattr(bayesbook, name))]
    hidden = ":exclude-members: __init__, __new__, of, outward, inward, count, index"
    return (
        f"{title}\n{'=' * len(title)}\n\n.. automodule:: {f'bayesbook.{package}'.rstrip('.')}\n"
        f"   :members: {'' if package else ', '.join(names)}\n   :imported-members:\n   {hidden}\n"
    )


def _pages(repository: str | None) -> dict[str, str]:
    pages = {f"chapters/{name}": _for_reading(name, repository) for name in contents.notebooks()}
    manual = sorted(contents.shipped_folder("docs").glob("*.md"))
    pages |= {f"docs/{path.name}": path.read_text("utf-8") for path in manual}
    packages = ["", *contents.PACKAGES, "datasets", "course"]
    pages |= {f"reference/{name or 'bb'}.rst": _reference(name) for name in packages}
    notebooks = {chapter.number: chapter.notebook for chapter in contents.CHAPTERS}
    pages["glossary.md"] = "# Glossary\n\n" + "\n\n".join(
        "**{term}.** {meaning} [Chapter {chapter}](chapters/{0})".format(
            notebooks[entry["chapter"]], **entry
        )
        for entry in glossary()
    )
    groups = {
        "The book": r"chapters/\d|glossary",
        "Solutions": "chapters/solutions/",
        "Manual": "docs/",
        "Reference": "reference/",
    }
    trees = (
        _tree(title, filter(re.compile(start).match, pages)) for title, start in groups.items()
    )
    about = "An interactive textbook on unusual observations and model choice, and its library."
    return pages | {"index.md": f"# bayesbook\n\n{about}\n\n{''.join(trees)}"}


def write_site(folder: Path, repository: str | None = None) -> Path:
    """Build the site in a folder that is new, empty, or an earlier site. Give its first page."""
    if missing := [name for module, name in _TOOLS.items() if not find_spec(module)]:
        raise WorkspaceError(
            f"The site needs more tools. Install them with: pip install {' '.join(missing)}"
        )
    if folder.exists() and any(folder.iterdir()) and not (folder / _MARK_FILE).exists():
        raise WorkspaceError(f"{folder} has other files in it. Name a new or an empty folder.")
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "built")
        settings = "".join(f"{name} = {value!r}\n" for name, value in _SETTINGS.items())
        for name, text in (_pages(repository) | {"conf.py": settings}).items():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).write_text(text, "utf-8")
        (source / "static").mkdir()
        for name in ("tex-svg.js", "LICENSE-mathjax"):
            shutil.copy(vendored(name), source / "static")
        sphinx = [sys.executable, "-P", "-m", "sphinx", "-M", "html"]
        if subprocess.run([*sphinx, source, built, "-q"]).returncode:
            raise WorkspaceError("Sphinx could not build the site. Its message is above.")
        shutil.copytree(built / "html", folder, dirs_exist_ok=True)
    (folder / _MARK_FILE).write_text(MARK)
    (folder / ".nojekyll").touch()  # or GitHub Pages leaves out the folders that start with "_"
    return folder / "index.html"
