"""Numbers as people write them."""

import re
from typing import NamedTuple

_PLAIN = re.compile(r"[-+]?\d+(?:[eE][-+]?\d+)?|[-+]?inf(?:inity)?", re.ASCII | re.IGNORECASE)
_RESPELL = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2012\u2010\u2011\uff0d", "-")
    | dict.fromkeys("\u202f\u2009\xa0'\u2019", " ")
)


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{grouping}\d{{3}})+|[1-9]\d{{0,2}}(?: \d{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_POINT, _COMMA = _pattern(r"\.", ","), _pattern(",", r"\.")


class Numeral(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. None if it has none."""

    point: float | None
    comma: float | None


def read(text: str) -> Numeral | None:
    """Read a cell both ways, or give None if it is no number."""
    if _PLAIN.fullmatch(text):
        return Numeral(float(text), float(text))
    text = text.translate(_RESPELL)
    bare = text.replace(" ", "")
    point = float(bare.replace(",", "")) if _POINT.fullmatch(text) else None
    comma = float(bare.replace(".", "").replace(",", ".")) if _COMMA.fullmatch(text) else None
    return None if point is None and comma is None else Numeral(point, comma)


def is_number(cell: str | float) -> bool:
    """Tell whether a cell is a number in either convention."""
    return not isinstance(cell, str) or read(cell) is not None


def is_code(text: str) -> bool:
    """Tell whether digits would be damaged as a number, by losing leading zeros or last digits."""
    return text.isdigit() and (len(text) > 15 or (len(text) > 1 and text[0] == "0"))
