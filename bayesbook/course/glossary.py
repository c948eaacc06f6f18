"""The book's terms and symbols, each with the place where it is taught."""

import tomllib
import unicodedata
from importlib.resources import files


def _spelled(term: str) -> str:
    """Name a term's Greek letters, so that a search for "tau" finds τ."""
    names = (unicodedata.name(letter) for letter in term)
    return " ".join(name.split()[-1].lower() for name in names if name.startswith("GREEK"))


def glossary() -> list[dict[str, str]]:
    """List the entries in alphabetical order. `text` finds the cell that teaches one."""
    chapters = tomllib.loads((files(__package__) / "glossary.toml").read_text("utf-8"))
    entries = []
    for chapter, terms in chapters.items():
        for term, entry in terms.items():
            meaning, text = (entry, f"**{term}**") if isinstance(entry, str) else entry
            found = {"term": term, "meaning": meaning, "chapter": chapter, "text": text}
            entries.append(found | {"spelled": _spelled(term)})
    return sorted(entries, key=lambda entry: entry["term"].casefold())
