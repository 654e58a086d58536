"""Reading uploaded files. None of them can name another file on the server."""

import math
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


def check_size(name: str, size: int) -> None:
    if size == 0:
        raise hb.InputError(f"the file {name} is empty")
    if size > MOST_BYTES:
        raise hb.InputError(
            f"the file {name} is {math.ceil(10 * size / 2**20) / 10:,.1f} MiB; "
            f"the limit is {MOST_BYTES // 2**20} MiB"
        )


@contextmanager
def _on_disk(name: str, content: bytes) -> Iterator[Path]:
    check_size(name, len(content))
    with TemporaryDirectory() as folder:
        path = Path(folder, plain_name(name))
        path.write_bytes(content)
        try:
            yield path
        except hb.InputError as error:
            raise hb.InputError(str(error).replace(str(path), path.name)) from None
