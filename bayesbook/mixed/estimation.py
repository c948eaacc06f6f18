"""The three ways to estimate the variances, for a batch of data sets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesbook.core.arrays import Floats, Ints, Mask
from bayesbook.core.errors import DataError
from bayesbook.core.linear import lower_root
from bayesbook.core.wording import listing
from bayesbook.mixed import newton
from bayesbook.mixed.layout import Layout, Products
from bayesbook.mixed.likelihood import Solution, solve

METHODS = ("reml", "ml", "minque")


@dataclass(frozen=True)
class Estimate:
    """Estimated variances, and the solution that goes with them."""

    solution: Solution
    ratios: Floats  # of each variance or covariance to `sigma2`; MINQUE's may be negative
    sigma2: Floats
    converged: Mask
    iterations: Ints


def identity(layout: Layout) -> Floats:
    """Give the parameters of uncorrelated effects with unit ratios."""
    return layout.model.pack([np.eye(term.size)[None] for term in layout.model.terms])


def estimate(
    layout: Layout, products: Products, method: str, start: Floats, known: Floats | None = None
) -> Estimate:
    """Estimate each member's variances. `start` and `known` are as in `newton.minimise`."""
    if method == "minque":
        return _minque(layout, products)
    return _at_minimum(layout, newton.minimise(layout, products, start, method == "reml", known))


def _at_minimum(layout: Layout, found: newton.Minimum) -> Estimate:
    solution, model = found.solution, layout.model
    ratios = model.pack([root @ root.mT for root in model.matrices(solution.theta)])
    sigma2 = solution.squares / solution.df
    return Estimate(solution, ratios, sigma2, found.converged, found.iterations)


def estimate_from_scratch(layout: Layout, method: str) -> Estimate:
    """Estimate the full model. A small one gets several starts, as it may have several peaks."""
    start, reml = identity(layout), method == "reml"
    if method == "minque" or layout.cost > 3e6:
        return estimate(layout, layout.full, method, start)
    starts = np.r_[start, 0.3 * layout.grain * start, 8 * start]
    ends = newton.minimise(layout, layout.full, starts, reml)
    best = [np.argmin(ends.solution.deviance.round(7) + 1e-5 * ~ends.converged)]
    solution = solve(layout, layout.full, ends.solution.theta[best], reml)
    return _at_minimum(
        layout, newton.Minimum(solution, ends.converged[best], ends.iterations[best])
    )


def minque_equations(layout: Layout, products: Products, prior: float) -> tuple[Floats, Floats]:
    """Give ``tr(P V_j P V_k)`` and ``y' P V_j P y`` for all components, the residual last.

    ``P`` is REML's projection at ratios equal to `prior`. Its derivative in ratio ``k`` is
    ``-P V_k P``, so the first are differences of the traces that the gradient already has.
    """
    model, ratios = layout.model, prior * identity(layout)
    twice = 2 - identity(layout)  # a covariance stands in its matrix twice

    def at(ratios: Floats) -> Solution:
        roots: list[Any] = [
            np.linalg.cholesky(each) for each in model.matrices(ratios, symmetric=True)
        ]
        return solve(layout, products, model.pack(roots), reml=True)

    centre, step = at(ratios), 1e-4 * prior
    traces, squares = model.pack(centre.traces) * twice, model.pack(centre.outers) * twice
    lines = [
        model.pack(at(ratios - step * unit).traces) - model.pack(at(ratios + step * unit).traces)
        for unit in np.eye(ratios.shape[1])
    ]
    inner = np.stack(lines, axis=1) * twice / (2 * step)
    inner = (inner + inner.mT) / 2
    # The residual's V is H less the others, and P H P = P.
    edge = traces - inner @ ratios[0]
    corner = centre.df - (traces + edge) @ ratios[0]
    matrix = np.block([[inner, edge[:, :, None]], [edge[:, None], corner[:, None, None]]])
    return matrix, np.c_[squares, centre.squares - squares @ ratios[0]]


def _minque(layout: Layout, products: Products) -> Estimate:
    model = layout.model
    matrix, squares = minque_equations(layout, products, 1 / model.typical_scale)
    sizes = np.sqrt(np.maximum(np.einsum("bii->bi", matrix), 1e-12 * model.typical_scale**2))
    balanced = np.linalg.pinv(matrix / sizes[:, None] / sizes[:, :, None], rcond=1e-8)
    components = (balanced @ (squares / sizes)[..., None])[..., 0] / sizes
    sigma2, usable = components[:, -1], components[:, -1] > 0
    ratios = components[:, :-1] / np.where(sigma2 == 0, np.nan, sigma2)[:, None]
    # Least squares needs a true covariance, so there, and only there, a negative part is 0.
    roots = []
    for each in model.matrices(np.where(usable[:, None], ratios, 0), symmetric=True):
        values, axes = np.linalg.eigh(each)
        roots.append(lower_root(axes * np.sqrt(values.clip(0))[:, None]))
    solution = solve(layout, products, model.pack(roots), reml=True)
    return Estimate(solution, ratios, sigma2, usable, np.zeros(len(sigma2), dtype=np.intp))


def unseen(layout: Layout, products: Products) -> Mask:
    """Mark the parameters of effects that the fixed effects absorb, or that no row has."""
    model = layout.model
    traces = solve(layout, products, 0 * identity(layout), reml=True).traces
    blind = [np.einsum("bii->bi", trace) < 1e-9 * layout.n for trace in traces]
    return model.pack([1.0 * (each[:, None] | each[:, :, None]) for each in blind]) > 0


def check_identified(layout: Layout) -> None:
    """Refuse a model whose variances the design cannot tell apart, whatever the response."""
    names = np.array(layout.model.names)
    if (absorbed := unseen(layout, layout.full)[0]).any():
        raise DataError(
            f"The variance {listing(map(repr, names[:-1][absorbed].tolist()))} cannot be "
            "estimated, because the fixed effects already fit each of its levels. Keep the "
            "factor as either fixed or random, not both."
        )
    matrix = minque_equations(layout, layout.full, float(layout.grain.min()) ** 2)[0][0]
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    values, axes = np.linalg.eigh(matrix / sizes / sizes[:, None])
    if values[0] < 1e-7:
        twins = listing(map(repr, names[np.abs(axes[:, 0]) > 0.01].tolist()))
        raise DataError(
            f"These data cannot tell apart the variances {twins}. Leave out a term that repeats "
            "another, centre a random slope's predictor, or drop a slope that never varies "
            "within a level."
        )
