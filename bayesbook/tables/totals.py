"""Recognising rows that sum up the others, and would otherwise be taken for a wild outlier."""

import re

import numpy as np
import pandas as pd

from bayesbook.tables.grid import Ambiguous
from bayesbook.tables.layout import Column

_TOTAL = re.compile(
    r"((sub|grand)[ -]?)?totals?:?|totale|totaal|(gesamt|zwischen)?summe|(ins)?gesamt"
    r"|[합총소]\s*계",
    re.IGNORECASE,
)
# These can be ordinary labels, so they count only at the foot of the table.
_AT_THE_FOOT = re.compile(
    r"(sum|mean|average|avg|median|sd|std\.? ?dev|overall|all|mittelwert|moyenne|somme|평균|계):?"
    r"|total\b.*|.*\btotal",
    re.IGNORECASE,
)


def labelled(columns: list[Column]) -> dict[int, str]:
    """Find the lines with a label such as "Total", and describe each."""
    found: dict[int, str] = {}
    for column in columns:
        cells, lines = column.cells, column.lines
        marked = {cell for cell in set(cells) if isinstance(cell, str) and _TOTAL.fullmatch(cell)}
        for cell in reversed(cells):
            if not (isinstance(cell, str) and cells.count(cell) == 1):
                break
            if not (cell in marked or _AT_THE_FOOT.fullmatch(cell)):
                break
            marked.add(cell)
        if marked and len(marked) < len(set(cells)):
            why = {cell: f"{cell!r} is in {column.where(cell)}" for cell in marked}
            found |= {
                line: why[cell] for line, cell in zip(lines, cells, strict=True) if cell in why
            }
    return found


def unlabelled(data: pd.DataFrame, line: int) -> dict[int, str]:
    """Find a last row that has no labels, and whose numbers add up those above."""
    numbers = data.select_dtypes("number")
    last, above = numbers.iloc[-1].dropna(), numbers.iloc[:-1]
    if last.empty or data.drop(columns=numbers.columns).iloc[-1].notna().any():
        return {}
    above = above[last.index]
    adds_up = np.isclose(above.sum(), last, rtol=1e-6, atol=0).all()
    has_blank = len(last) < data.shape[1]
    no_accident = (above.fillna(0) != 0).sum().sum() >= (2 if has_blank else 6)
    return {line: "its numbers are the sums of those above"} if adds_up and no_accident else {}


def ask(found: dict[int, str]) -> Ambiguous:
    """Make the error for such rows."""
    line = min(found)
    more = f", and {len(found) - 1} more rows are like it" * (len(found) > 1)
    return Ambiguous(
        f"Row {line} looks like a row of totals: {found[line]}{more}. Pass totals='drop' to leave "
        "such rows out, or totals='keep' if they are data.",
        {"Leave the totals out": {"totals": "drop"}, "They are data": {"totals": "keep"}},
    )
