"""Keeping compiled kernels on disk, so that neither stale nor damaged code is ever loaded.

Numba notices a change only in a function's own file, and loads whatever its cache files hold.
So each kernel gets a folder named after all that goes into it, with a checksum of the files there.

The first solve of `isolator-strong` in a process took 18 s of CPU time with no cache, and 2.5 s
with one (numba 0.68). This relies on the names of numba's cache files and on the order of its
events; tests/solvers/test_numba_internals.py fails if an upgrade changes either.
"""

import hashlib
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import event

_CHECKSUM = "checksum"
_folders: dict[Callable[..., Any], Path] = {}
_declaring = threading.Lock()


def compile_cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """`numba.njit` of `function` with a cache, or None if there is no safe place for one."""
    name = f"hbsolve.{function.__module__.rpartition('.')[2]}.{function.__name__}"
    declare = numba.njit(cache=True, **options)
    with _declaring:
        users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        try:
            usual = Path(declare(function).stats.cache_path)
            home = usual / f"{name}-{_fingerprint(function, options)}"
            # Numba reads this setting when a function is declared, and not again.
            numba.config.CACHE_DIR = str(home)  # type: ignore[attr-defined]
            dispatcher = declare(function)
            folder = Path(dispatcher.stats.cache_path)
            if not folder.is_relative_to(home):
                return None
            _discard_if_damaged(folder)
        except (RuntimeError, OSError):
            return None
        finally:
            numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]
    for outdated in set(usual.glob(f"{name}-*")) - {home}:
        shutil.rmtree(outdated, ignore_errors=True)
    _folders[function] = folder
    return dispatcher


def _fingerprint(function: Callable[..., Any], options: dict[str, Any]) -> str:
    """A hash of the options, and of the source and constants of the modules behind `function`.

    Those are its own module and all that it imports from the same project, at any remove.
    """
    project = function.__module__.partition(".")[0]
    digest = hashlib.sha256(repr(_constant(tuple(sorted(options.items())))).encode())
    names = [function.__module__]
    for name in names:
        module = sys.modules[name]
        if module.__file__:
            digest.update(Path(module.__file__).read_bytes())
        for key, value in sorted(vars(module).items()):
            if key.startswith("__"):
                continue
            # An imported number does not say where it came from, so its value stands for it.
            if (constant := _constant(value)) is not None:
                digest.update(repr((key, constant)).encode())
            is_module = isinstance(value, ModuleType)
            origin = str(value.__name__ if is_module else getattr(value, "__module__", ""))
            if origin.partition(".")[0] == project and origin not in names:
                names.append(origin)
    return digest.hexdigest()[:16]


def _constant(value: object) -> object:
    """A form of `value` that prints alike in every process; None unless numba can freeze it."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return [_constant(item) for item in value]
    if isinstance(value, set):
        return sorted(repr(_constant(item)) for item in value)
    return value if isinstance(value, int | float | complex | str | bytes) else None


def _discard_if_damaged(folder: Path) -> None:
    with suppress(OSError):
        if (folder / _CHECKSUM).read_bytes() == _checksum(folder):
            return
    for path in _cache_files(folder):
        path.unlink(missing_ok=True)


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for path in _cache_files(folder):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest().encode()


def _cache_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.nb[ic]"))


class _ChecksumWriter(event.Listener):
    """Numba saves a kernel after its compile event ends, and before it frees the compiler lock."""

    def __init__(self) -> None:
        self._compiled: list[Path] = []

    def on_start(self, happening: event.Event) -> None:
        """Required of a listener; there is nothing to add."""

    def on_end(self, happening: event.Event) -> None:
        if happening.kind == "numba:compile":
            if folder := _folders.get(happening.data["dispatcher"].py_func):
                self._compiled.append(folder)
        elif self._compiled:
            # A checksum that is missing or half written costs only another compilation.
            with suppress(OSError, IndexError):
                folder = self._compiled.pop()
                (folder / _CHECKSUM).write_bytes(_checksum(folder))


_writer = _ChecksumWriter()
event.register("numba:compile", _writer)
event.register("numba:compiler_lock", _writer)
