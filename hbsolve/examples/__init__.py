"""Stack files that ship with hbsolve: the paper's cases, and devices in real units."""

from itertools import takewhile as _takewhile
from pathlib import Path as _Path

import hbsolve as _hb
from hbsolve.errors import unknown as _unknown

__all__ = ["describe", "load", "names", "text"]

_FOLDER = _Path(__file__).parent


def names() -> list[str]:
    """The name of every example, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load(name: str) -> "_hb.Stack":
    """The example's stack. Its `run` holds the frequencies at which it is worth solving."""
    return _hb.Stack.load(_path(name))


def text(name: str) -> str:
    """The example's stack file, comments included."""
    return _path(name).read_text(encoding="utf-8")


def describe(name: str) -> str:
    """What the example is: the first paragraph of its file's opening comment, as one line."""
    comment = _takewhile(lambda line: line.startswith("# "), text(name).splitlines())
    return " ".join(line[2:] for line in comment)


def _path(name: str) -> _Path:
    if name not in names():
        raise _unknown("example", name, names())
    return _FOLDER / f"{name}.toml"
