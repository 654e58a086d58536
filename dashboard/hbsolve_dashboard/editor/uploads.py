"""Reading uploaded files. None of them can name another file on the server."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import hbsolve as hb

MOST_BYTES = 50 * 2**20


def read_stack(name: str, content: bytes) -> hb.Stack:
    with _on_disk(name, content) as path:
        return hb.Stack.load(path, allow_files=False)


def read_material(name: str, content: bytes, unit: str | None) -> hb.Material:
    with _on_disk(name, content) as path:
        return hb.Material.load(path, unit=unit)


def plain_name(name: str) -> str:
    """`name` as a file name on any system, with no folder in it."""
    return re.sub(r"[^\w.-]+", "_", re.split(r"[/\\]", name)[-1])[-60:].lstrip(".") or "file"


@contextmanager
def _on_disk(name: str, content: bytes) -> Iterator[Path]:
    if len(content) > MOST_BYTES:
        raise hb.InputError(
            f"{name} is {len(content) / 2**20:.0f} MiB; the limit is {MOST_BYTES // 2**20} MiB"
        )
    with TemporaryDirectory() as folder:
        path = Path(folder, plain_name(name))
        path.write_bytes(content)
        try:
            yield path
        except hb.InputError as error:
            raise hb.InputError(str(error).replace(str(path), path.name)) from None
