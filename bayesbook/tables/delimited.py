"""Splitting text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from bayesbook.core.errors import DataError
from bayesbook.tables import numerals
from bayesbook.tables.grid import MAX_CELLS, Ambiguous, Cell, Grid, tidy, too_large

SPACES, WIDE_SPACES = " ", "  "
NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
NAMES |= {WIDE_SPACES: "runs of spaces", SPACES: "spaces"}
_DECLARED = re.compile(r'\A"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_OTHER_MARKS = re.compile(r"[\t;|,]|\d {1,}\d")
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
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise DataError(
                f"The row that starts on line {line} cannot be split into cells ({error}). Look "
                "there for a quotation mark without its partner."
            ) from None


def _is_one_column(lines: list[str], separator: str) -> bool:
    """Tell a column of numbers such as 1,5 from two columns, by the name above them."""
    numbers = [at for at, line in enumerate(lines) if numerals.is_number(tidy(line))]
    if not numbers or 2 * len(numbers) < len(lines) - numbers[0]:
        return False
    mark = separator[0]
    splits = any(mark in lines[at].strip() for at in numbers)
    return not splits or (numbers[0] > 0 and mark not in lines[numbers[0] - 1].strip())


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


def _detect(text: str) -> str:
    lines = [line[:100_000] for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    scores = {separator: _score("\n".join(lines), separator) for separator in NAMES}
    if 2 * sum("\t" in line for line in lines) > sum(map(bool, lines)):
        del scores[SPACES], scores[WIDE_SPACES]  # they would close up an empty cell
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best] > min(len([line for line in lines if line.strip()]) / 10, 5) else ""


def split(text: str, separator: str | None, skipped: Iterable[int]) -> Grid:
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
    if separator is None:
        separator = _detect(text)
    elif separator not in (WIDE_SPACES, "") and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\n\r'
    ):
        raise DataError(f"separator must be one character, such as ';', not {separator!r}.")
    if (separator.strip(" ") and text.count(separator) > 2 * MAX_CELLS) or text.count(
        "\n"
    ) > MAX_CELLS:
        raise too_large(f"it has over {MAX_CELLS:,} cells")
    rows: list[list[Cell]] = []
    lines, cells, skip = [], 0, set(skipped)
    for line, record in _records(text, separator, True):
        row: list[Cell] = [tidy(cell) for cell in record]
        if any(row) and line not in skip:
            rows.append(row)
            lines.append(line)
            cells += len(row)
            if cells > MAX_CELLS:
                raise too_large(f"it has over {MAX_CELLS:,} cells")
    return Grid(rows, lines, separator)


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
