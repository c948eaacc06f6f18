"""Lab: move one point, and watch four ways of fitting a line weigh it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bayesbook as bb
from bayesbook.core import style
from bayesbook.core.wording import figure as rounded
from bayesbook_widgets.controls import slider
from bayesbook_widgets.lab import Lab

_N, _ENDS = 15, np.array([-1, 31])
_LOOKS = {
    "least squares": ("black", ":"),
    "t": (style.BLUE, "-"),
    "Huber": (style.ORANGE, "--"),
    "Tukey": (style.GREEN, "-."),
}


@dataclass(frozen=True)
class _Lines:
    data: pd.DataFrame
    fits: tuple[bb.robust.Reweighted, ...]


class FourLines(Lab[_Lines]):
    """Place one point among fifteen that follow a line."""

    title = "One point, four lines"
    alt = (
        "Left: fifteen points, one that moves, and the lines of least squares, t, Huber and Tukey. "
        "Right: the weight that each method gives to each point."
    )

    def __init__(self) -> None:
        x = np.linspace(0, 10, _N)
        self._data = pd.DataFrame({"x": x, "y": x / 2 + np.random.default_rng(1).normal(size=_N)})
        super().__init__(x=slider("x", 10, 0, 30), y=slider("y", -2, -15, 15))

    def _compute(self, x: int, y: int) -> _Lines:
        data = self._data.copy()
        data.loc[_N] = [x, y]
        by_t = [bb.robust.t_regression("y ~ x", data, nu) for nu in (math.inf, 4)]
        by_design = [bb.robust.m_regression("y ~ x", data, weight) for weight in ("huber", "tukey")]
        return _Lines(data, (*by_t, *by_design))

    def _code(self, x: int, y: int) -> str:
        return (
            "import numpy as np\nimport pandas as pd\nimport bayesbook as bb\n\n"
            f"x = np.linspace(0, 10, {_N})\n"
            f"y = x / 2 + np.random.default_rng(1).normal(size={_N})\n"
            f'data = pd.DataFrame({{"x": [*x, {x}], "y": [*y, {y}]}})\n'
            'fits = [bb.robust.t_regression("y ~ x", data, nu) for nu in [np.inf, 4]]\n'
            'fits += [bb.robust.m_regression("y ~ x", data, w) for w in ["huber", "tukey"]]\n'
            "for fit in fits:\n"
            f'    print(fit, f"weight of the moved point: {{fit.weights[{_N}]:.2f}}", sep="\\n")'
        )

    def _stage(self, figure: Figure, state: _Lines) -> Sequence[Axes]:
        lines, weights = figure.subplots(1, 2, width_ratios=[3, 2])
        lines.plot(self._data["x"], self._data["y"], "o", color=style.GREY, markersize=4)
        lines.set(xlabel="x", ylabel="y", xlim=tuple(_ENDS), ylim=(-16, 16))
        for name, (colour, dashes) in _LOOKS.items():
            lines.plot([], dashes, color=colour, label=name)
        lines.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)
        weights.set(xlabel="method", ylabel="weight", xlim=(-0.5, 3.5), ylim=(-0.05, 1.32))
        weights.set_xticks(range(4), ["squares", *list(_LOOKS)[1:]])
        return lines, weights

    def _draw(self, axes: Sequence[Axes], state: _Lines) -> None:
        lines, weights = axes
        for fit, (colour, dashes) in zip(state.fits, _LOOKS.values(), strict=True):
            lines.plot(_ENDS, fit.coef["Intercept"] + fit.coef["x"] * _ENDS, dashes, color=colour)
        lines.plot(*state.data.loc[_N], "D", color=style.RED)
        each = np.array([fit.weights for fit in state.fits])
        places = np.arange(4)[:, None] + np.linspace(-0.25, 0.25, _N)
        weights.plot(places.ravel(), each[:, :_N].ravel(), ".", color=style.GREY, markersize=4)
        weights.plot(range(4), each[:, _N], "D", color=style.RED)

    def _read(self, state: _Lines) -> str:
        slopes = [rounded(fit.coef["x"]) for fit in state.fits]
        weights = [f"{fit.weights[_N]:.2f}" for fit in state.fits]
        return (
            f"The slope is {slopes[0]} by least squares, {slopes[1]} by t, {slopes[2]} by Huber "
            f"and {slopes[3]} by Tukey. The last three give the moved point weights of "
            f"{weights[1]}, {weights[2]} and {weights[3]}."
        )
