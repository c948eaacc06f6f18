"""What the slides and the site both need."""

from pathlib import Path

from bayesbook.course.storage import WorkspaceError

VENDOR = Path(__file__).parent / "vendor"
MARK = "made by bayesbook"
# The menu would offer parts of MathJax that are not shipped.
MATHJAX = {"options": {"enableMenu": False}, "svg": {"fontCache": "global"}}


def vendored(name: str) -> Path:
    """Find a file of reveal.js or MathJax."""
    if not (VENDOR / name).is_file():
        raise WorkspaceError(f"{name} was not built with this copy. Install bayesbook with pip.")
    return VENDOR / name


def is_how_to_start(source: str) -> bool:
    """Tell the cell about running a notebook, which means nothing on a page."""
    return source.startswith("*To start,")
