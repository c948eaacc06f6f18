"""Each chapter from top to bottom on one core: its time, and its kernel's peak memory (Linux)."""

import os
import tempfile
import time

import timing  # noqa: F401  isort: skip
import nbformat
from nbclient import NotebookClient

from bayesbook.course.contents import CHAPTERS, shipped_folder

PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"

if __name__ == "__main__":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| chapter | seconds | MB |\n|---|---|---|")
    for chapter in CHAPTERS:
        notebook = nbformat.read(shipped_folder() / chapter.notebook, 4)
        notebook.cells.append(nbformat.v4.new_code_cell(PEAK))
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
            seconds = time.perf_counter() - start
        peak = int(notebook.cells[-1].outputs[0].text) * 1024 / 1e6
        print(f"| {chapter.number} | {seconds:.0f} | {peak:.0f} |", flush=True)
