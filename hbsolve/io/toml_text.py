"""Laying out a stack's structure as TOML that a person would write."""

from collections.abc import Mapping
from typing import Any

import tomli_w

_WIDTH = 100


def stack_text(data: Mapping[str, Any]) -> str:
    """One [[layers]] table for each layer, with its material and tones inline where they fit."""
    return "\n".join(_table(data, "")).lstrip() + "\n"


def _table(table: Mapping[str, Any], prefix: str) -> list[str]:
    """The table's own keys, then those that need a header."""
    lines: list[str] = []
    sections: list[str] = []
    for key, value in table.items():
        name = prefix + key
        if key == "layers" and value:
            for entry in value:
                sections += ["", f"[[{name}]]", *_table(entry, f"{name}.")]
            continue
        line = f"{_key(key)} = {_inline(value)}"
        if isinstance(value, Mapping) and (key in ("run", "tolerances") or len(line) > _WIDTH):
            sections += ["", f"[{name}]", *_table(value, f"{name}.")]
        elif isinstance(value, list) and len(line) > _WIDTH:
            lines += [f"{key} = [", *_rows(value), "]"]
        else:
            lines.append(line)
    return lines + sections


def _key(key: str) -> str:
    """In quotes, if it is a parameter path."""
    return key if key.isascii() and key.isidentifier() else _inline(key)


def _rows(items: list) -> list[str]:
    """Numbers fill each line; a table or a list gets one to itself."""
    rows: list[str] = []
    for item in items:
        text = f"{_inline(item)},"
        if rows and not isinstance(item, Mapping | list) and len(rows[-1] + text) < _WIDTH:
            rows[-1] += f" {text}"
        else:
            rows.append(f"    {text}")
    return rows


def _inline(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_inline(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, float):
        # 1e+09 reads better than 1000000000.0, wherever it is the same number.
        short = f"{value:.12e}".split("e")
        scientific = f"{short[0].rstrip('0').rstrip('.')}e{short[1]}"
        return scientific if abs(value) >= 1e6 and float(scientific) == value else repr(value)
    return tomli_w.dumps({"": value}).partition(" = ")[2].rstrip("\n")
