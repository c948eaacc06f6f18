"""From a slider's move to the new picture, in Chromium.

The clock runs inside the page, from a key press on a slider to the first frame after the new
picture has loaded. The peer is the same lab's figure, built anew for each move under `interact`.
"""

import statistics
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from playwright.sync_api import Locator

from bayesbook.course.contents import LAB_MODULES

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
import live_course as live

MOVES = 12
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
ipywidgets.Box([box]).add_class("peer-of-{name}")
"""
TIME_ONE_MOVE = """(box, key) => new Promise((done, fail) => {
    setTimeout(() => fail(new Error("no new picture came")), 10000);
    const start = performance.now();
    const loaded = () => requestAnimationFrame(() => done(performance.now() - start));
    box.addEventListener("load", loaded, {capture: true, once: true});
    [...box.querySelectorAll("[role=slider]")].at(-1)
        .dispatchEvent(new KeyboardEvent("keydown", {key}));
})"""


def times(box: Locator, moves: int = MOVES) -> list[float]:
    """Step the last slider to and fro, and return the milliseconds of each move."""
    keys = (["ArrowRight"] * 2 + ["ArrowLeft"] * 2) * (moves // 4)
    found = []
    for key in keys:
        found.append(box.evaluate(TIME_ONE_MOVE, key))
        box.page.wait_for_timeout(150)
    return found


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
        print("| lab | median ms | slowest ms | `interact` ms | ratio |\n|---|---|---|---|---|")
        for name, title in labs.items():
            ours = times(live.lab_called(page, title))
            peer = page.locator(f".peer-of-{name}")
            theirs = statistics.median(times(live.scroll_to(page, peer), 4))
            middle = statistics.median(ours)
            figures = f"{middle:.0f} | {max(ours):.0f} | {theirs:.0f} | {theirs / middle:.1f}"
            print(f"| {title} | {figures} |")


if __name__ == "__main__":
    main()
