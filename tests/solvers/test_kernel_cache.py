"""Kernels of a small project, declared again and again as new processes would declare them."""

import importlib
import sys

import numba
import pytest
from numba.core import event

from hbsolve.solvers import jit

SOURCES = {
    "constants.py": "OFFSET = 1.0\n",
    "parts/inner.py": (
        "from hbsolve.solvers.jit import subroutine\n"
        "@subroutine\n"
        "def scaled(x, factor):\n"
        "    return factor * x\n"
    ),
    "outer.py": (
        "from hbsolve.solvers.jit import lean_kernel\n"
        "from toy.constants import OFFSET\n"
        "from toy.parts.inner import scaled\n"
        "@lean_kernel\n"
        "def line(x):\n"
        "    return scaled(x, 2) + scaled(x, 3) + OFFSET / x\n"
    ),
}


def unload():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def declared():
    unload()
    return importlib.import_module("toy.outer").line


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "toy" / "parts").mkdir(parents=True)
    for name, source in SOURCES.items():
        (tmp_path / "toy" / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    yield tmp_path
    unload()


def is_read_from_cache():
    line = declared()
    assert line(1.0) == 6
    return bool(line.stats.cache_hits)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: b"garbage" * 99,
        lambda data: data[:100] + bytes(len(data[100:2000])) + data[2000:],
    ],
    ids=["emptied", "truncated", "garbage", "zeroed within"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(project, suffix, damage):
    assert not is_read_from_cache()
    (path,) = project.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert not is_read_from_cache()
    assert is_read_from_cache()


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [("constants.py", "1.0", "2.0", 7), ("parts/inner.py", "factor * x", "factor + x", 8)],
)
def test_an_edit_in_another_module_takes_effect(project, name, old, new, expected):
    assert declared()(1.0) == 6
    (project / "toy" / name).write_text(SOURCES[name].replace(old, new))
    assert declared()(1.0) == expected
    assert len(list(project.rglob("*.nbi"))) == 1


def test_a_change_of_options_takes_effect(project, monkeypatch):
    assert declared()(0.0) == float("inf")
    monkeypatch.setitem(jit._OPTIONS, "error_model", "python")
    with pytest.raises(ZeroDivisionError):
        declared()(0.0)


def test_the_users_setting_and_files_are_left_alone(project):
    theirs = numba.njit(cache=True)(declared().py_func)
    assert theirs(1.0) == 6
    files = {path: path.read_bytes() for path in project.rglob("*.nb?")}
    assert len(files) == 2
    assert not is_read_from_cache()
    assert {path: path.read_bytes() for path in files} == files
    assert str(project / "cache") == numba.config.CACHE_DIR


def test_a_subroutine_is_compiled_once_for_all_constants(project):
    with event.install_recorder("numba:compile") as recorder:
        declared()(1.0)
    started = [each.data["dispatcher"] for _, each in recorder.buffer if each.is_start]
    assert [each.py_func.__name__ for each in started].count("scaled") == 1
