"""The base of every lab.

A drag builds no backlog, because a widget's front end sends one change at a time and merges the
changes that happen until the kernel is idle again. That holds as long as a lab does its work in
the change's own handler, so nothing here defers work to a thread or a timer.
"""

import base64
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any, Generic, TypeVar

import ipywidgets
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from traitlets import Unicode

from bayesbook.core import style
from bayesbook.core.errors import DataError, DataWarning
from bayesbook.course.stills import LAB_MARK, WIDGET_VIEW
from bayesbook_widgets import canvas

State = TypeVar("State")
_SHOWN_WIDTH = 900


class _Picture(ipywidgets.Image):  # type: ignore[misc]
    """An image with a tooltip, which is the only text that ipywidgets lets an image carry."""

    # The front end reads this before it sets a tooltip, and fails on a widget without one.
    description = Unicode("").tag(sync=True)


class Lab(ABC, Generic[State]):
    """Controls, a picture, a sentence that reads the picture, and the code behind it.

    A lab passes its controls to ``__init__`` by name and writes five methods. `_compute` and
    `_code` take the controls' values under those names; the others take what `_compute` returned.

    Attributes
    ----------
    controls : dict
        The control widgets by name. Setting a `value` updates the lab.
    widget : ipywidgets.Widget
        The whole lab.
    sentence, code, error : str
        What the lab shows now. `error` is empty when all is well.
    """

    title: str
    alt: str  # what the picture shows, for those who cannot see it

    @abstractmethod
    def _compute(self, *args: Any, **values: Any) -> State:
        """Call the library. No statistics is done anywhere else in a lab."""

    @abstractmethod
    def _code(self, *args: Any, **values: Any) -> str:
        """Write the same library calls as a program that prints the result."""

    @abstractmethod
    def _stage(self, figure: Figure, state: State) -> Sequence[Axes]:
        """Make the axes, with fixed limits, labels, and whatever does not move."""

    @abstractmethod
    def _draw(self, axes: Sequence[Axes], state: State) -> None:
        """Add the marks that move."""

    @abstractmethod
    def _read(self, state: State) -> str:
        """Say what the picture shows."""

    def _stage_key(self, state: State) -> Hashable:
        """Name the stage that a state needs. It is drawn again when this changes."""
        return None

    def _companions(self) -> list[Any]:
        """Give widgets that stand beside the controls but hold no value of their own."""
        return []

    def _follow(self, changed: str) -> None:
        """Adjust other controls after the one named has changed. One redraw covers them all."""

    def __init__(self, **controls: Any) -> None:
        self.controls = controls
        self.sentence = self.code = self.error = ""
        self._first_values = self._values()
        self._canvases: dict[Hashable, canvas.Canvas] = {}
        self._picture = Image.new("RGB", (canvas.WIDTH, canvas.HEIGHT), "white")
        self._adjusting = False
        self.widget = self._assemble()
        for name, control in controls.items():
            control.observe(lambda _, name=name: self._on_change(name), "value")
        self._refresh()

    def reset(self) -> None:
        """Put every control back where it started."""
        with self._one_redraw():
            for name, value in self._first_values.items():
                self.controls[name].value = value
                self._follow(name)

    def _on_change(self, name: str) -> None:
        if not self._adjusting:
            with self._one_redraw():
                self._follow(name)

    @contextmanager
    def _one_redraw(self) -> Iterator[None]:
        self._adjusting = True
        try:
            yield
        finally:
            self._adjusting = False
        self._refresh()

    def _values(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.controls.items()}

    def _assemble(self) -> Any:
        self._image = _Picture(
            format="png",
            tooltip=self.alt,
            layout={"width": f"{_SHOWN_WIDTH}px", "max_width": "100%", "margin": "4px 0"},
        )
        self._words = ipywidgets.HTML(layout={"min_height": "3.2em"})
        self._listing = ipywidgets.HTML(layout={"display": "none"})
        reset = ipywidgets.Button(description="Reset")
        reset.on_click(lambda _: self.reset())
        show = ipywidgets.ToggleButton(description="Show the code", tooltip="The same in Python")
        show.observe(self._toggle_code, "value")
        row = {"flex_flow": "row wrap"}
        parts = [
            ipywidgets.HTML(f"<b>{escape(self.title)}</b>"),
            ipywidgets.Box([*self.controls.values(), *self._companions()], layout=row),
            self._image,
            self._words,
            ipywidgets.Box([reset, show], layout=row),
            self._listing,
        ]
        lab = ipywidgets.VBox(parts, layout={"max_width": f"{_SHOWN_WIDTH}px"})
        return lab.add_class("bayesbook-lab")

    def _toggle_code(self, change: Any) -> None:
        self._listing.layout.display = None if change.new else "none"
        change.owner.description = "Hide the code" if change.new else "Show the code"

    def _refresh(self) -> None:
        values = self._values()
        try:
            self.code = self._code(**values)
            state, cautions = self._compute_with_cautions(values)
            self._picture = self._canvas_for(state).paint(lambda axes: self._draw(axes, state))
            self.sentence, self.error = " ".join([self._read(state), *cautions]), ""
        except DataError as error:
            self.sentence, self.error = "", str(error)
        except Exception as error:  # raised in a widget's handler, it would go unseen
            self.sentence = ""
            self.error = f"The lab failed ({type(error).__name__}: {error}). Try Reset."
        self._show()

    def _compute_with_cautions(self, values: dict[str, Any]) -> tuple[State, list[str]]:
        """Catch the library's warnings, which would go unseen in a widget's handler."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            state = self._compute(**values)
        messages = (str(each.message) for each in caught if each.category is DataWarning)
        return state, list(dict.fromkeys(messages))

    def _canvas_for(self, state: State) -> canvas.Canvas:
        key = self._stage_key(state)
        if key not in self._canvases:
            if len(self._canvases) >= 8:
                del self._canvases[next(iter(self._canvases))]
            self._canvases[key] = canvas.Canvas(lambda figure: self._stage(figure, state))
        return self._canvases[key]

    def _show(self) -> None:
        # After an error the last picture no longer matches the controls, so it is hidden.
        self._image.value = canvas.png(self._picture)
        self._image.layout.visibility = "hidden" if self.error else None
        role, look = "status", "line-height: 1.5"
        if self.error:
            role, look = "alert", f"{look}; border-left: 4px solid {style.RED}; padding-left: 12px"
        self._words.value = (
            f'<div role="{role}" style="{look}">{escape(self.error or self.sentence)}</div>'
        )
        self._listing.value = (
            '<pre style="line-height: 1.4; padding: 8px; overflow-x: auto; '
            f'background: var(--jp-layout-color2, #eee)">{escape(self.code)}</pre>'
        )

    def __repr__(self) -> str:
        return f"{self.title}. {self.error or self.sentence}"

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        settings = ", ".join(
            f"{control.description} = {getattr(control, 'label', control.value)}"
            for control in self.controls.values()
            if not isinstance(control, ipywidgets.ToggleButton)
        )
        banner = f"Still picture. Run this cell to get the controls: {settings}."
        still = canvas.captioned(self._picture, banner, self.error or self.sentence)
        data = {
            WIDGET_VIEW: self.widget._repr_mimebundle_()[WIDGET_VIEW],
            "image/png": base64.b64encode(canvas.png(still, quick=False)).decode(),
            "text/plain": repr(self),
        }
        return data, {LAB_MARK: True, "image/png": {"width": _SHOWN_WIDTH, "alt": self.alt}}
