"""Pieces of sentences, so that messages and summaries read alike everywhere."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

SHARED_LABELS = "Rows share labels: data.reset_index(drop=True) tells them apart."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items as prose: "1, 2 and 3", or the first `most` "and 40 more"."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"


def name_rows(labels: Sequence[object], most: int = 8) -> str:
    """Give "row 3" or "rows 3 and 7"."""
    return f"{'row' if len(labels) == 1 else 'rows'} {listing(labels, most)}"


def count(number: int, noun: str) -> str:
    """Give "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(value: float) -> str:
    """Write a number with three significant digits, and everyday sizes without an exponent."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value + 0.0:.3g}"


def upper_first(text: str) -> str:
    """Start a sentence. Unlike `str.capitalize`, leave the user's labels in it as they are."""
    return text[:1].upper() + text[1:]


def suggest(name: object, known: Iterable[object]) -> str:
    """Give " Did you mean 'x'?" for the nearest known name, or "" if none is near."""
    by_spelling = {str(each).strip().casefold(): each for each in known}
    near = get_close_matches(str(name).strip().casefold(), by_spelling, n=1, cutoff=0.5)
    return f" Did you mean {by_spelling[near[0]]!r}?" if near else ""
