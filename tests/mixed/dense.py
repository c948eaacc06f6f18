"""The mixed model as textbooks write it, with N by N matrices and a general optimiser."""

import numpy as np
from scipy import optimize


def indicators(*labels):
    keys = np.array(["/".join(map(str, parts)) for parts in zip(*labels, strict=True)])
    return 1.0 * (keys[:, None] == np.unique(keys))


class Dense:
    """`parts` has a matrix V_j for each variance or covariance, the residual's last."""

    def __init__(self, x, y, parts):
        self.x, self.y, self.parts = np.asarray(x, float), np.asarray(y, float), np.array(parts)

    def without(self, rows):
        keep = np.delete(np.arange(len(self.y)), rows)
        return Dense(self.x[keep], self.y[keep], self.parts[:, keep][:, :, keep])

    def gls(self, variances):
        """Give the coefficients, their covariance, and the projection P."""
        inverse = np.linalg.inv(np.tensordot(variances, self.parts, 1))
        cov = np.linalg.inv(self.x.T @ inverse @ self.x)
        solver = cov @ self.x.T @ inverse
        return solver @ self.y, cov, inverse - inverse @ self.x @ solver

    def loglik(self, variances, reml, coef=None):
        v = np.tensordot(variances, self.parts, 1)
        best, cov, _ = self.gls(variances)
        r = self.y - self.x @ (best if coef is None or reml else coef)
        df = len(r) - reml * self.x.shape[1]
        log_det = np.linalg.slogdet(v)[1] - reml * np.linalg.slogdet(cov)[1]
        return -(df * np.log(2 * np.pi) + log_det + r @ np.linalg.solve(v, r)) / 2

    def best_loglik(self, reml):
        """Search over variances, without covariances, from several starts."""
        k, spread = len(self.parts), self.y.var()
        bounds = [(0, None)] * (k - 1) + [(1e-6, None)]
        starts = [np.r_[np.full(k - 1, size), 0.5] for size in (0.01, 0.5, 3)]
        return -min(
            optimize.minimize(lambda v: -self.loglik(v * spread, reml), start, bounds=bounds).fun
            for start in starts
        )

    def minque(self):
        p = self.gls(np.ones(len(self.parts)))[2]
        matrix = [[np.trace(p @ a @ p @ b) for a in self.parts] for b in self.parts]
        return np.linalg.solve(matrix, [self.y @ p @ a @ p @ self.y for a in self.parts])
