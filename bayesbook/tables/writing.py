"""Writing a table so that a spreadsheet shows its text as text."""

import csv
import io
from collections.abc import Iterable
from numbers import Real

import pandas as pd

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def _safe(value: object) -> object:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, Real):
        return value
    text = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_STARTS_A_FORMULA)
    return "'" + text if risky else text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Write rows. Text is quoted, and gets an apostrophe if it would be run as a formula."""
    file = io.StringIO()
    writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_safe(value) for value in row] for row in rows)
    return file.getvalue()


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Write a table and its index, with the mark that tells Excel that it is UTF-8."""
    labels = [str(name or "row") for name in table.index.names]
    # A repeated name would not read back, and a field trial has a column "row" of its own.
    names = [f"{name} (index)" if name in table.columns else name for name in labels]
    rows = (
        (*(label if len(names) > 1 else [label]), *cells)
        for label, *cells in table.itertuples(name=None)
    )
    return csv_text([[*names, *table.columns], *rows]).encode("utf-8-sig")
