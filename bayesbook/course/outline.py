"""A chapter's sections, labs and exercises, read from its notebook."""

import json
import re
from functools import cache

from bayesbook.course.contents import Chapter, shipped_folder

_HEADING = re.compile(r"^(#{2,3}) (.+)$", re.MULTILINE)
_EXERCISE = re.compile(r"Exercise (\S+): ")
_SYMBOLS = {r"$\nu$": "ν"}


@cache
def prose(chapter: Chapter) -> list[str]:
    """Give the source of each of the chapter's Markdown cells."""
    cells = json.loads((shipped_folder() / chapter.notebook).read_bytes())["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]


def outline(chapter: Chapter) -> list[dict[str, str]]:
    """List the headings. `text` finds a heading's cell, and `heading` is how it starts there."""
    entries = []
    for match in _HEADING.finditer("\n".join(prose(chapter))):
        marks, title = match.groups()
        entry = {"chapter": chapter.number, "text": match[0], "heading": title.partition("$")[0]}
        for source, symbol in _SYMBOLS.items():
            title = title.replace(source, symbol)
        if exercise := _EXERCISE.match(title):
            short = title.removeprefix("Exercise ")
            entries.append(entry | {"kind": "exercise", "title": short, "exercise": exercise[1]})
        elif (is_lab := title.startswith("Lab: ")) or marks == "##":
            entries.append(entry | {"kind": "lab" if is_lab else "section", "title": title})
    return entries
