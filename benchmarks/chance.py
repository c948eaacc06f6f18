"""How small a factor clean tables reach by chance: the figures behind exercise 1.9's check.

Run with ``python benchmarks/chance.py``. It takes about three minutes.
"""

import numpy as np

import bayesbook as bb

rng = np.random.default_rng(2026)
tables = (bb.ibf.simulate(10, 3, seed=rng) for _ in range(10_000))
smallest = np.array([bb.ibf.scan(table, "y", "batch").table["gibf"].min() for table in tables])
estimates = np.quantile(rng.choice(smallest, (20_000, 500)), 0.1, axis=1)
print(f"10% point: {np.quantile(smallest, 0.1):.3f}")
print("998 in 1,000 estimates from 500 tables:", np.quantile(estimates, [0.001, 0.999]).round(3))
