"""What an exercise is made of.

Checking has two steps. A *reader* turns whatever the learner typed into plain JSON data; for a
function, that is its results on fixed inputs. A *judge* then looks at that data alone. So a
stored answer can be judged again later without running any of the learner's code.
"""

import copy
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

_MOST_ROWS = 1000


class Untouched(Exception):
    """The answer is still the placeholder."""


class Unreadable(Exception):
    """The answer is not the kind of thing that was asked for. The message says what is."""


@dataclass(frozen=True)
class Verdict:
    """Whether an answer is right, and what to tell the learner."""

    correct: bool
    message: str


@dataclass(frozen=True)
class Exercise:
    """An exercise. Progress files refer to its `id`, so an id is never reused or changed."""

    id: str
    title: str
    read: Callable[[Any], Any]
    judge: Callable[[Any], Verdict]
    hints: tuple[str, ...]


def is_placeholder(answer: object) -> bool:
    """Tell whether the learner has left ``...`` or nothing in place of an answer."""
    if isinstance(answer, list | tuple) and len(answer) == 1:
        answer = answer[0]
    return answer is Ellipsis or answer is None


def _scalar(answer: Any) -> float:
    if getattr(answer, "size", None) == 1 and hasattr(answer, "item"):
        answer = answer.item()
    if isinstance(answer, str):
        raise Unreadable("This needs a number, and you gave text. Leave out the quotation marks.")
    if isinstance(answer, tuple) and len(answer) == 2:
        comma = " If that comma is a decimal sign, write a point." * (type(answer[1]) is int)
        raise Unreadable(f"This needs one number, and you gave two.{comma}")
    if getattr(answer, "ndim", 0):
        raise Unreadable(f"This needs one number, and you gave {answer.size:,}. Pick the entry.")
    if isinstance(answer, bool) or not isinstance(answer, Real):
        raise Unreadable(f"This needs one number, not a value of type {type(answer).__name__}.")
    try:
        return float(answer)
    except OverflowError:
        return math.inf


def a_number(answer: Any) -> float:
    """Read one finite number."""
    number = _scalar(answer)
    if not math.isfinite(number):
        raise Unreadable(f"Your answer is {number}. Look for a division by zero or a log of zero.")
    return number


def some_rows(answer: Any) -> list[int]:
    """Read one row label or several, in any order."""
    several = isinstance(answer, Iterable) and not isinstance(answer, str)
    try:
        rows = [a_number(row) for row in (answer if several else [answer])]
    except (Unreadable, TypeError):
        rows = [0.5]
    if len(rows) > _MOST_ROWS or not all(row.is_integer() for row in rows):
        tip = " A table's labels are its .index." * hasattr(answer, "iloc")
        raise Unreadable(f"This needs row labels, here whole numbers such as [3, 7].{tip}")
    return sorted({int(row) for row in rows})


def a_letter(options: str) -> Callable[[Any], str]:
    """Make a reader for one of some lettered options."""

    def read(answer: Any) -> str:
        letter = answer.strip(" ().").lower() if isinstance(answer, str) else ""
        if letter not in list(options):
            raise Unreadable(f'This needs one letter in quotes, from "a" to "{options[-1]}".')
        return letter

    return read


def a_function(*calls: tuple[Any, ...]) -> Callable[[Any], list[float | None]]:
    """Make a reader that calls the learner's function. A result that is not finite is None."""

    def read(function: Any) -> list[float | None]:
        import numpy as np

        if not callable(function):
            raise Unreadable("This needs the function itself: its name, without brackets.")
        results = []
        for call in copy.deepcopy(calls):
            given = [np.array(value) if isinstance(value, list) else value for value in call]
            try:
                with warnings.catch_warnings(action="ignore"):
                    result = function(*given)
            except Exception as error:
                raise Unreadable(f"Your function raised {type(error).__name__}: {error}") from None
            if result is Ellipsis:
                raise Untouched
            if result is None:
                raise Unreadable("Your function gave nothing back. Does it end with a return?")
            try:
                number = _scalar(result)
            except Unreadable as problem:
                raise Unreadable(f"Look at what your function returns. {problem}") from None
            results.append(number if math.isfinite(number) else None)
        return results

    return read


def compare(
    answer: Any,
    right: tuple[Any, str],
    mistakes: Sequence[tuple[Any, str]],
    otherwise: str,
    tolerance: float = 0.01,
) -> Verdict:
    """Judge an answer against the right value and the values that usual mistakes lead to.

    Each value comes with what to say about it. `tolerance` is relative.
    """
    if _agree(answer, right[0], tolerance):
        return Verdict(True, right[1])
    for value, message in mistakes:
        if _agree(answer, value, tolerance):
            return Verdict(False, message)
    if isinstance(answer, float) and _agree(answer, right[0], 5 * tolerance):
        return Verdict(False, f"Close, but not within {tolerance:.1%}. {otherwise}")
    return Verdict(False, otherwise)


def _agree(answer: Any, value: Any, tolerance: float) -> bool:
    if isinstance(answer, list) and isinstance(value, list):
        return len(answer) == len(value) and all(
            _agree(one, other, tolerance) for one, other in zip(answer, value, strict=True)
        )
    if isinstance(answer, Real) and isinstance(value, float):
        return math.isclose(answer, value, rel_tol=tolerance)
    return bool(answer == value)
