"""Reading uploaded files. None of them can name another file on the server."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import hbsolve as hb

MOST_BYTES = 50 * 2**20


def read_stack(name: str, content: bytes) -> hb.Stack:
    with on_disk(name, content) as path:
        return hb.Stack.load(path, allow_files=False)


def read_material(
    files: Sequence[tuple[str, bytes]], unit: str | None, columns: list[list[str]] | None
) -> hb.Material:
    """`files` are one or two names, each with its content."""
    with ExitStack() as written:
        paths = [written.enter_context(on_disk(*file)) for file in files]
        return hb.Material.load(paths, unit=unit, columns=columns)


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
def on_disk(name: str, content: bytes) -> Iterator[Path]:
    check_size(name, len(content))
    with TemporaryDirectory() as folder:
        path = Path(folder, plain_name(name))
        path.write_bytes(content)
        try:
            yield path
        except hb.InputError as error:
            raise hb.InputError(str(error).replace(str(path), path.name)) from None
