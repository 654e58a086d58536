"""Reading a user's text file, however it was saved."""

import codecs
import math
import re
import warnings
from os import PathLike
from pathlib import Path

from hbsolve.errors import InputError, LimitError

MAX_FILE_BYTES = 256 * 2**20

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; export the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; export the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"MATLAB ": "a MATLAB data file; write the table out with writematrix",
    b"\x89HDF": "a NetCDF result, which Result.load reads",
}


def existing_file(path: str | PathLike[str]) -> Path:
    """`path`, once it is known to be a regular file."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"expected the path of a file, got {path!r}")
    file = Path(path)
    if not file.is_file():
        reason = "it is not a regular file" if file.exists() else "there is no such file"
        raise InputError(f"cannot read {path}: {reason}")
    return file


def read_text(path: str | PathLike[str], most_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text with "\\n" line ends, and no byte-order mark or Markdown fence."""
    file = existing_file(path)
    if (size := file.stat().st_size) > most_bytes:
        raise LimitError(
            f"{path} holds {math.ceil(size / 2**20):,} MiB; the limit is {most_bytes // 2**20} MiB"
        )
    content = file.read_bytes()
    for start, kind in _CONTAINERS.items():
        if content.startswith(start):
            raise InputError(f"{path} is not text: it is {kind}")
    try:
        text = _decoded(content, file.name)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not text in a known encoding; save it as UTF-8")
    # Old Windows tools end a file with Ctrl-Z.
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _unfenced(lines.lstrip("\ufeff").rstrip("\x1a"))


def _unfenced(text: str) -> str:
    """Text copied from a chat or a README comes inside a fence. Its lines keep their numbers."""
    opening = re.match(r"(\s*)(```+|~~~+)[\w +-]*(?=\n)", text)
    if opening and (body := text[opening.end() :].rstrip()).endswith(f"\n{opening[2]}"):
        return opening[1] + body.removesuffix(opening[2])
    return text


def _decoded(content: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    # In UTF-16 with no mark, every other byte of Latin text is zero.
    even, odd = content[0::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 4:
        return content.decode("utf-16-be" if even > odd else "utf-16-le")
    # A stray byte among more letters that are valid UTF-8 does not make it another encoding.
    text = content.decode(errors="replace")
    strays = text.count("\ufffd") - content.count("\ufffd".encode())
    if 2 * strays <= len(text) - len(text.encode("ascii", "ignore")):
        if strays:
            line = text.count("\n", 0, text.index("\ufffd")) + 1
            warnings.warn(f"{name} has a byte that is not UTF-8 on line {line}", stacklevel=2)
        return text
    if japanese := _shift_jis(content):
        warnings.warn(f"{name} is not UTF-8, so it is read as Shift-JIS", stacklevel=2)
        return japanese
    # Numbers are ASCII, and µ and ° are the same bytes, in nearly every Windows code page. A wrong
    # guess can garble a name, or give a unit that is refused; it cannot change a value.
    text = content.decode("cp1252", errors="replace")
    if "\0" not in text and re.search(r"[^\x00-\x7fµ°Å\xa0]", text):
        warnings.warn(f"{name} is not UTF-8, so it is read as Windows-1252", stacklevel=2)
    return text


def _shift_jis(content: bytes) -> str | None:
    """The text, if it is Japanese.

    Western text often decodes too, but to half-width kana, or to a lone kanji where a curly
    quote meets a letter. Japanese has full-width kana, signs or Greek, or kanji side by side.
    """
    try:
        text = content.decode("cp932")
    except UnicodeDecodeError:
        return None
    is_japanese = re.search("[\u0391-\u03c9\u212b\u3000-\u30ff]|[\u4e00-\u9fff]{2}", text)
    return text if is_japanese and not re.search("[\uff61-\uff9f]", text) else None
