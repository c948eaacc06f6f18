"""The labs' controls. Each has a visible label and works from the keyboard."""

from collections.abc import Sequence
from typing import Any

import ipywidgets


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> Any:
    """Make a slider, of whole numbers if `step` is an int."""
    if isinstance(step, int):
        kind, number_format = ipywidgets.IntSlider, "d"
    else:
        kind, number_format = ipywidgets.FloatSlider, ".1f" if step >= 0.1 else ".2f"
    return kind(
        value=value, min=low, max=high, step=step, readout_format=number_format, **_look(label, 340)
    )


def menu(label: str, options: Sequence[Any], width: int = 220) -> Any:
    """Make a drop-down menu, set to its first option."""
    return ipywidgets.Dropdown(options=options, **_look(label, width))


def several(label: str) -> Any:
    """Make a list from which any number may be picked."""
    look = _look(label, 280) | {"tooltip": "Hold Ctrl, or Cmd on a Mac, to pick several"}
    return ipywidgets.SelectMultiple(rows=8, **look)


def stepper(label: str, options: Sequence[Any], value: Any) -> Any:
    """Make a slider that steps through labels."""
    return ipywidgets.SelectionSlider(options=options, value=value, **_look(label, 340))


def tick(label: str, value: bool = True) -> Any:
    """Make a check box."""
    return ipywidgets.Checkbox(value=value, indent=False, **_look(label, 120))


def switch(label: str) -> Any:
    """Make a button that stays down, for work too slow to follow a slider."""
    return ipywidgets.ToggleButton(description=label, tooltip=label, button_style="primary")


def player(steps: Any) -> Any:
    """Make play and pause buttons that drive a slider, in the browser alone."""
    play = ipywidgets.Play(value=steps.value, min=steps.min, max=steps.max, interval=500)
    play.show_repeat = False
    ipywidgets.jslink((steps, "value"), (play, "value"))
    ipywidgets.dlink((steps, "max"), (play, "max"))
    return play


def _look(label: str, width: int) -> dict[str, Any]:
    return {
        "description": label,
        "tooltip": label,
        "style": {"description_width": "initial"},
        "layout": {"width": f"{width}px", "max_width": "100%", "margin": "2px 16px 2px 2px"},
    }
