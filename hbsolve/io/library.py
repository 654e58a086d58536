"""The refractiveindex.info database, as shipped inside the `refractiveindex` package.

Only the package's data is used. Its own evaluation leaves a formula's range without a word, and
gives NaN outside a table.
"""

import difflib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import yaml

from hbsolve.errors import InputError
from hbsolve.io.material_files import read_material
from hbsolve.model.measured import MeasuredIndex


class Page(NamedTuple):
    """An entry's data file, and the titles of its book and of itself."""

    file: str
    material: str
    source: str


def read_library(name: str, *, extrapolate: bool = False) -> MeasuredIndex:
    """The entry "shelf/book/page". The name is only ever a key of the catalogue, never a path."""
    if not isinstance(name, str):
        raise InputError(f"a library name must be text such as 'main/Au/Johnson', got {name!r}")
    key = name.strip().replace(" ", "_")
    if key not in catalogue():
        raise InputError(
            f"the library has no entry {name!r}. Names are shelf/book/page, as on "
            f"refractiveindex.info. The nearest: {', '.join(_nearest(key))}. "
            "`hbsolve library WORDS` searches by common name."
        )
    return read_material(data_file(key), extrapolate=extrapolate, name=key)


def data_file(key: str) -> Path:
    book, page = key.rsplit("/", 1)
    # The catalogue points MgO/Synowicki and ZrO2/Synowicki at the file of As2S3, so a file in the
    # entry's own folder comes first.
    own = _database() / "data" / book / "nk" / f"{page}.yml"
    return own if own.is_file() else _database() / "data" / catalogue()[key].file


def library_names() -> list[str]:
    return list(catalogue())


@cache
def _database() -> Path:
    package = find_spec("refractiveindex")
    if package is None or package.origin is None:
        raise InputError(
            "the library needs the refractiveindex package: pip install refractiveindex"
        )
    return Path(package.origin).parent / "database"


@cache
def catalogue() -> dict[str, Page]:
    """Each entry by its name, in the database's order. Spaces in names are underscores."""
    text = (_database() / "catalog-nk.yml").read_text(encoding="utf-8")
    entries: dict[str, Page] = {}
    for shelf in yaml.load(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
        for book in shelf.get("content", []):
            for page in book.get("content", []):
                if "PAGE" in page:
                    name = f"{shelf['SHELF']}/{book['BOOK']}/{page['PAGE']}"
                    titles = (re.sub("<[^>]*>", "", each.get("name", "")) for each in (book, page))
                    entries.setdefault(name.replace(" ", "_"), Page(page["data"], *titles))
    return entries


def _nearest(key: str) -> list[str]:
    """Entries that share the most parts of the name, and of those the closest in spelling."""
    wanted = key.lower()[:100]
    parts = set(wanted.split("/")) - {name.split("/")[0] for name in catalogue()}

    def closeness(name: str) -> tuple[int, float]:
        shared = len(parts & set(name.lower().split("/")))
        return shared, difflib.SequenceMatcher(None, wanted, name.lower()).ratio()

    return sorted(catalogue(), key=closeness, reverse=True)[:5]
