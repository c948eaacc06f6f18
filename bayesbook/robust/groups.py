"""A table of estimates and their standard errors, checked and put in standard units."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesbook.core import columns
from bayesbook.core.arrays import Floats
from bayesbook.core.errors import DataError
from bayesbook.core.wording import count, name_rows

MAX_GROUPS = 10_000
_WIDEST = 1e12  # in typical standard errors; beyond it a float keeps too few digits of the rest


@dataclass(frozen=True)
class Groups:
    """``y`` and ``variance`` are about `centre`, in multiples of `unit`."""

    name: str
    index: "pd.Index[Any]"
    estimates: Floats
    errors: Floats
    centre: float
    unit: float
    y: Floats
    variance: Floats


def read(data: pd.DataFrame, effect: Hashable, se: Hashable, least: int = 3) -> Groups:
    """Check the two columns."""
    columns.check_table(data, MAX_GROUPS)
    usable = columns.complete_rows(data, [effect, se])
    if effect == se:
        raise DataError(f"effect and se are both {effect!r}. Name a column for each.")
    estimates, errors = (columns.numbers(data[name][usable]) for name in (effect, se))
    index = data.index[usable]
    if (errors <= 0).any():
        raise DataError(
            f"A standard error must be above 0, and {se!r} is not in "
            f"{name_rows(index[errors <= 0].tolist())}. Correct it, or leave the row out."
        )
    if len(index) < least:
        raise DataError(
            f"Too few groups: with {count(len(index), 'row')} the posterior of the spread between "
            f"groups is improper. The model needs at least {least} rows, one for each group."
        )
    centre, unit = float(np.median(estimates)), float(np.median(errors))
    with np.errstate(over="ignore"):
        y, relative = (estimates - centre) / unit, errors / unit
    wild = (np.abs(y) > _WIDEST) | (relative > _WIDEST) | (relative < 1 / _WIDEST)
    if wild.any():
        raise DataError(
            f"The values in {name_rows(index[wild].tolist())} differ from the usual standard error "
            f"by a factor of over {_WIDEST:g}. If that is a code for 'no value', make it missing."
        )
    return Groups(str(effect), index, estimates, errors, centre, unit, y, relative**2)
