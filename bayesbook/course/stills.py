"""Turning live labs into still pictures in a saved notebook.

A widget lives in its kernel. Saved, it reopens as "model not found", even with a picture
beside it. So a lab's output carries a picture, and its widget is dropped on saving.
"""

from typing import Any

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
LAB_MARK = "bayesbook_lab"


def keep_stills(notebook: dict[str, Any]) -> None:
    """Drop the labs' widgets from a notebook's outputs, in place. Other widgets stay."""
    for cell in notebook.get("cells", []):
        for output in cell.get("outputs", []):
            if LAB_MARK in output.get("metadata", {}):
                output.get("data", {}).pop(WIDGET_VIEW, None)
