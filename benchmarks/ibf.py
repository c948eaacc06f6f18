"""Speed of `bb.ibf`."""

import time
from functools import partial

import timing  # isort: skip
import numpy as np
import pandas as pd
from scipy.special import gammaln, logsumexp

import bayesbook as bb

LOG_PHI = np.linspace(-20, 46, 441)
SAMPLED = 10


def plain_log_marginals(y: np.ndarray, groups: np.ndarray, mean_size: float) -> np.ndarray:
    """Integrate tables (the lines of `y`) of one layout on a fixed grid, as the formula reads."""
    _, codes, n = np.unique(groups, return_inverse=True, return_counts=True)
    means = y @ (codes[:, None] == np.arange(len(n))) / n
    d = 1 + np.outer(np.exp(LOG_PHI), n / mean_size)
    w, a = n / d, (y.shape[1] - 1) / 2
    total = w.sum(axis=1)
    between = (w * (means[:, None] - (means @ w.T / total)[..., None]) ** 2).sum(axis=2)
    q = ((y - means[:, codes]) ** 2).sum(axis=1, keepdims=True) + between
    logs = -np.logaddexp(0, -LOG_PHI) - (np.log(d).sum(axis=1) + np.log(total)) / 2
    return logsumexp(logs - a * np.log(np.pi * q), axis=1) + gammaln(a)


def plain_quadrature(data: pd.DataFrame, size: int) -> tuple[str, float]:
    """Time the plain way, given the training samples for nothing, and check that it agrees."""
    scan = bb.ibf.scan(data, "y", "batch", size)
    y, groups = data["y"].to_numpy(), data["batch"].to_numpy()

    def laid_out(suspects: tuple[int, ...]) -> np.ndarray:
        """Order each sample's rows alike: suspects, their mates, then the other group."""
        rows = np.array(scan.test(suspects).training["rows"].tolist())
        key = np.where(np.isin(groups[rows], groups[list(suspects)]), groups[rows], np.inf)
        key[:, :size] = -np.inf
        return np.take_along_axis(rows, np.argsort(key, kind="stable"), axis=1)

    def log_densities(rows: np.ndarray) -> np.ndarray:
        layout = groups[rows[0]]
        mean_size = len(layout) / len(set(layout))
        whole = plain_log_marginals(y[rows], layout, mean_size)
        return whole - plain_log_marginals(y[rows[:, size:]], layout[size:], mean_size)

    samples = [laid_out(rows) for rows in scan.table["rows"]]
    start, log_gibf = time.perf_counter(), []
    for rows, training in zip(scan.table["rows"], samples, strict=True):
        everything = np.r_[rows, np.delete(np.arange(len(y)), rows)]
        log_gibf.append(log_densities(everything[None])[0] - log_densities(training).mean())
    elapsed = time.perf_counter() - start
    np.testing.assert_allclose(log_gibf, scan.table["log_gibf"], atol=1e-5)
    return "plain 441-point quadrature", elapsed


def papers_sampler(data: pd.DataFrame, size: int) -> tuple[str, float]:
    """Time the importance route on ten of the sets, and check that it agrees roughly."""
    exact = bb.ibf.scan(data, "y", "batch", size).table
    some, start = exact.sample(SAMPLED, random_state=0), time.perf_counter()
    found = [bb.ibf.test(data, "y", "batch", rows, "importance").gibf for rows in some["rows"]]
    elapsed = (time.perf_counter() - start) * len(exact) / SAMPLED
    np.testing.assert_allclose(found, some["gibf"], rtol=0.2)
    return f"the paper's sampler, scaled up from {SAMPLED}", elapsed


def main() -> None:
    """Print the table."""
    data = bb.datasets.load("two_outliers")
    scan = partial(bb.ibf.scan, response="y", group="batch")
    timing.heading()
    for size, name in [(1, "30 rows"), (2, "435 pairs")]:
        peers = plain_quadrature(data, size), papers_sampler(data, size)
        timing.report(name, partial(scan, data, size=size), *peers)
    large = partial(scan, bb.ibf.simulate(100, 10, seed=0))
    timing.report("1,000 rows in 100 groups", large, repeats=1)


if __name__ == "__main__":
    main()
