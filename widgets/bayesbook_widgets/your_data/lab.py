"""Pick a file, see how it was read, choose its columns, and run a chapter's method."""

import io
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets
import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import bayesbook as bb
from bayesbook.core import arguments, style
from bayesbook.core.wording import count
from bayesbook.course.workspace import TABLE_KINDS
from bayesbook.tables.grid import MAX_BYTES, Ambiguous
from bayesbook.tables.writing import csv_bytes
from bayesbook_widgets import canvas, controls, shell
from bayesbook_widgets.your_data import files
from bayesbook_widgets.your_data.analyses import ANALYSES, NUMBERS, Call, Question, holds_numbers

_ADD_UP = ("skip_rows", "missing", "text")  # a second answer adds to these, and replaces others


class YourData:
    """Run a chapter's method on a file.

    Parameters
    ----------
    chapter : {"1", "2", "3", "4a", "4b", "5"}

    Attributes
    ----------
    data : DataFrame or None
        The table as it was read.
    result : object or None
        What the last run gave, for use in later cells.
    code, error : str
    """

    title = "Your data"
    alt = "The plot of the analysis; the text beside it gives the result in words."

    def __init__(self, chapter: str) -> None:
        self._chapter = arguments.one_of("chapter", str(chapter), ANALYSES)
        self._analysis = ANALYSES[self._chapter]
        self.data: pd.DataFrame | None = None
        self.result: Any = None
        self.code = self.error = ""
        self._settled: dict[str, Any] = {}
        self._busy = False
        self.controls = {name: _control(each) for name, each in self._analysis.questions.items()}
        self.widget = self._assemble()
        self._act(self._look)
        self._act(self._run)

    def _assemble(self) -> Any:
        self._file, self._layout = (
            controls.menu("file", [""], 380),
            controls.menu("layout", [""], 380),
        )
        self._upload = ipywidgets.FileUpload(accept=",".join(TABLE_KINDS), description="Upload")
        self._upload.tooltip = f"Up to {MAX_BYTES // 10**6} MB. It is kept in {files.FOLDER}."
        self._again = self._button("Look again", self._look)
        self._go, self._save = (
            self._button("Run", self._run),
            self._button("Save as CSV", self._write),
        )
        self._go.button_style = "primary"
        self._preview, self._words, self._found = (ipywidgets.HTML() for _ in range(3))
        self._answers, self._image, self._listing = (
            shell.row(),
            shell.picture(self.alt, "png"),
            shell.Listing(),
        )
        many = {name: each.many for name, each in self._analysis.questions.items()}
        self._questions = ipywidgets.VBox(
            [shell.row(*(c for n, c in self.controls.items() if many[n] == k)) for k in (0, 1)]
        )
        self._file.observe(lambda _: self._act(self._open), "value")
        self._layout.observe(lambda _: self._act(self._read), "value")
        self._upload.observe(lambda _: self._act(self._take_upload), "value")
        for control in self.controls.values():
            control.observe(lambda _: self._act(self._clear), "value")
        return shell.frame(
            self.title,
            shell.row(self._file, self._upload, self._again),
            self._preview,
            shell.row(self._layout),
            self._questions,
            shell.row(self._go, self._save, self._listing.toggle),
            self._words,
            self._answers,
            self._found,
            self._image,
            self._listing.box,
        )

    def _button(self, label: str, action: Callable[[], object]) -> Any:
        button = ipywidgets.Button(description=label, tooltip=label, layout={"width": "auto"})
        button.on_click(lambda _: self._act(action))
        return button

    def _act(self, action: Callable[[], object]) -> None:
        """Do what a control asks, and show in the lab whatever it warns of or raises."""
        if self._busy:  # the lab itself is changing a control
            return
        self._busy, self.error, self._note, self._answers.children = True, "", "", ()
        with shell.cautions() as cautions:
            try:
                action()
            except Ambiguous as error:
                self.error = str(error)
                self._answers.children = [
                    self._button(label, lambda answer=answer: self._settle(answer))  # type: ignore[misc]
                    for label, answer in error.answers.items()
                ]
            except Exception as error:
                self.error = shell.explain(error)
        self._busy = False
        self._words.value = shell.message(" ".join([self._note, *cautions]).strip(), self.error)
        self._questions.layout.display = "none" if self.data is None else None
        self._go.disabled, self._save.disabled = self.data is None, self.result is None

    def _look(self, chosen: str | None = None) -> None:
        """List the files again, and open one: by default, the one that is open."""
        chosen = chosen or self._file.value
        paths = list(
            dict.fromkeys([*files.nearby(), *([chosen] if Path(chosen).is_file() else [])])
        )
        self._file.options = [(f"example: {self._analysis.example}", ""), *((p, p) for p in paths)]
        self._file.value = chosen if chosen in paths else ""
        self._open()

    def _take_upload(self) -> None:
        if not self._upload.value:
            return
        upload, self._upload.value = self._upload.value[0], ()
        self._look(files.keep(upload["name"], bytes(upload["content"])))

    def _open(self) -> None:
        self._settled = {}
        self._layout.options, self._layout.index = [("a row for each observation", None)], 0
        self._read()

    def _settle(self, answer: Mapping[str, Any]) -> None:
        for name, value in answer.items():
            self._settled[name] = self._settled.get(name, []) + value if name in _ADD_UP else value
        self._read()

    def _reading(self) -> list[Call]:
        if self._file.value:
            first = Call("data", "bb.read_table", [self._file.value], self._settled)
        else:
            first = Call("data", "bb.datasets.load", [self._analysis.example])
        return [first, self._layout.value] if self._layout.value else [first]

    def _read(self) -> None:
        self._clear()
        self.data, self._preview.value = None, ""
        first, *reshaping = self._reading()
        variables: dict[str, Any] = {"bb": bb}
        first.run(variables)
        assumed = variables["data"].attrs.get("assumed", [])
        if len(self._layout.options) == 1:
            others = self._analysis.layouts(variables["data"]).items() if self._file.value else []
            self._layout.options = [*self._layout.options, *others]
            self._layout.index = 0
        self._layout.layout.display = None if len(self._layout.options) > 1 else "none"
        for call in reshaping:
            call.run(variables)
        self.data = data = variables["data"]
        self._preview.value = _preview(data, assumed)
        for name, question in self._analysis.questions.items():
            _offer(self.controls[name], question, name, data, example=not self._file.value)

    def _clear(self) -> None:
        """Take away a result that no longer matches the controls."""
        self.result, self.code, self._found.value = None, "", ""
        self._image.layout.display = "none"
        self._listing.show("# Run the analysis to get its code.")

    def _run(self) -> None:
        self._clear()
        values = {name: control.value for name, control in self.controls.items()}
        for name, question in self._analysis.questions.items():
            if values[name] in (None, ()) and not question.optional:
                raise bb.DataError(f"Choose a column for '{question.label}' first.")
        self._words.value = shell.message("Running…", "")
        calls = self._analysis.calls(self.data, **values)
        self.code = "\n".join(
            ["import bayesbook as bb\n", *map(str, self._reading() + calls), "result"]
        )
        self._listing.show(self.code)
        variables = {"bb": bb, "data": self.data}
        for call in calls:
            call.run(variables)
        self.result = variables["result"]
        self._found.value = _like_a_notebook(self.result._repr_html_())
        self._image.value, self._image.layout.display = _plotted(self.result), None

    def _write(self) -> None:
        assert self.data is not None  # the button is off until there is a result
        stem = Path(self._file.value or self._analysis.example).stem
        content = csv_bytes(self._analysis.table(self.result, self.data))
        path = files.keep(f"{stem[:40]}-chapter-{self._chapter}.csv", content)
        self._note = f"Saved as {path}. To download it, right-click it in the file browser."

    def __repr__(self) -> str:
        return f"{self.title}. {self.error or (self.result.summary() if self.result else '')}"

    def _repr_mimebundle_(self, **_: Any) -> shell.Bundle:
        banner = "Still picture. In JupyterLab, run its cell to upload a file, or to pick one."
        picture = Image.new("RGB", (canvas.WIDTH, 1), "white")
        if self.result:
            picture = Image.open(io.BytesIO(self._image.value))
        return shell.bundle(self, picture, banner, repr(self).partition(". ")[2])


