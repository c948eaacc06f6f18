"""The multinomial logit's likelihood, its posterior under a normal prior, and the mode."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayesbook.core.arrays import Floats, Mask
from bayesbook.core.errors import DataError

LOG_2PI = math.log(2 * math.pi)
_AT_ONCE = 60_000  # utilities in one temporary array, which then stays in the cache


class Peak(NamedTuple):
    """A mode. The curvature there is ``root @ root.T``."""

    beta: Floats
    height: float
    root: Floats
    converged: bool

    @property
    def spread(self) -> Floats:
        """A matrix S for which ``S @ S.T`` is the inverse of the curvature."""
        return np.linalg.inv(self.root).T.astype(np.float64)

    @property
    def laplace(self) -> float:
        """Laplace's approximation of the log evidence."""
        return self.height + len(self.beta) * LOG_2PI / 2 - np.log(self.root.diagonal()).sum()


@dataclass(frozen=True)
class Logit:
    """Only differences of utility matter, so each rival is kept as its gap from the chosen row.

    A chooser's likelihood is then ``1 / (1 + sum of exp(gap @ beta) over the rivals)``.
    """

    gaps: Floats  # by coefficient, rival and chooser
    absent: Floats | None  # a hopeless utility where a smaller set has no such rival
    prior_sd: Floats  # for each coefficient; all infinite for a flat prior

    def only(self, kept: Mask) -> "Logit":
        """Give the model with some of the coefficients."""
        return Logit(self.gaps[kept], self.absent, self.prior_sd[kept])

    def _utilities(self, beta: Floats) -> Floats:
        k, rivals, n = self.gaps.shape
        found = (beta @ self.gaps.reshape(k, rivals * n)).reshape(*beta.shape[:-1], rivals, n)
        return found if self.absent is None else found + self.absent

    def _batches(self, lines: int) -> list[slice]:
        size = max(1, _AT_ONCE // math.prod(self.gaps.shape[1:]))
        return [slice(first, first + size) for first in range(0, lines, size)]

    def log_likelihood(self, betas: Floats) -> Floats:
        """Give the log likelihood of each line of coefficients, whatever their size."""
        found = np.empty(len(betas))
        for batch in self._batches(len(betas)):
            utilities = self._utilities(betas[batch])
            top = utilities.max(axis=1, initial=0.0)
            total = np.exp(utilities - top[:, None]).sum(axis=1) + np.exp(-top)
            found[batch] = -(np.log(total) + top).sum(axis=1)
        return found

    def log_posterior_of_draws(self, betas: Floats) -> Floats:
        """Give `log_posterior` for a cloud of points, several times faster, to about 1e-4.

        Only the points' differences from their mean are worked in single precision.
        """
        (k, rivals, n), centre = self.gaps.shape, betas.mean(axis=0)
        terms = np.concatenate([self.gaps, self._utilities(centre)[None]]).reshape(k + 1, -1)
        moves = np.c_[betas - centre, np.ones(len(betas))]
        if np.abs(moves[:, :k]).max(axis=0) @ np.abs(terms[:k]).mean(axis=1) > 1e3:
            return self.log_posterior(betas)
        terms, moves, found = (
            terms.astype(np.float32),
            moves.astype(np.float32),
            np.empty(len(betas)),
        )
        with np.errstate(over="ignore"):
            for batch in self._batches(len(betas)):
                odds = (moves[batch] @ terms).reshape(-1, rivals, n)
                total = np.exp(odds, out=odds).sum(axis=1, initial=1)
                found[batch] = -np.log(total, out=total).sum(axis=1, dtype=np.float64)
        overflowed = np.isinf(found)
        found[overflowed] = self.log_likelihood(betas[overflowed])
        return found + self.log_prior(betas)

    def log_prior(self, betas: Floats) -> Floats:
        """Give the log prior density of each line of coefficients. A flat prior gives 0."""
        scales = self.prior_sd[self.prior_sd < math.inf]
        constant = np.log(scales).sum() + len(scales) * LOG_2PI / 2
        return -((betas / self.prior_sd) ** 2).sum(axis=-1) / 2 - constant

    def log_posterior(self, betas: Floats) -> Floats:
        """Give log likelihood plus log prior, whose integral is the evidence."""
        return self.log_likelihood(betas) + self.log_prior(betas)

    def _chances(self, beta: Floats) -> tuple[float, Floats]:
        """Give the log posterior but for a constant, and each rival's chance of being chosen."""
        utilities = self._utilities(beta)
        top = utilities.max(axis=0, initial=0.0)
        odds = np.exp(utilities - top)
        total, scaled = odds.sum(axis=0) + np.exp(-top), beta / self.prior_sd
        return -(np.log(total) + top).sum() - scaled @ scaled / 2, odds / total

    def slopes(self, beta: Floats, chances: Floats | None = None) -> tuple[Floats, Floats]:
        """Give the log posterior's gradient, and minus its matrix of second derivatives."""
        chances = self._chances(beta)[1] if chances is None else chances
        weighted, flat = self.gaps * chances, (len(beta), chances.size)
        expected, precision = weighted.sum(axis=1), self.prior_sd**-2.0
        curvature = weighted.reshape(flat) @ self.gaps.reshape(flat).T - expected @ expected.T
        curvature.flat[:: len(beta) + 1] += precision
        return -expected.sum(axis=1) - precision * beta, curvature

    def peak(self, start: Floats | None = None, most_steps: int = 200) -> Peak:
        """Climb by Newton's method. The log posterior is concave, so there is one mode."""
        beta = np.zeros(len(self.prior_sd)) if start is None else start
        height, chances = self._chances(beta)
        root, converged = np.empty((0, 0)), not len(beta)
        for _ in range(most_steps * (not converged)):
            gradient, curvature = self.slopes(beta, chances)
            root, move, failed = lapack.dposv(curvature, gradient, lower=True)
            if failed:
                raise DataError(
                    "The data and the prior leave some coefficients all but free. Lower prior_sd, "
                    "pass standardize=True, or leave out a column that repeats others."
                )
            gain = move @ gradient
            converged = gain < 1e-14 and np.abs(move).max() < 1e-6 * (1 + np.abs(beta).max())
            if converged:
                beta = beta + move
                break
            for _ in range(60):
                higher, chances = self._chances(beta + move)
                if higher >= height - 1e-12 * abs(height):
                    break
                move = move / 2
            beta, height = beta + move, higher
        return Peak(beta, height + float(self.log_prior(0 * beta)), np.tril(root), bool(converged))
