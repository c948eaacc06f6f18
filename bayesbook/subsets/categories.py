"""Keeping a small category from being represented by its outlier.

A category with a coefficient of its own fits whichever of its rows is in the subset, so trimming
is content with a single one, sound or not. The category's majority is the better witness.
"""

from collections.abc import Iterator

import numpy as np

from bayesbook.core.arrays import Ints, Mask
from bayesbook.subsets.path import Path
from bayesbook.subsets.problem import Fit, Problem, ranking


def categories(problem: Problem) -> Iterator[tuple[str, Ints]]:
    """Yield the name and the rows of each category that has at least two."""
    for name, rows in problem.design.categories.items():
        if len(rows) > 1:
            yield name, np.sort(problem.sorted_position[rows])


def reseat(path: Path) -> Path:
    """Where most of a category is far from a start's fit, change the rows that stand for it."""
    problem = path.problem
    for _, rows in categories(problem):
        fit = problem.fit(path.subset)
        if _misfit(fit, rows) < 3 * problem.sigma(fit):
            continue
        trials = [
            found for subset in _seatings(problem, fit, rows) if (found := problem.try_fit(subset))
        ]
        best = min(trials, key=lambda trial: _misfit(trial, rows), default=fit)
        if _misfit(best, rows) < _misfit(fit, rows) / 2:
            path.add("reseat", best.subset, path.betas[-1])
    return path


def _misfit(fit: Fit, rows: Ints) -> float:
    """Give the residual within which a majority of the rows lie."""
    return float(np.sort(np.abs(fit.residuals[rows]))[len(rows) // 2])


def _seatings(problem: Problem, fit: Fit, rows: Ints) -> Iterator[Mask]:
    """Offer the category's seats to the rows nearest its median, or a fit to those left out."""
    seats, members = int(fit.subset[rows].sum()), problem.mask(rows)
    guesses = [fit.residuals[rows] - np.median(fit.residuals[rows])]
    if others := problem.try_fit(fit.subset ^ members):
        guesses.append(others.residuals[rows])
    for residuals in guesses:
        nearest = rows[np.argsort(ranking(np.abs(residuals)), kind="stable")[:seats]]
        yield fit.subset & ~members | problem.mask(nearest)


def outvoted(problem: Problem, kept: Mask) -> list[str]:
    """Name the categories that have lost half their rows or more."""
    return [name for name, rows in categories(problem) if 2 * kept[rows].sum() <= len(rows)]
