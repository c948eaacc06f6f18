"""Minimal training samples.

The rule: take the suspects' groups and one other group, and from each take one row more than
the most suspects in any one group, the suspects among them. The samples are numbered, so that
listing them all and drawing some at random are the same job: turning numbers into rows.
"""

import math
import random
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesbook.core.arrays import Floats, Ints
from bayesbook.core.wording import count
from bayesbook.ibf.marginal import Sums
from bayesbook.ibf.table import GroupedTable, mean_and_squares

# int64 where it is wide enough, otherwise Python's own unbounded integers.
Counts = NDArray[Any]
_INT64_ROOM = 2**62


class NoTrainingSample(Exception):
    """The rule cannot be met for these suspects. The message says why."""


@dataclass(frozen=True)
class TrainingSamples:
    """The usable samples for one set of suspects."""

    others: Ints  # the rows that are not suspects, rows by samples
    rest: Sums  # their summary
    suspect_groups: Ints  # each suspect's group, as `rest` numbers them
    n_skipped: int
    share_drawn: float  # 1 when every possible sample was looked at

    @property
    def group_size(self) -> int:
        """The number of rows in each group of a sample, suspects included."""
        return int(self.rest.sizes[-1])

    def whole(self, suspect_values: Floats) -> Sums:
        """Summarise the samples with the suspects put back."""
        return self.rest.with_rows(self.suspect_groups, suspect_values[:, None])


def training_samples(table: GroupedTable, suspects: Ints, most: int, seed: int) -> TrainingSamples:
    """List the training samples of the suspects, or draw `most` of them if there are more."""
    suspects_in = Counter(sorted(table.groups[suspects].tolist()))
    size = 1 + max(suspects_in.values())
    pools = [table.others_in(group, suspects) for group in suspects_in]
    for group in suspects_in:
        if table.sizes[group] < size:
            raise NoTrainingSample(
                f"a training sample needs {size} rows from group {table.group_names[group]}, "
                f"which has {count(int(table.sizes[group]), 'row')}"
            )
    spare_sizes = table.sizes.copy()
    spare_sizes[list(suspects_in)] = 0
    if spare_sizes.max() < size:
        raise NoTrainingSample(f"a training sample needs another group of at least {size} rows")

    ways_in_spare = _binomials(int(spare_sizes.max()), size)[spare_sizes]
    if int(ways_in_spare.max()) * len(spare_sizes) > _INT64_ROOM:
        ways_in_spare = ways_in_spare.astype(object)
    ends = np.cumsum(ways_in_spare)
    needed = [size - taken for taken in suspects_in.values()]
    ways = [math.comb(len(pool), need) for pool, need in zip(pools, needed, strict=True)]
    total = math.prod(ways) * int(ends[-1])

    # A sample's number has one digit for each suspect's group and the rest for the other group.
    numbers = _sample_numbers(total, most, seed)
    blocks = []
    for pool, need, base in zip(pools, needed, ways, strict=True):
        blocks.append(pool[_combinations(numbers % base, len(pool), need)])
        numbers = numbers // base
    spare = np.searchsorted(ends, numbers, side="right")
    within_spare = numbers - (ends[spare] - ways_in_spare[spare])
    blocks.append(table.starts[spare] + _combinations(within_spare, int(spare_sizes.max()), size))

    means, squares = zip(*(mean_and_squares(table.y[block]) for block in blocks), strict=True)
    rest = Sums(np.array([*needed, size]), np.array(means), np.array(squares).sum(axis=0))
    usable = np.flatnonzero(rest.within > 0)
    return TrainingSamples(
        others=np.concatenate(blocks)[:, usable],
        rest=rest.select(usable),
        suspect_groups=np.searchsorted(list(suspects_in), table.groups[suspects]),
        n_skipped=len(numbers) - len(usable),
        share_drawn=len(numbers) / total,
    )


@lru_cache(maxsize=32)
def _sample_numbers(total: int, most: int, seed: int) -> Counts:
    """Choose which samples to use. Every set gets the same seed, so equal rows score alike."""
    if total <= most:
        return np.arange(total)
    if total <= _INT64_ROOM:
        return np.sort(np.random.default_rng(seed).choice(total, most, replace=False))
    source = random.Random(seed)  # among so many, a repeat is too rare to guard against
    return np.array([source.randrange(total) for _ in range(most)], dtype=object)


@lru_cache(maxsize=64)
def _binomials(largest: int, choose: int) -> Counts:
    """Tabulate "n choose `choose`" for n from 0 to `largest`."""
    fits = math.comb(largest, choose) <= _INT64_ROOM
    return np.array([math.comb(n, choose) for n in range(largest + 1)], np.intp if fits else object)


def _combinations(numbers: Counts, pool: int, choose: int) -> Ints:
    """Turn each number into `choose` positions below `pool`: the combinatorial number system."""
    positions = np.empty((choose, len(numbers)), dtype=np.intp)
    for place in range(choose, 1, -1):
        binomials = _binomials(pool, place)
        positions[place - 1] = np.searchsorted(binomials, numbers, side="right") - 1
        numbers = numbers - binomials[positions[place - 1]]
    positions[0] = numbers
    return positions
