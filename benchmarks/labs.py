"""From a slider's move to the new picture, in Chromium.

The clock runs inside the page, from a key press on a slider to the first frame after the new
picture has loaded. The peer is the same lab's figure, built anew for each move under `interact`.
"""

import sys
import tempfile
from importlib import import_module
from itertools import chain
from pathlib import Path
from statistics import median

from playwright.sync_api import Locator

from bayesbook.course.contents import LAB_MODULES

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
import live_course as live

MOVES = 6  # of each slider
PEER = """
import ipywidgets, matplotlib.pyplot as plt
from bayesbook_widgets import canvas
twin = {lab}()
twin._refresh = lambda: None  # its controls now drive `interact` alone
def redraw(twin, **values):
    state = twin._compute(**values)
    figure = plt.figure(figsize=(canvas.WIDTH / 120, canvas.HEIGHT / 120), dpi=120)
    twin._draw(twin._stage(figure, state), state)
    plt.show()
box = ipywidgets.interactive(redraw, twin=ipywidgets.fixed(twin), **twin.controls)
ipywidgets.Box([box]).add_class("peer").add_class("peer-of-{name}")
"""
TIME_ONE_MOVE = """(slider, key) => new Promise(done => {
    setTimeout(() => done(null), 3000);  // the move left the picture as it was
    const start = performance.now();
    const loaded = () => requestAnimationFrame(() => done(performance.now() - start));
    slider.closest(".bayesbook-lab, .peer")
        .addEventListener("load", loaded, {capture: true, once: true});
    slider.dispatchEvent(new KeyboardEvent("keydown", {key}));
})"""


def times(slider: Locator) -> list[float]:
    """Step a slider toward its further end, so that no value comes twice. Give milliseconds."""

    def place(name: str) -> float:
        return float(slider.get_attribute(f"aria-value{name}"))

    rightward = place("max") - place("now") >= place("now") - place("min")
    key, end = ("ArrowRight", place("max")) if rightward else ("ArrowLeft", place("min"))
    found = []
    while len(found) < MOVES and place("now") != end:
        found.append(slider.evaluate(TIME_ONE_MOVE, key))
        slider.page.wait_for_timeout(150)
    return [each for each in found if each is not None]


def by_slider(box: Locator) -> list[list[float]]:
    """Time each slider that moves the picture."""
    return [found for slider in box.get_by_role("slider").all() if (found := times(slider))]


def main() -> None:
    """Time every lab of every chapter."""
    labs = {}
    cells = ["import bayesbook as bb\nbb.use_style()"]
    for module in map(import_module, LAB_MODULES):
        for name in module.__all__:
            labs[name] = getattr(module, name).title
            lab = f"{module.__name__}.{name}"
            cells += [f"import {module.__name__}\n{lab}()", PEER.format(lab=lab, name=name)]
    with (
        tempfile.TemporaryDirectory() as home,
        live.running_course([sys.executable, "-m", "bayesbook"], Path(home)) as server,
        live.chromium_page() as page,
    ):
        live.run_cells(page, server, cells)
        print("| lab | median ms | slowest slider | `interact` ms | ratio |\n" + "|---" * 5 + "|")
        for name, title in labs.items():
            ours = by_slider(live.lab_called(page, title))
            peer = by_slider(live.scroll_to(page, page.locator(f".peer-of-{name}")))
            middle, theirs = median(chain(*ours)), median(chain(*peer))
            slowest = max(map(median, ours))
            print(
                f"| {title} | {middle:.0f} | {slowest:.0f} | {theirs:.0f} | {theirs / middle:.1f} |"
            )


if __name__ == "__main__":
    main()
