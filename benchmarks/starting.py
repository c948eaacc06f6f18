"""From a cold Python to a first result."""

import statistics
import subprocess
import sys
import time

import timing  # noqa: F401  (for its one core)

PROGRAMS = {
    "`import bayesbook` and a first scan": (
        "import bayesbook as bb; bb.ibf.scan(bb.datasets.load('dyestuff'), 'y', 'batch')"
    ),
    "importing pandas and scipy.special": "import pandas, scipy.special",
}

if __name__ == "__main__":
    times: dict[str, list[float]] = {name: [] for name in PROGRAMS}
    for _ in range(9):
        for name, program in PROGRAMS.items():
            start = time.perf_counter()
            subprocess.run([sys.executable, "-P", "-c", program], check=True)
            times[name].append(time.perf_counter() - start)
    ours, theirs = map(statistics.median, times.values())
    print(*(f"{name}: {statistics.median(each):.2f} s" for name, each in times.items()), sep="\n")
    print(f"Ours takes {ours / theirs:.2f} times as long.")
