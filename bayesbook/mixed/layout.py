"""The cross-products of a model, laid out so that its big matrices are never formed.

The random effects are split in two. The *blocked* ones belong to the levels of one factor, or
are nested in them, so their cross-products fall into small independent blocks. The *shared* ones
are the rest, and stand with ``X`` and ``y`` in one dense matrix. Of all such splits the cheapest
is taken. With an interaction that has an effect for each cell, each block is a single cell.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayesbook.core.arrays import Floats, Ints, Mask
from bayesbook.core.errors import DataError
from bayesbook.mixed.model import Model, Term

MAX_SHARED = 3000
MAX_STORED = 30_000_000


@dataclass(frozen=True)
class Products:
    """Cross-products for a batch of data sets. The first axis is the batch, or has length 1.

    The dense columns are the shared effects, an orthonormal basis of ``X``, and the residual of
    ``y`` from least squares, so ``coefficients = offset + basis @ solution``.
    """

    blocks: Floats  # batch, block, blocked, blocked
    cross: Floats  # batch, block, blocked, dense
    dense: Floats  # batch, dense, dense
    n_rows: Floats
    offset: Floats
    basis: Floats

    def select(self, which: Ints) -> "Products":
        """Keep part of the batch. What has length 1 serves every member, and stays."""
        parts = vars(self).values()
        return Products(*(part if len(part) == 1 else part[which] for part in parts))

    @staticmethod
    def stack(batches: "list[Products]") -> "Products":
        """Join data sets into one batch."""
        parts = zip(*(vars(each).values() for each in batches), strict=True)
        return Products(*map(np.concatenate, parts))


@dataclass(frozen=True)
class _Split:
    parent: Term
    slots: dict[int, tuple[Ints, Ints]]  # for each blocked term, each level's block and slot
    width: int
    shared: int

    def cost(self, p: int) -> float:
        """Estimate one evaluation of the likelihood, in nanoseconds or so."""
        k, c = self.width, self.shared + p + 1
        return len(self.parent.levels) * (300 + k**3 + k * c * (k + c)) + 2.0 * c**3


def _split_by(parent: Term, terms: list[Term]) -> _Split:
    slots, width, shared = {}, 0, 0
    for number, term in enumerate(terms):
        block = np.empty(len(term.levels), dtype=np.intp)
        block[term.codes] = parent.codes
        if (block[term.codes] == parent.codes).all():
            order = np.argsort(block, kind="stable")
            slot = np.empty_like(block)
            slot[order] = np.arange(len(block)) - np.searchsorted(block[order], block[order])
            slots[number] = block, slot
            width += (int(slot.max()) + 1) * term.size
        else:
            shared += len(term.levels) * term.size
    return _Split(parent, slots, width, shared)


class Layout:
    """Where each effect stands, and the weighted rows in that order."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.n, self.p = model.design.x.shape
        splits = [_split_by(parent, model.terms) for parent in model.terms]
        split = min(splits, key=lambda each: each.cost(self.p))
        self.cost, self.block_of_row = split.cost(self.p), split.parent.codes
        self.n_blocks, self.width, self.shared = len(split.parent.levels), split.width, split.shared
        self.n_blocked = self.n_blocks * self.width
        self.stored = self.n_blocked * (self.width + self.shared + self.p + 1)
        self.stored += (self.shared + self.p + 1) ** 2
        if self.shared > MAX_SHARED or self.stored > MAX_STORED:
            raise DataError(
                f"The model is too large: {self.shared:,} random effects are crossed with the "
                f"{self.n_blocks:,} levels of {split.parent.group!r}, which takes {self.stored:,} "
                f"cross-products. The limits are {MAX_SHARED:,} and {MAX_STORED:,}. Use fewer "
                "levels or terms."
            )

        self.is_blocked = [number in split.slots for number in range(len(model.terms))]
        self.spots: list[Ints] = []  # each term's places in a block, or among the shared effects
        self.places: list[Ints] = []  # each term's places among all effects, levels by effects
        next_spot = {True: 0, False: 0}
        for number, (term, blocked) in enumerate(zip(model.terms, self.is_blocked, strict=True)):
            block, slot = split.slots.get(number, (None, np.arange(len(term.levels))))
            spots = next_spot[blocked] + np.arange((slot.max() + 1) * term.size)
            next_spot[blocked] += len(spots)
            self.spots.append(spots.reshape(-1, term.size))
            start = self.n_blocked if block is None else block[:, None] * self.width
            self.places.append(start + self.spots[-1][slot])

        values = np.hstack([term.values @ term.to_user for term in model.terms])
        values *= model.root_weights[:, None]
        at = np.hstack(
            [each[term.codes] for term, each in zip(model.terms, self.places, strict=True)]
        )
        self.z = sparse.csr_array(
            (values.ravel(), at.ravel(), np.arange(self.n + 1) * values.shape[1]),
            shape=(self.n, self.n_blocked + self.shared),
        )
        self.full, self.xy = self.products(np.ones(self.n, dtype=bool))
        # The size of standard deviation, relative to the residual's, that the data can just see.
        self.grain = np.concatenate(
            [
                np.full(len(term.entries[0]), np.sqrt(len(term.levels) / self.n))
                for term in model.terms
            ]
        )

    def products(self, keep: Mask) -> tuple[Products, Floats]:
        """Sum the cross-products of some rows. Also give their dense columns for X and y."""
        model, k, edge = self.model, self.width, self.n_blocked
        weights = model.root_weights[keep]
        q, r = np.linalg.qr(model.units.z[keep] * weights[:, None])
        y = model.units.y[keep] * weights
        fitted = q.T @ y
        xy, basis = np.c_[q, y - q @ fitted], np.linalg.inv(r)
        z = self.z[keep.nonzero()[0]]
        zz, z_xy = (z.T @ z).tocoo(), z.T @ xy
        blocks, with_dense = np.zeros((edge, k)), np.c_[np.zeros((len(z_xy), self.shared)), z_xy]
        inner, outer = (zz.row < edge) & (zz.col < edge), zz.col >= edge
        blocks[zz.row[inner], zz.col[inner] % k] = zz.data[inner]
        with_dense[zz.row[outer], zz.col[outer] - edge] = zz.data[outer]
        products = Products(
            blocks.reshape(1, -1, k, k),
            with_dense[:edge].reshape(1, self.n_blocks, k, -1),
            np.r_[with_dense[edge:], np.c_[z_xy[edge:].T, xy.T @ xy]][None],
            np.array([float(len(y))]),
            (basis @ fitted)[None],
            basis[None],
        )
        return products, xy

    def rows(self, rows: Ints) -> tuple[Floats, Floats]:
        """Give rows as their values within their own block, and in the dense columns."""
        z = self.z[rows]
        inside = z[:, : self.n_blocked].tocoo()
        own = np.zeros((len(rows), self.width))
        own[inside.row, inside.col % self.width] = inside.data
        return own, np.c_[z[:, self.n_blocked :].toarray(), self.xy[rows]]

    def without_each(self, rows: Ints) -> Products:
        """Take each row in turn out of the full cross-products: a rank-one update of each."""
        own, dense = self.rows(rows)
        full, member, block = self.full, np.arange(len(rows)), self.block_of_row[rows]
        blocks, cross = (part.repeat(len(rows), axis=0) for part in (full.blocks, full.cross))
        blocks[member, block] -= own[:, :, None] * own[:, None]
        cross[member, block] -= own[:, :, None] * dense[:, None]
        remainder = full.dense - dense[:, :, None] * dense[:, None]
        return Products(blocks, cross, remainder, full.n_rows - 1, full.offset, full.basis)

    def spread(self, matrices: list[Floats]) -> tuple[Floats, Floats]:
        """Repeat each term's matrix down the diagonal of a block, or of the shared effects."""
        batch = len(matrices[0])
        block, shared = (np.zeros((batch, size, size)) for size in (self.width, self.shared))
        for matrix, spots, blocked in zip(matrices, self.spots, self.is_blocked, strict=True):
            (block if blocked else shared)[:, spots[:, :, None], spots[:, None]] = matrix[:, None]
        return block, shared

    def gather(self, block: Floats, shared: Floats) -> list[Floats]:
        """Add up, for each term, the matrices at the places where `spread` puts its own."""
        return [
            (block if blocked else shared)[:, spots[:, :, None], spots[:, None]].sum(axis=1)
            for spots, blocked in zip(self.spots, self.is_blocked, strict=True)
        ]
