"""A tab's work as one line of text, for the browser's storage and for a link.

It comes back from the browser, so it is read like an upload, and can name no file.
"""

import base64
import json
import zlib
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import hbsolve as hb
from hbsolve_dashboard.calls import Linspace
from hbsolve_dashboard.editor.uploads import MOST_BYTES
from hbsolve_dashboard.state import MOST_HARMONICS, MOST_POINTS, Setup
from hbsolve_dashboard.units import read_count

Settings: TypeAlias = dict[str, dict[str, str]]
"""By a view's title: what each of its controls holds."""

_FORMAT = 1
_MOST_CHARACTERS = 200
"""Of a name or a setting."""


@dataclass(frozen=True)
class Snapshot:
    setup: Setup
    pinned: Setup | None
    view: str
    settings: Settings

    def text(self) -> str:
        """Compressed JSON, in the Base64 that suits a URL."""
        table = {
            "format": _FORMAT,
            "setup": _table(self.setup),
            "pinned": self.pinned and _table(self.pinned),
            "view": self.view,
            "settings": self.settings,
        }
        return (
            base64.urlsafe_b64encode(zlib.compress(json.dumps(table).encode())).decode().strip("=")
        )

    @classmethod
    def read(cls, text: str) -> "Snapshot":
        try:
            table = json.loads(_unpacked(text))
            if table["format"] != _FORMAT:
                raise hb.InputError("it was made by another version of hbsolve")
            settings = {
                title: {name: _short(setting) for name, setting in controls.items()}
                for title, controls in table["settings"].items()
            }
            pinned = _setup(table["pinned"]) if table["pinned"] else None
            return cls(_setup(table["setup"]), pinned, _short(table["view"]), settings)
        except hb.InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, zlib.error):
            raise hb.InputError("it is cut short or damaged") from None


def _unpacked(text: str) -> bytes:
    unpacker = zlib.decompressobj()
    content = unpacker.decompress(base64.urlsafe_b64decode(text + "=="), MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise hb.InputError(f"it unpacks to more than the limit of {MOST_BYTES // 2**20} MiB")
    if not unpacker.eof:
        raise zlib.error
    return content


def _table(setup: Setup) -> dict[str, Any]:
    """The stack keeps the [run] table that it was opened with; the page's own stands beside it."""
    return {
        "name": setup.name,
        "edited": setup.edited,
        "stack": setup.stack.to_dict(),
        "run": setup.wave_and_band,
        "max_harmonic": setup.max_harmonic,
        "tolerances": setup.tolerances and dict(setup.tolerances),
    }


def _setup(table: dict[str, Any]) -> Setup:
    stack = hb.Stack.from_dict(table["stack"], allow_files=False)
    name, most, errors = _short(table["name"]), table["max_harmonic"], table["tolerances"]
    points = read_count(str(table["run"]["frequency"]["count"]), 2, MOST_POINTS)
    lit = Setup.opening(replace(stack, run=table["run"] | {"tolerances": errors or {}}), name)
    # Only the example itself may stand under an example's name and description.
    is_edited = table["edited"] or (name in hb.examples.names() and stack != hb.examples.load(name))
    return replace(
        lit,
        stack=stack,
        origin=lit.stack if is_edited else stack,
        band=Linspace(lit.band.start, lit.band.stop, points),
        max_harmonic=None if most is None else read_count(str(most), 0, MOST_HARMONICS),
        tolerances=None if errors is None else lit.stack.run.tolerances,
    )


def _short(text: object) -> str:
    if not isinstance(text, str):
        raise TypeError
    return text[:_MOST_CHARACTERS]
