"""What a second core gains. The workers are started and warmed up before the clock."""

from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any

import timing  # isort: skip

import bayesbook as bb


def checked_seconds(job: Callable[..., Any], executors: list[Executor | None]) -> list[float]:
    """Time a job on each executor, and check that every run gives the same table."""
    tables = []

    def run(executor: Executor | None) -> None:
        tables.append(job(executor=executor).table)

    times = timing.in_turn([partial(run, executor) for executor in executors])
    assert all(tables[0].equals(each) for each in tables)
    return times


def main() -> None:
    """Print the table."""
    data = bb.choice.simulated(300, [0, 0.3, 0.6] * 2, seed=0)
    jobs = {
        "`subsets.simulate`, 600 runs": partial(bb.subsets.simulate, runs=600),
        "`choice.simulate`, 1,000 runs": partial(bb.choice.simulate, 1000),
        "`choice.select`, 63 models": partial(bb.choice.select, data, candidates=data.columns[3:]),
    }
    with ExitStack() as stack:
        executors: dict[str, Executor] = {
            "process pool": stack.enter_context(ProcessPoolExecutor(2))
        }
        try:
            from distributed import Client

            options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
            executors["Dask"] = stack.enter_context(Client(**options)).get_executor(pure=False)
        except ImportError:
            print("Missing: Dask (pip install distributed).")
        for executor in (None, *executors.values()):
            (
                bb.subsets.simulate(runs=50, executor=executor),
                bb.choice.simulate(40, executor=executor),
            )
        print(f"| job | one core | {' | '.join(executors)} |\n|---|---|{'---|' * len(executors)}")
        for name, job in jobs.items():
            times = checked_seconds(job, [None, *executors.values()])
            gains = " | ".join(f"{times[0] / each:.1f}" for each in times[1:])
            print(f"| {name} | {times[0]:.1f} s | {gains} |", flush=True)


if __name__ == "__main__":
    main()
