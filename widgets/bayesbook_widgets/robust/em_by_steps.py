"""Lab: EM one step at a time, from either of two starts."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bayesbook as bb
from bayesbook.core import style
from bayesbook.core.wording import figure as rounded
from bayesbook_widgets.controls import menu, player, slider
from bayesbook_widgets.lab import Lab

_STEPS = 30
_COLUMNS = {"phones": ("year", "calls"), "stars": ("log_te", "log_light")}
_AXES = {"phones": ("year", "calls (millions)"), "stars": ("log temperature", "log light")}
_LOGLIKS = {"phones": (-156, -100), "stars": (-62, -40)}


@dataclass(frozen=True)
class _Step:
    name: str
    data: pd.DataFrame
    path: bb.robust.EmSteps
    step: int


@cache
def _run(name: str, start: str, nu: int) -> tuple[pd.DataFrame, bb.robust.EmSteps]:
    data, (x, y) = bb.datasets.load(name), _COLUMNS[name]
    return data, bb.robust.em_steps(f"{y} ~ {x}", data, nu, start=start, steps=_STEPS)


class EmBySteps(Lab[_Step]):
    """Step or play through EM for a line with t errors."""

    title = "EM, one round at a time"
    alt = (
        "Left: the data, each point as large as its weight, with the current line and the earlier "
        "ones. Right: the log likelihood so far."
    )

    def __init__(self) -> None:
        super().__init__(
            name=menu("data", list(_COLUMNS)),
            start=menu(
                "start", [(s.replace("_", " "), s) for s in ("least_squares", "clean_subset")]
            ),
            nu=menu("nu", [1, 2, 4]),
            step=slider("step", 0, 0, _STEPS),
        )

    def _companions(self) -> list[Any]:
        return [player(self.controls["step"])]

    def _compute(self, name: str, start: str, nu: int, step: int) -> _Step:
        return _Step(name, *_run(name, start, nu), step)

    def _code(self, name: str, start: str, nu: int, step: int) -> str:
        x, y = _COLUMNS[name]
        return (
            "import bayesbook as bb\n\n"
            f'data = bb.datasets.load("{name}")\n'
            f'path = bb.robust.em_steps("{y} ~ {x}", data, {nu}, start="{start}", steps={_STEPS})\n'
            f'print(path.coef.loc[{step}].map("{{:.3g}}".format))\n'
            f'print(path.table.loc[{step}].map("{{:.2f}}".format))'
        )

    def _stage_key(self, state: _Step) -> Hashable:
        return state.name

    def _stage(self, figure: Figure, state: _Step) -> Sequence[Axes]:
        lines, climb = figure.subplots(1, 2, width_ratios=[3, 2])
        (x, y), (xlabel, ylabel) = _COLUMNS[state.name], _AXES[state.name]
        lines.plot(state.data[x], state.data[y], "+", color=style.GREY, markersize=4)
        lines.set(xlabel=xlabel, ylabel=ylabel)
        lines.margins(0.08)
        climb.set(xlabel="step", ylabel="log likelihood", xlim=(-1, _STEPS + 1))
        climb.set_ylim(_LOGLIKS[state.name])
        return lines, climb

    def _draw(self, axes: Sequence[Axes], state: _Step) -> None:
        (lines, climb), (x, y), path = axes, _COLUMNS[state.name], state.path
        ends = np.array(lines.get_xlim())
        heights = path.coef.to_numpy()[: state.step + 1] @ np.array([[1, 1], ends])
        gaps = np.full((len(heights), 1), np.nan)  # one artist draws all the earlier lines
        trail = np.tile([*ends, np.nan], len(heights)), np.c_[heights, gaps].ravel()
        lines.plot(*trail, color="#cccccc", linewidth=0.8, zorder=1)
        lines.plot(ends, heights[-1], color=style.RED)
        sizes = 45 * path.weights.to_numpy()[state.step]
        lines.scatter(state.data[x], state.data[y], sizes, color=style.BLUE, alpha=0.6, lw=0)
        climb.plot(path.table["loglik"][: state.step + 1], ".-", color=style.BLUE)
        climb.plot(state.step, path.table["loglik"][state.step], "D", color=style.RED)

    def _read(self, state: _Step) -> str:
        slope = state.path.coef.to_numpy()[state.step, 1]
        scale, loglik = state.path.table.loc[state.step]
        return (
            f"At step {state.step} the slope is {rounded(slope)}, the scale {scale:.2f} and the "
            f"log likelihood {loglik:.2f}. A point's area is its weight in the next step."
        )
