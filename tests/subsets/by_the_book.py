"""The methods as their definitions read, with a new least-squares fit for everything."""

from itertools import combinations

import numpy as np
from scipy import stats


def residuals(x, y, rows):
    rows = list(rows)
    return y - x @ np.linalg.lstsq(x[rows], y[rows])[0]


def elms(x, y):
    n, p = x.shape
    subset = set(np.argsort(abs(residuals(x, y, range(n))))[: p + 1])
    while True:
        outside = set(range(n)) - subset
        trials = [subset] + [subset - {i} | {j} for i in subset for j in outside]
        subset = min(trials, key=lambda rows: np.median(residuals(x, y, rows) ** 2))
        if len(subset) == (n + p - 1) // 2:
            return subset
        sizes = abs(residuals(x, y, subset))
        subset = subset | {min(set(range(n)) - subset, key=lambda row: sizes[row])}


def edr(x, y):
    n, p = x.shape
    subset = set(range(n))
    while len(subset) > (n + p - 1) // 2:
        sizes = abs(residuals(x, y, subset))
        subset.remove(max(subset, key=lambda row: sizes[row]))
    return subset


def least_median(x, y):
    sets = combinations(range(len(y)), x.shape[1])
    return min(np.median(residuals(x, y, rows) ** 2) for rows in sets)


def best_subset(x, y, among, size):
    return min(
        ((residuals(x, y, rows)[list(rows)] ** 2).sum(), set(rows))
        for rows in combinations(among, size)
    )


def outward(x, y, start, alpha):
    """Return every step's statistic and threshold, and the outliers."""
    n, p = x.shape
    subset, steps, outliers = list(start), [], None
    for s in range(len(subset), n):
        e = residuals(x, y, subset)
        h = np.diag(x @ np.linalg.inv(x[subset].T @ x[subset]) @ x.T)
        sigma = np.sqrt((e[subset] ** 2).sum() / (s - p))
        d = abs(e) / (sigma * np.sqrt(np.where(np.isin(range(n), subset), 1 - h, 1 + h)))
        order = np.argsort(d)
        steps.append((d[order[s]], stats.t.isf(alpha / (2 * (s + 1)), s - p)))
        if outliers is None and steps[-1][0] >= steps[-1][1]:
            outliers = set(order[s:])
        subset = order[: s + 1]
    return np.array(steps), outliers or set()


def deleted_residuals(x, y):
    found = []
    for row in range(len(y)):
        rest = np.delete(np.arange(len(y)), row)
        e = residuals(x, y, rest)
        h = x[row] @ np.linalg.solve(x[rest].T @ x[rest], x[row])
        found.append(e[row] / np.sqrt((1 + h) * (e[rest] ** 2).sum() / (len(rest) - x.shape[1])))
    return np.array(found)
