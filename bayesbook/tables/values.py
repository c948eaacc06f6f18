"""Deciding whether a column holds numbers or labels, and which."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesbook.core.wording import listing
from bayesbook.tables import numerals
from bayesbook.tables.grid import ALWAYS_MISSING, MISSING, Ambiguous, Cell
from bayesbook.tables.layout import Column, spelled
from bayesbook.tables.numerals import Numeral

MARKS = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Numbers:
    """A column of numbers whose decimal mark may not be known yet."""

    column: Column
    numerals: dict[Cell, Numeral]  # of each distinct cell that is not missing

    def proofs(self) -> dict[str, Cell]:
        """Give, for each decimal mark, a cell that can be read only with it."""
        found: dict[str, Cell] = {}
        for cell, (point, comma) in self.numerals.items():
            if point is None or comma is None:
                found.setdefault("," if point is None else ".", cell)
        return found

    def doubtful(self) -> list[str]:
        """List the cells, such as 1,234, whose value depends on the mark."""
        return [str(c) for c, n in self.numerals.items() if None not in n and n.point != n.comma]

    def values(self, mark: str) -> "pd.Series[float] | pd.Series[int]":
        """Read the column. It holds whole numbers if all are written as such."""
        by_cell = {cell: getattr(each, MARKS[mark]) for cell, each in self.numerals.items()}
        found = np.array([by_cell.get(cell, np.nan) for cell in self.column.cells], dtype=float)
        whole = (np.abs(found) < 2**53).all() and (found % 1 == 0).all()
        decimals = whole and any(
            isinstance(c, str) and (mark in c or "e" in c.lower()) for c in by_cell
        )
        return pd.Series(found.astype(np.int64) if whole and not decimals else found)


def as_numbers(column: Column, missing: Collection[str]) -> Numbers | None:
    """Read a column as numbers if at least half of it is. A stray word in it is an error."""
    tally = Counter(column.cells)
    found: dict[Cell, Numeral] = {}
    words: list[str] = []
    for cell in tally:
        if missing and spelled(cell) in missing:
            continue
        if not isinstance(cell, str):
            found[cell] = Numeral(cell, cell)
        elif numeral := numerals.read(cell):
            found[cell] = numeral
        elif cell.casefold() not in MISSING:
            words.append(cell)
    texts = [spelled(cell) for cell in found if isinstance(cell, str)]
    if any(map(numerals.is_code, texts)) and all(text.isalnum() for text in texts):
        return None
    if not found and any(spelled(cell).casefold() not in ALWAYS_MISSING for cell in tally):
        return None
    if sum(tally[word] for word in words) > sum(tally[cell] for cell in found):
        return None
    if words:
        raise _stray(column, words)
    return Numbers(column, found)


def _stray(column: Column, words: list[str]) -> Ambiguous:
    word, line = words[0], column.line_of(words[0])
    answers: dict[str, dict[str, object]] = {
        f"{listing(map(repr, words), 3)} means missing": {"missing": words},
        f"{column.name!r} holds labels": {"text": [column.name]},
        f"Leave out row {line}": {"skip_rows": [line]},
    }
    names = f" If that row has the column names, pass header={line}." * (line in column.lines[:5])
    return Ambiguous(
        f"There is {word!r} among the numbers, in {column.where(word)}. Correct it, or pass "
        f"missing=[{word!r}] if it means no value, text=[{column.name!r}] if the column holds "
        f"labels, or skip_rows=[{line}].{names}",
        answers | ({f"Row {line} has the names": {"header": line}} if names else {}),
    )


def decimal_mark(
    numbers: Numbers, given: str | None, elsewhere: set[str], separator: str | None
) -> str:
    """Decide a column's decimal mark: as given, from its own cells, or from the other columns."""
    proofs, where = numbers.proofs(), numbers.column.where
    if len(proofs) > 1 or (given and proofs and given not in proofs):
        shown = " and ".join(f"{cell!r} in {where(cell)}" for cell in proofs.values())
        passed = f"you passed decimal={given!r}, but " if given else ""
        raise Ambiguous(
            f"Decimal marks disagree: {passed}there is {shown}. Write them alike, or pass "
            f"text=[{numbers.column.name!r}] if they are labels.",
            {f"{numbers.column.name!r} holds labels": {"text": [numbers.column.name]}},
        )
    doubtful = numbers.doubtful()
    if given or proofs or not doubtful:
        return given or next(iter(proofs), ".")
    if len(elsewhere) == 1:
        return next(iter(elsewhere))
    # Three decimals after a point are ordinary, unless something hints at the other convention.
    beside_whole = len(doubtful) < len(numbers.numerals)
    ordinary = separator == "," or (separator not in (";", None) and not beside_whole)
    if ordinary and not elsewhere and all("." in cell for cell in doubtful):
        return "."
    cell = doubtful[0]
    point, comma = (f"{value:g}" for value in numbers.numerals[cell])
    raise Ambiguous(
        f"{cell!r} in {where(cell)} is ambiguous. Pass decimal='.' if it is {point}, or "
        f"decimal=',' if it is {comma}.",
        {f"{cell} is {point}": {"decimal": "."}, f"{cell} is {comma}": {"decimal": ","}},
    )


def as_labels(
    column: Column, missing: Collection[str], literal: bool, case: str | None
) -> "pd.Series[str]":
    """Read a column of labels. If it is `literal`, only an empty cell is missing."""
    tally = Counter(map(spelled, column.cells))
    absent = {text for text in tally if text in missing or text == ""}
    codes = all(len(text) == 2 and text.isupper() for text in tally.keys() - absent)
    if not literal and not (codes and len(tally) > 2):  # NA is North America, and Namibia
        absent |= {text for text in tally if text.casefold() in ALWAYS_MISSING}
    usual: dict[str, str] = {}
    labels: dict[str, object] = {}
    for text, _ in tally.most_common():
        if text not in absent:
            labels[text] = text if case == "keep" else usual.setdefault(text.casefold(), text)
    if not literal and labels and {text.casefold() for text in labels} <= {"true", "false"}:
        flags = [None if c in absent else str(c).casefold() == "true" for c in column.cells]
        return pd.Series(flags, dtype="boolean" if absent else bool)
    odd = next((text for text, label in labels.items() if label != text), None)
    if odd and case is None:
        raise Ambiguous(
            f"{odd!r} in {column.where(odd)} differs from {labels[odd]!r} only in case. Pass "
            "case='merge' if such labels are the same, or case='keep' if they differ.",
            {"They are the same": {"case": "merge"}, "They differ": {"case": "keep"}},
        )
    return pd.Series([labels.get(spelled(cell), np.nan) for cell in column.cells])
