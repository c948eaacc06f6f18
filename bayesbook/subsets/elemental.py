"""Exact fits through `p` rows, and least median of squares (Rousseeuw, 1984) among them."""

import math
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from bayesbook.core.arrays import Floats, Ints, Mask
from bayesbook.subsets.path import Path
from bayesbook.subsets.problem import Problem, ranking
from bayesbook.subsets.stepwise import median_square

LMS_FITS, LMS_FINALISTS = 6000, 200
BLOCK = 2**18  # residuals held at once


def elemental_fits(
    z: Floats, y: Floats, most: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Fit every set of `p` rows that has a fit, or `most` such sets at random if there are more."""
    n, p = z.shape
    # Scaling a row changes no exact fit, and makes the test of rank fair to far rows.
    lengths = np.maximum(1, np.sqrt((z**2).sum(axis=1)))
    z, y = z / lengths[:, None], y / lengths
    if math.comb(n, p) <= most:
        sets = _all_sets(n, p)
    else:
        sets = rng.integers(n, size=(most, p))
        singular = ~_independent(z[sets])
        sets[singular] = _draw_independent(z, int(singular.sum()), rng)
    sets = sets[_independent(z[sets])]
    return sets, np.linalg.solve(z[sets], y[sets][..., None])[..., 0]


@lru_cache(maxsize=8)
def _all_sets(n: int, p: int) -> Ints:
    return np.array(list(combinations(range(n), p)))


def _independent(squares: Floats) -> Mask:
    pivots = np.linalg.qr(squares, mode="raw")[0].diagonal(axis1=1, axis2=2)
    return np.abs(pivots).min(axis=1) > 1e-9


def _draw_independent(z: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw each next row among those that the earlier ones do not span.

    With many categories, a set drawn blindly almost always misses one of them.
    """
    n, p = z.shape
    sets = np.empty((count, p), dtype=np.intp)
    step = max(1, BLOCK // max(n, p * p))
    for first in range(0, count, step):
        chosen = sets[first : first + step]
        unspanned = np.tile(np.eye(p), (len(chosen), 1, 1))  # projects off the rows taken
        for place in range(p):
            probe = (unspanned @ rng.standard_normal((len(chosen), p, 1)))[..., 0]
            new = np.abs(probe @ z.T) > 1e-7
            chosen[:, place] = (new * rng.random(new.shape, dtype=np.float32)).argmax(axis=1)
            direction = unspanned @ z[chosen[:, place], :, None]
            length = np.maximum((direction**2).sum(axis=1, keepdims=True), 1e-30)
            unspanned -= direction * direction.transpose(0, 2, 1) / length
    return sets


def working_rows(problem: Problem, rows: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Draw about `size` of the rows to try fits on: more, if a rare category needs them."""
    shuffled = rng.permutation(rows)
    size = max(size, 20 * problem.p)
    while size < len(rows):
        z = problem.z[shuffled[:size]]
        z = z / np.sqrt(np.maximum(problem.p, (z**2).sum(axis=1, keepdims=True)))
        if np.linalg.eigvalsh(z.T @ z)[0] > 5:  # every direction has several rows behind it
            return shuffled[:size]
        size *= 4
    return rows


def _medians(problem: Problem, rows: Ints, betas: Floats) -> NDArray[np.int64]:
    z, y, step = problem.z[rows], problem.y[rows], max(1, BLOCK // len(rows))
    blocks = (betas[first : first + step] for first in range(0, len(betas), step))
    return ranking(np.concatenate([median_square(problem, y - block @ z.T) for block in blocks]))


def lms(problem: Problem, rng: np.random.Generator) -> Path:
    """Keep the elemental fit of least median squared residual, and take the rows nearest to it."""
    rows = working_rows(problem, np.arange(problem.n), 1500, rng)
    sets, betas = elemental_fits(problem.z[rows], problem.y[rows], LMS_FITS, rng)
    if len(rows) < problem.n:  # only the best on the sample are tried on every row
        best = np.sort(np.argsort(_medians(problem, rows, betas), kind="stable")[:LMS_FINALISTS])
        sets, betas = sets[best], betas[best]
    record = np.minimum.accumulate(_medians(problem, np.arange(problem.n), betas))

    path = Path(problem)
    for better in np.flatnonzero(np.r_[True, record[1:] < record[:-1]]):
        path.add("better" if better else "start", problem.mask(rows[sets[better]]), betas[better])
    beta = path.betas[-1]
    nearest = problem.fit_nearest(problem.sizes(problem.y - problem.z @ beta), problem.h)
    path.add("nearest", nearest.subset, beta)
    return path
