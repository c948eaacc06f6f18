"""Each method at its usual size, and at 10 and 100 times that."""

import time
import warnings
from collections.abc import Callable
from functools import partial

import timing  # isort: skip
import numpy as np
import pandas as pd

import bayesbook as bb

Job = Callable[[], object]


def table(rows: int) -> pd.DataFrame:
    """Make rows in groups of ten, with columns for every method."""
    rng = np.random.default_rng(0)
    g, x = np.arange(rows) // 10, rng.normal(size=rows)
    y = x + rng.normal(size=rows // 10)[g] + rng.standard_t(5, rows)
    return pd.DataFrame({"g": g, "x": x, "y": y, "se": 1.0, "n": rng.poisson(np.exp(x / 2))})


def _influence(data: pd.DataFrame, **options: object) -> Job:
    return lambda: bb.mixed.fit("y ~ x + (1 | g)", data).influence(**options)


def _select(choosers: int, method: str) -> Job:
    data = bb.choice.simulated(choosers, seed=0)
    return partial(bb.choice.select, data, candidates=["x1", "x2", "x3"], method=method)


JOBS: dict[str, tuple[int, Callable[[int], Job]]] = {
    "`ibf.scan`": (30, lambda n: partial(bb.ibf.scan, table(n), "y", "g")),
    "`outward_test`": (50, lambda n: partial(bb.subsets.outward_test, "y ~ x", table(n))),
    "mixed fit, held influence": (200, lambda n: _influence(table(n))),
    "the same, refitting each group": (100, lambda n: _influence(table(n), by="g", refit=True)),
    "`hierarchical`": (10, lambda n: partial(bb.robust.hierarchical, table(n), "y")),
    "`t_regression`": (100, lambda n: partial(bb.robust.t_regression, "y ~ x", table(n))),
    "`sample_t_regression`": (
        50,
        lambda n: partial(bb.robust.sample_t_regression, "y ~ x", table(n)),
    ),
    "`sample_counts`": (50, lambda n: partial(bb.robust.sample_counts, "n ~ x", table(n))),
    "`select` by Laplace": (200, lambda n: _select(n, "laplace")),
    "`select` by Laplace-Metropolis": (200, lambda n: _select(n, "laplace_metropolis")),
    "`read_table`": (1000, lambda n: partial(bb.read_table, table(n).to_csv(index=False).encode())),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", bb.DataWarning)
    print("| method | usual size | seconds | 10 times | 100 times | MB then |\n" + "|---" * 6 + "|")
    for name, (size, make) in JOBS.items():
        make(size)()
        found = []
        for job in (make(size * factor) for factor in (1, 10, 100)):
            start = time.perf_counter()
            job()
            found.append(f"{time.perf_counter() - start:.2g}")
        print(
            f"| {name} | {size:,} | {' | '.join(found)} | {timing.megabytes(job):.0f} |", flush=True
        )
