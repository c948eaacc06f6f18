"""lme4's notation for random terms. formulaic reads all else in a formula."""

import re
from dataclasses import dataclass

from bayesbook.core.errors import DataError

_HOW = "Write it like 'y ~ x + (1 | g)', with each random term in its own parentheses."
_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")
_NAME = re.compile(r"`((?:[^`]|``)*)`|C\(\s*(?:`((?:[^`]|``)*)`|([\w.]+))\s*\)|([\w.]+)")


@dataclass(frozen=True)
class RandomPart:
    """One ``(effects | group)``, with a nesting ``a/b`` already written out."""

    effects: str
    grouping: tuple[str, ...]
    correlated: bool


def split_formula(formula: object) -> tuple[str, str, list[RandomPart]]:
    """Give the response, the fixed terms and the random parts."""
    if not isinstance(formula, str):
        raise DataError(
            f"The formula comes first and is text, not {type(formula).__name__}. {_HOW}"
        )
    sides = _split(formula, "~", formula)
    if len(sides) != 2 or not all(sides):
        raise DataError(f"The formula {formula!r} needs a response, one '~' and terms. {_HOW}")
    fixed, random = [], []
    for term in _split(sides[1], "+", formula):
        head, *removed = _split(term, "-", formula)
        inside = head[1:-1] if head.startswith("(") and head.endswith(")") else ""
        if "|" not in _outline(term):
            fixed.append(term)
            continue
        if not inside or _top_level(head, formula).replace("_", "") != "()":
            raise DataError(f"The term {term!r} cannot be read. {_HOW}")
        random += _random_parts(inside, formula)
        if removed:
            fixed.append(" - ".join([fixed.pop() if fixed else "1", *removed]))
    if "" in fixed:
        raise DataError(f"The formula {formula!r} has a '+' with nothing beside it. {_HOW}")
    if not random:
        raise DataError(f"The formula {formula!r} has no random term. {_HOW}")
    return sides[0], " + ".join(fixed) or "1", random


def _random_parts(inside: str, formula: str) -> list[RandomPart]:
    pieces = _split(inside, "|", formula)
    correlated = len(pieces) == 2
    if not (correlated or (len(pieces) == 3 and not pieces[1])) or not pieces[0] or not pieces[-1]:
        raise DataError(f"The term '({inside})' needs effects, then | or ||, then a group. {_HOW}")
    parts: list[RandomPart] = []
    grouping: tuple[str, ...] = ()
    for level in _split(pieces[-1], "/", formula):
        names = [_NAME.fullmatch(name) for name in _split(level, ":", formula)]
        if not all(names):
            raise DataError(
                f"The group in '({inside})' must be column names joined by : or /. Give each "
                "crossed factor a term of its own, and put backticks around an unusual name."
            )
        grouping += tuple(name[name.lastindex or 0].replace("``", "`") for name in names if name)
        parts.append(RandomPart(pieces[0], grouping, correlated))
    return parts


def _outline(text: str) -> str:
    """Blank out names and strings, whose characters are not syntax."""
    return _QUOTED.sub(lambda match: "_" * len(match[0]), text)


def _top_level(text: str, formula: str) -> str:
    """Blank out what is in brackets as well, keeping the outermost brackets."""
    depth, kept = 0, []
    for character in _outline(text):
        depth -= character in ")]}"
        if depth < 0:
            break
        kept.append(character if depth == 0 else "_")
        depth += character in "([{"
    if depth:
        raise DataError(f"The parentheses in {formula!r} do not match. {_HOW}")
    return "".join(kept)


def _split(text: str, separator: str, formula: str) -> list[str]:
    cuts = [at for at, mark in enumerate(_top_level(text, formula)) if mark == separator]
    return [text[a + 1 : b].strip() for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]
