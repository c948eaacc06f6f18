"""Lab: change a fare or a wait, and see the shares move."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesbook.core import style
from bayesbook.core.wording import listing
from bayesbook_widgets.choice import travel
from bayesbook_widgets.controls import menu, slider
from bayesbook_widgets.lab import Lab


@dataclass(frozen=True)
class _Changed:
    mode: str
    chances: pd.DataFrame


class Market(Lab[_Changed]):
    """Change one mode's fare and wait for every traveller."""

    title = "Change the market"
    alt = (
        "Left: each mode's predicted share before and after the change. Right: each traveller's "
        "chance of the changed mode, after against before."
    )

    def __init__(self) -> None:
        self._before = travel.best_model().predict()
        super().__init__(
            mode=menu("mode", ["train", "air", "bus", "car"]),
            fare=slider("fare ($)", 0, -20, 60, 2),
            wait=slider("wait (min)", -10, -30, 30),
        )

    def _compute(self, mode: str, fare: int, wait: int) -> _Changed:
        data = travel.data()
        rows = data["mode"] == mode
        waits = (data["wait"] + wait * rows).clip(lower=0)
        changed = data.assign(gen_cost=data["gen_cost"] + fare * rows, wait=waits)
        return _Changed(mode, travel.best_model().predict(changed))

    def _code(self, mode: str, fare: int, wait: int) -> str:
        return (
            f'{travel.FIT}changed, rows = travel.copy(), travel["mode"] == "{mode}"\n'
            f'changed["gen_cost"] += {fare} * rows\n'
            f'changed["wait"] = (travel["wait"] + {wait} * rows).clip(lower=0)\n'
            "for table in (travel, changed):\n"
            '    print(model.shares(table).map("{:.1%}".format))'
        )

    def _stage(self, figure: Figure, state: _Changed) -> Sequence[Axes]:
        shares, people = figure.subplots(1, 2, width_ratios=[3, 2])
        places, before = np.arange(4), 100 * self._before.mean()
        shares.bar(places - 0.17, before, 0.3, color="#bbbbbb", label="before")
        shares.bar(places + 0.17, 0, 0.3, color=style.BLUE, label="after")
        shares.set(xlabel="mode", ylabel="share of travellers (%)", ylim=(0, 85))
        shares.set_xticks(places, before.index)
        shares.legend(loc="upper left", ncols=2)
        people.plot([0, 1], [0, 1], ":", color=style.GREY)
        people.set(xlabel="a traveller's chance of this mode, before", ylabel="after")
        return shares, people

    def _draw(self, axes: Sequence[Axes], state: _Changed) -> None:
        shares, people = axes
        shares.bar(np.arange(4) + 0.17, 100 * state.chances.mean(), 0.3, color=style.BLUE)
        people.plot(self._before[state.mode], state.chances[state.mode], ".", color=style.BLUE)

    def _read(self, state: _Changed) -> str:
        before, after = self._before.mean(), state.chances.mean()
        moves = (f"{mode} from {before[mode]:.1%} to {after[mode]:.1%}" for mode in before.index)
        return f"The shares go: {listing(moves)}."
