"""Splitting text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from bayesbook.core.errors import DataError
from bayesbook.tables import numerals
from bayesbook.tables.grid import MAX_CELLS, MAX_COLUMNS, Ambiguous, Cell, Grid, tidy, too_large

SPACES, WIDE_SPACES = " ", "  "
NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
NAMES |= {WIDE_SPACES: "runs of spaces", SPACES: "spaces"}
_DECLARED = re.compile(r'\A"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_OTHER_MARKS = re.compile(r"[\t;|,]|\d {1,}\d")
_RULE = re.compile(r"[-=_+:| ]*[-=_]{3}[-=_+:| ]*")  # a line typed under the names
# R's write.table quotes its names and row names, and puts a backslash before a quote in a cell.
_FROM_R, _ESCAPED = re.compile(r'"[^\n]*"\n"'), re.compile(r'\\"[^,;\t\n]')
_SAMPLE_LINES = 300


def _records(text: str, separator: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield each record, and the line on which it starts."""
    if separator == WIDE_SPACES:
        text, separator = re.sub(r"(?<=\S)[ \t]{2,}(?=\S)|\t", "\t", text), "\t"
    elif separator == SPACES:
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    if separator != SPACES and '"' in text:  # spaces after a closing quote
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text) if separator else text
    reader = csv.reader(
        io.StringIO(text), delimiter=separator or "\x1f", skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for record in reader:
            # Two ditto marks pass for one quoted cell, and would swallow the row between them.
            if reader.line_num > line and any(
                "\n" in cell and separator in cell and {cell[0], cell[-1]} <= {separator, "\n"}
                for cell in record
            ):
                raise csv.Error("a cell is a lone quotation mark")
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise DataError(
                f"The row that starts on line {line} cannot be split into cells ({error}). Look "
                "there for a quotation mark without its partner."
            ) from None


def _numbers_from(lines: list[str]) -> int | None:
    """Find the first line that is a number as a whole, if most from there on are."""
    numbers = [at for at, n in enumerate(lines) if "\t" not in n and numerals.is_number(tidy(n))]
    return numbers[0] if numbers and 2 * len(numbers) >= len(lines) - numbers[0] else None


def _is_one_column(lines: list[str], separator: str) -> bool:
    """Tell a column of numbers such as 1,5 from two columns, by the line above them."""
    if (first := _numbers_from(lines)) is None:
        return False
    mark = separator[0]
    above = lines[first - 1].strip().split(mark) if first else []
    if any(mark in line.strip() and numerals.is_number(tidy(line)) for line in lines[first:]):
        return len(above) == 1
    return not any(numerals.is_number(tidy(cell)) for cell in above)


def _commas_are_decimal(lines: list[str], decimal: str | None) -> bool:
    """Settle lines such as 1,5 under no name, or under one such as "Weight, kg"."""
    filled = [line for line in lines if line.strip()]
    first = _numbers_from(filled)
    if first is None or not all(numerals.is_number(tidy(line)) for line in filled[first:]):
        return False
    if first and (", " not in filled[first - 1] or re.search(r",.*,|\d,\d", filled[first - 1])):
        return False
    if decimal:
        return decimal == ","
    line = next((line for line in filled[first:] if "," in line), filled[first])
    raise Ambiguous(
        f"{line!r} on line {lines.index(line) + 1} could be one number or two. Pass separator='' "
        "if the file has one column, or separator=',' if it has two.",
        {f"{line} is one number": {"separator": ""}, f"{line} is two": {"separator": ","}},
    )


def _score(sample: str, separator: str) -> float:
    """Count the lines that split alike. One whose cells still hold separators counts for less."""
    rows = [row for _, row in _records(sample, separator, False) if len(row) > 1]
    spaced = separator in (SPACES, WIDE_SPACES)
    if not rows or _is_one_column([line for line in sample.split("\n") if line.strip()], separator):
        return 0
    if spaced and (
        len(rows) < 2 or not any(numerals.is_number(cell) for row in rows for cell in row)
    ):
        return 0
    usual, score = Counter(map(len, rows)).most_common(1)[0][0], 0.0
    for row in rows:
        cells = [cell for cell in map(tidy, row) if _OTHER_MARKS.search(cell)]
        mixed = not all(map(numerals.is_number, cells))
        score += (1 if len(row) == usual else 0.7) - 0.5 * mixed
    return score


def _detect(text: str, decimal: str | None) -> str:
    lines = [line[:100_000] for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    scores = {separator: _score("\n".join(lines), separator) for separator in NAMES}
    if 2 * sum("\t" in line for line in lines) > sum(map(bool, lines)):
        del scores[SPACES], scores[WIDE_SPACES]  # they would close up an empty cell
    best = max(scores, key=lambda separator: scores[separator])
    if best == "," and scores[best] and _commas_are_decimal(lines, decimal):
        return ""
    return best if scores[best] > min(len([line for line in lines if line.strip()]) / 10, 5) else ""


def _without_empty_end(text: str, separator: str) -> str:
    """Excel saves every row that was ever formatted, which can be a million empty ones."""
    end = text.find("\n", len(text.rstrip(separator + "\n ")))
    return text if end < 0 else text[: end + 1]


def _rows(text: str, separator: str, skip: set[int]) -> Iterator[tuple[int, list[Cell]]]:
    """Yield the rows that hold anything, and stop as soon as they pass a limit."""
    # A separator within quotation marks makes no cell.
    marks = text.count(separator) // (1 + ('"' in text)) if separator.strip(" ") else 0
    if marks + text.count("\n") > MAX_CELLS:
        raise too_large(f"it has over {MAX_CELLS:,} cells")
    cells = 0
    for line, record in _records(text, separator, True):
        row = [*map(tidy, record[:MAX_COLUMNS])]
        if line in skip or not any(row) or all(map(_RULE.fullmatch, filter(None, row))):
            continue
        if any(record[MAX_COLUMNS:]):
            raise too_large(f"line {line} has {len(record):,} columns")
        if (cells := cells + len(row)) > MAX_CELLS:
            raise too_large(f"it has over {MAX_CELLS:,} cells")
        yield line, [*row]


def split(text: str, separator: str | None, decimal: str | None, skipped: Iterable[int]) -> Grid:
    """Split a whole file. Lines are counted as an editor counts them."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    if (
        text.lstrip()[:14]
        .lower()
        .startswith(("<html", "<!doctype", "<?xml", "<table", "%pdf", "{\\rtf", '{"', "[{"))
    ):
        raise DataError(
            "The file is a web page, a document or JSON. Save its table as CSV or xlsx."
        )
    if declared := _DECLARED.match(text):
        text, separator = text[declared.end() - 1 :], separator or declared[1]
    if text.startswith('"') and _ESCAPED.search(text):
        text = text.replace('\\"', '""')
    if separator is None:
        separator = _detect(text, decimal)
    elif separator not in (WIDE_SPACES, "") and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\n\r'
    ):
        raise DataError(f"separator must be one character, such as ';', not {separator!r}.")
    found = dict(_rows(_without_empty_end(text, separator), separator, set(skipped)))
    rows = list(found.values())
    if _FROM_R.match(text) and rows and has_one_more(rows[0], rows[1:]):
        rows[0].insert(0, "")  # there is no name over the row names
    return Grid(rows, list(found), separator)


def has_one_more(names: list[Cell], rows: list[list[Cell]]) -> bool:
    """Tell whether every row has one cell more than there are names."""
    return all(len(row) == len(names) + 1 for row in rows) and any(row[-1] for row in rows)


def unnamed(names: list[Cell], line: int) -> Ambiguous:
    """Make the error for rows that all have one cell more than the names."""
    first, last = ["row", *names], [*names, "last"]
    return Ambiguous(
        f"From line {line} on, every row has {len(first)} cells, but there are {len(names)} column "
        "names. Pass names=[...] with one more, which goes first if the rows have names, as from "
        "R. If a cell was split, as at a decimal comma, correct the file or pass separator=.",
        {"The first column has no name": {"names": first}, "The last has none": {"names": last}},
    )


def uneven(line: int, found: int, expected: int, separator: str) -> Ambiguous:
    """Make the error for a row whose cells do not line up with the names."""
    cause = (
        "With spaces between cells, an empty cell must be written NA, and a space within one needs "
        "quotation marks."
        if separator in (SPACES, WIDE_SPACES)
        else "A cell that holds the separator, such as a decimal comma, needs quotation marks."
    )
    return Ambiguous(
        f"Line {line} has {found} cells, split at {NAMES.get(separator, repr(separator))}, but "
        f"there are {expected} column names. {cause} Correct the line, or pass separator=, header= "
        f"or skip_rows=[{line}].",
        {f"Leave out line {line}": {"skip_rows": [line]}},
    )
