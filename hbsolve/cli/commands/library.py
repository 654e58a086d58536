"""`hbsolve library`."""

from typing import Annotated

import typer

import hbsolve as hb
from hbsolve.cli.console import note, show_table


def library(
    words: Annotated[
        list[str], typer.Argument(metavar="WORDS", help="Such as: lithium niobate, SiO2, BK7.")
    ],
    limit: Annotated[int, typer.Option(min=1, metavar="COUNT", help="The most to list.")] = 20,
) -> None:
    """Search the material library by common name or formula."""
    query = " ".join(words)
    found = hb.Material.search_library(query, limit=limit + 1)
    if not found:
        raise hb.InputError(f"nothing in the library matches {query!r}; try its formula")
    rows = [
        (each.name, each.range_text, "n, k" if each.has_k else "n", each.material, each.source)
        for each in found[:limit]
    ]
    show_table(("name", "range", "data", "material", "source"), rows, left=5)
    if len(found) > limit:
        note("There are more: add a word, or raise --limit.")
    note(f'In a stack file: material = {{ library = "{found[0].name}" }}')
