"""Telling which encoding a text file is in.

Unicode marks itself. Of the old code pages, Windows-1252 and CP949 are recognised by whether the
result looks like their languages. A statistical detector is often wrong on a table, which has few
words, so it only makes suggestions.
"""

import codecs
import re

from bayesbook.core.errors import DataError
from bayesbook.tables.grid import Ambiguous

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Š, š, Ž and Ÿ are left out: they are more often a Mac's ä, ö, é and ü.
_LETTER, _SIGN = "[À-ÖØ-öø-ÿŒœµ]", "[°±²³€£¥¢§©®™·×÷¼½¾‰–—…•‘’‚“”„«»¿¡´ªº\xa0\xad]"  # noqa: RUF001
_WESTERN_RUN = re.compile(f"{_SIGN}?{_LETTER}{{1,3}}{_SIGN}?|{_SIGN}|.?\xa0+.?|[–—]+")
_FOREIGN = re.compile("[a-z][À-ÖØ-ÞŠŒŽŸ]|[a-z][²³¼½¾±¿¡£¥ª…‰][a-z]|[A-Za-z][‚„”][a-z]")  # noqa: RUF001
# A few Korean syllables, such as 키, are also the UTF-8 of a rare Latin letter.
_SURELY_UTF8 = re.compile("[^\x00-\x7f\u0100-\u023f]|[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][A-Za-z]")
_NOT_ASCII = re.compile("[^\x00-\x7f]+")
_SAMPLE = 1_000_000


def _as(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeError:
        return None


def _looks_western(text: str) -> bool:
    runs = set(_NOT_ASCII.findall(text))
    return all(map(_WESTERN_RUN.fullmatch, runs)) and not _FOREIGN.search(text)


def _looks_korean(text: str) -> bool:
    """Nearly all Korean uses the 2,350 syllables of the older standard, and a few signs."""
    codes = [each.encode("cp949") for each in "".join(_NOT_ASCII.findall(text)[:5000])[:5000]]
    syllables = sum(0xB0 <= code[0] <= 0xC8 and code[1] >= 0xA1 for code in codes)
    signs = sum(code[0] <= 0xA9 and code[1] >= 0xA1 for code in codes)
    return syllables > 0 and syllables + signs >= 0.85 * len(codes)


def _marked(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    even, odd = (content[start:2000:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:2000]) / 10 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """Give the text, and the name of its encoding."""
    if known := encoding or _marked(content):
        try:
            return content.decode(known), known
        except (LookupError, TypeError):
            raise DataError(f"encoding={known!r} is not known. Try 'utf-8' or 'cp1252'.") from None
        except UnicodeError:
            raise DataError(
                f"The file is not valid {known}. Pass another encoding=, or save it again as UTF-8."
            ) from None
    if b"\0" in content.rstrip(b"\0"):
        raise DataError("The file is not text or a workbook. Save it as CSV, xlsx, xls or ods.")
    if (text := _as(content, "utf-8")) is not None:
        korean = not text.isascii() and not _SURELY_UTF8.search(text) and _as(content, "cp949")
        if korean and _looks_korean(korean):
            raise _ask(content, ["cp949", "utf-8"], suggest=False)
        return text, "utf-8"
    readings = {name: _as(content, name) for name in ("cp1252", "cp949")}
    tests = {"cp1252": _looks_western, "cp949": _looks_korean}
    fitting = [(text, name) for name, text in readings.items() if text and tests[name](text)]
    if len(fitting) == 1:
        return fitting[0]
    raise _ask(content, [name for name, text in readings.items() if text], suggest=not fitting)


def _ask(content: bytes, names: list[str], suggest: bool) -> Ambiguous:
    if suggest:
        from charset_normalizer import from_bytes

        # Excel also saves "CSV (Macintosh)" and "CSV (MS-DOS)".
        names = [*names, "mac_roman", "cp850"]
        names += [match.encoding for match in from_bytes(content[:_SAMPLE])][:3]
    lines = content.splitlines()
    odd = [at for at, line in enumerate(lines) if not line.isascii()]
    at = next((at for at in odd if _as(lines[at], "utf-8") is None), odd[0])
    start = max(next(n for n, byte in enumerate(lines[at]) if byte > 127) - 15, 0)
    shown: dict[str, str] = {}
    for name in names:
        shown.setdefault(lines[at][start:].decode(name, "replace")[:40], name)
    readings = " or ".join(f"{text!r} (encoding={name!r})" for text, name in shown.items())
    return Ambiguous(
        f"The encoding is unclear. Line {at + 1} could read {readings}. "
        "Pass the right encoding=, or save the file as UTF-8.",
        {text: {"encoding": name} for text, name in shown.items()},
    )
