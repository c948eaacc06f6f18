"""From a cold Python to a first result."""

import subprocess
import sys
from functools import partial

import timing

PROGRAMS = {
    "`import bayesbook` and a first scan": (
        "import bayesbook as bb; bb.ibf.scan(bb.datasets.load('dyestuff'), 'y', 'batch')"
    ),
    "importing pandas and scipy.special": "import pandas, scipy.special",
}

if __name__ == "__main__":
    commands = [[sys.executable, "-P", "-c", program] for program in PROGRAMS.values()]
    times = timing.in_turn([partial(subprocess.run, each, check=True) for each in commands], 9)
    for name, seconds in zip(PROGRAMS, times, strict=True):
        print(f"{name}: {seconds:.2f} s")
    ours, theirs = times
    print(f"Ours takes {ours / theirs:.2f} times as long.")
