"""Checking the keys of a table from a stack file."""

from collections.abc import Mapping, Sequence
from typing import Any

from hbsolve.errors import InputError, unknown


def checked_keys(
    table: object, allowed: Sequence[str], required: Sequence[str] = ()
) -> Mapping[str, Any]:
    """`table` itself, once it is known to hold every required key and no unknown one."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table with keys among {', '.join(allowed)}, got {table!r}")
    for key in table:
        if key not in allowed:
            raise unknown("key", key, allowed)
    for key in required:
        if key not in table:
            raise InputError(f"the key {key!r} is missing")
    return table
