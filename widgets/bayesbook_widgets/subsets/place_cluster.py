"""Lab: place a cluster of outliers, and watch each method's line and subset."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bayesbook as bb
from bayesbook.core.wording import listing
from bayesbook.subsets.plots import draw_rows
from bayesbook_widgets.controls import slider
from bayesbook_widgets.lab import Lab
from bayesbook_widgets.subsets.cluster import HEIGHT_LABEL, X_RANGE, cluster_controls, stage_cluster


@dataclass(frozen=True)
class _Placed:
    data: pd.DataFrame
    found: bb.subsets.Comparison


class PlaceCluster(Lab[_Placed]):
    """Move a tight cluster about 25 good rows, and see which starts it captures."""

    title = "Place a cluster"
    alt = (
        "Five panels, one for each start: the data, the start's line and subset, and the rows "
        "that the outward test then flags."
    )

    def __init__(self) -> None:
        super().__init__(**cluster_controls(), sample=slider("sample", 11, 0, 30))

    def _compute(self, position: float, shift: float, outliers: int, sample: int) -> _Placed:
        data = bb.subsets.planted(position, shift, outliers, seed=sample)
        return _Placed(data, bb.subsets.compare("y ~ x", data))

    def _code(self, position: float, shift: float, outliers: int, sample: int) -> str:
        return (
            "import bayesbook as bb\n\n"
            f"data = bb.subsets.planted({position:g}, {shift:g}, {outliers}, seed={sample})\n"
            'found = bb.subsets.compare("y ~ x", data)\n'
            "print(found)\n"
            "for name, start in found.subsets.items():\n"
            "    print(name, f\"slope {start.coef['x']:.2f}\", start.rows)"
        )

    def _stage(self, figure: Figure, state: _Placed) -> Sequence[Axes]:
        panels = figure.subplots(1, len(bb.subsets.METHODS), sharey=True)
        for ax, method in zip(panels, bb.subsets.METHODS, strict=True):
            stage_cluster(ax, method)
        panels[0].set_ylabel(HEIGHT_LABEL)
        figure.supxlabel("● in the start     ○ outside it     ◆ flagged by the test", size=9)
        return list(panels)

    def _draw(self, axes: Sequence[Axes], state: _Placed) -> None:
        x, y = state.data["x"].to_numpy(), state.data["y"].to_numpy()
        rows, ends = np.arange(len(x)), np.array(X_RANGE)
        for ax, (method, start) in zip(axes, state.found.subsets.items(), strict=True):
            intercept, slope = start.coef
            ax.plot(ends, intercept + (slope - 1) * ends, color="black", linewidth=1)
            outliers = state.found.tests[method].outliers
            draw_rows(
                ax, x, y - x, np.isin(rows, np.array(start.rows)), np.isin(rows, np.array(outliers))
            )

    def _read(self, state: _Placed) -> str:
        starts, tests = state.found.subsets, state.found.tests
        cluster = tuple(state.data.index[state.data["planted"]])
        slopes = ", ".join(f"{name} {start.coef['x']:.2f}" for name, start in starts.items())
        captured = [name for name, start in starts.items() if set(start.rows) & set(cluster)]
        right = [name for name, test in tests.items() if test.outliers == cluster]
        if cluster:
            taken = f"The cluster gets into the start of {listing(captured)}."
            verdict = (
                f"{taken if captured else 'Every start keeps the cluster out.'} The test flags "
                f"exactly the cluster from {listing(right) or 'no start'}."
            )
        else:
            verdict = f"The test rightly flags nothing from {listing(right) or 'no start'}."
        return f"{verdict} The true slope is 1, and the starts have: {slopes}."