def _control(question: Question) -> Any:
    fixed = not isinstance(question.among, str)
    control = (
        controls.several(question.label)
        if question.many
        else controls.menu(question.label, [""], 280)
    )
    if fixed:
        control.options, control.value = question.among, question.example
    return control


def _offer(control: Any, question: Question, name: str, data: pd.DataFrame, example: bool) -> None:
    """Fill a menu with a table's columns. Only one whose name says so is chosen for the reader."""
    if not isinstance(question.among, str):
        return
    names = [n for n in data.columns if question.among != NUMBERS or holds_numbers(data[n])]
    if question.many:
        control.options, control.value = names, question.example if example else ()
        return
    blank = "(none)" if question.optional else "(choose)"
    control.options = [(blank, None), *((each, each) for each in names)]
    obvious = [each for each in names if each in (name, {"response": "value"}.get(name))]
    control.index = (
        1 + names.index(question.example if example else obvious[0]) if example or obvious else 0
    )


def _preview(data: pd.DataFrame, assumed: list[str]) -> str:
    size = f"{count(len(data), 'row')}, labelled from 0, and {count(data.shape[1], 'column')}."
    with pd.option_context("display.max_colwidth", 40):
        table = data.iloc[:4, :30].to_html(border=0, na_rep="", escape=True)
    return _like_a_notebook(f"<p>{escape(' '.join([size, *assumed]))}</p>{table}")


def _like_a_notebook(html: str) -> str:
    look = "line-height: 1.5; overflow-x: auto"
    return f'<div class="{style.NO_MATH} jp-RenderedHTMLCommon" style="{look}">{html}</div>'


def _plotted(result: Any) -> bytes:
    file = io.BytesIO()
    with matplotlib.rc_context(style.settings()):
        figure = Figure((canvas.WIDTH / canvas.DPI, canvas.HEIGHT / canvas.DPI))
        result.plot(figure.add_subplot())
        figure.savefig(file, format="png", dpi=canvas.DPI)
    return file.getvalue()
