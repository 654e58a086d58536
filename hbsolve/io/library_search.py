"""Searching the library by common name and formula."""

import difflib
import re
import unicodedata
from functools import cache
from typing import NamedTuple

from hbsolve.errors import InputError
from hbsolve.io.index_yaml import yaml_curves
from hbsolve.io.library import catalogue, data_file
from hbsolve.io.text import read_text
from hbsolve.model.measured import LibraryEntry, MeasuredIndex
from hbsolve.model.quantities import SPEED_OF_LIGHT, whole_number

# The database mixes British and American spellings, and lacks some everyday names.
_SPELLINGS = {"aluminum": "aluminium", "sulph": "sulf", "caesium": "cesium"}
_EVERYDAY = {
    "main/SiO2": ("fused silica", "silicon oxide"),
    "main/TiO2": ("titania", "titanium oxide"),
    "main/Ta2O5": ("tantala", "tantalum oxide"),
    "main/Al2O3": ("aluminium oxide",),
    "main/Si3N4": ("SiN",),
    "main/LiNbO3": ("LN",),
    "organic/poly_methyl_methacrylate": ("acrylic", "plexiglass"),
}
# The glass that is meant, where the library also has its near relations and infrared data.
_USUAL = {"bk7": "specs/SCHOTT-optical/N-BK7"}
# These shelves only repeat entries of the others.
_REPEATING_SHELVES = ("3d/", "popular_glass/")
_LONGEST_QUERY = 200


class _Terms(NamedTuple):
    """An entry's whole names, in the case written and as keys, and its words.

    `forms` are those of the material's other names that the entry's own title repeats.
    """

    written: set[str]
    names: set[str]
    material_words: set[str]
    words: set[str]
    forms: set[str]


def search_library(query: str, limit: int) -> list[LibraryEntry]:
    """Entries that cannot be read are left out. Equal matches keep the database's order."""
    if not isinstance(query, str) or not _words(query):
        raise InputError(f"a search needs a name or a formula, such as 'silicon'; got {query!r}")
    limit, query = whole_number(limit, "limit", 1), query.strip()[:_LONGEST_QUERY]
    entries = []
    for name in _ranked(query, _words(query)) or _ranked(query, _respelled(_words(query))):
        if entry := _entry(name):
            entries.append(entry)
        if len(entries) == limit:
            break
    return entries


def _ranked(query: str, words: list[str]) -> list[str]:
    """A whole name first ("Co" before "CO"), then whole words, then the starts of words."""
    ranks, key = {}, "".join(words)
    written = query.capitalize() if query.islower() else query
    for name, terms in _index().items():
        is_named = key in terms.names
        if is_named or all(any(own.startswith(word) for own in terms.words) for word in words):
            ranks[name] = (
                name != _USUAL.get(key),
                name.startswith(_REPEATING_SHELVES),
                not is_named,
                written not in terms.written,
                sum(word not in terms.words for word in words),
                # "silicon Green" means the element, and not its carbide.
                not any(word in terms.names for word in words),
                sum(word not in terms.material_words for word in words),
                # Carbon is also listed as diamond and graphene; the page says which it is.
                key not in terms.forms,
            )
    return sorted(ranks, key=ranks.__getitem__)


def _respelled(words: list[str]) -> list[str]:
    known = sorted({word for terms in _index().values() for word in terms.words})
    # A formula that is one letter off is another material, so only long words are mended.
    return [
        (difflib.get_close_matches(word, known, 1, 0.85) or [word])[0]
        if word.isalpha() and len(word) > 5
        else word
        for word in words
    ]


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", text).casefold()
    for spelling, usual in _SPELLINGS.items():
        plain = plain.replace(spelling, usual)
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", plain))


@cache
def _index() -> dict[str, _Terms]:
    index = {}
    for name, page in catalogue().items():
        shelf, book, leaf = name.split("/", 2)
        # A title reads "SiO2 (Silicon dioxide, Silica, Quartz)".
        formula, _, common = page.material.partition(" (")
        written = {book, formula, *(each.strip() for each in common.removesuffix(")").split(", "))}
        written |= {name, *([leaf] if shelf == "specs" else [])}
        written |= {*_EVERYDAY.get(f"{shelf}/{book}", ())}
        material = set(_words(" ".join(written - {name})))
        words = material | set(_words(f"{name} {page.source}"))
        names = {"".join(_words(each)) for each in written}
        forms = set(_words(common.partition(", ")[2])) & set(_words(page.source))
        index[name] = _Terms(written, names, material, words, forms)
    return index


@cache
def _entry(name: str) -> LibraryEntry | None:
    """The range is that of the data, which the catalogue's titles round or leave out."""
    try:
        curves = yaml_curves(read_text(data_file(name)), name, browsing=True)
        if "n" not in curves:
            return None
        data = MeasuredIndex(name, curves["n"], curves.get("k"))
    except InputError:
        return None
    page, (low, high) = catalogue()[name], data.frequency_range
    source = re.sub(
        r"[:;]? *\b(?:n,k|n|k)(?:\(\w+\))? [\d.e-]+ ?[–-] ?[\d.e+]+ ?[µμn]m", "", page.source
    )
    ends = (SPEED_OF_LIGHT / high, SPEED_OF_LIGHT / low)
    return LibraryEntry(name, page.material, source, ends, data.k is not None)
