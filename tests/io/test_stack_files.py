import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.io.atomic import replacing
from tests.reference import CASES, stack_of

DATA = Path(__file__).parents[1] / "data"
TEXT = """\
modulation_frequency = "1 GHz"
right = 2.25

[[layers]]
name = "première"
thickness = "39.4 µm"
material = { permittivity = 16, loss_tangent = 0.002 }
modulation = { amplitude = 4, phase = "90 deg" }

[[layers]]
repeat = 20
layers = [{ thickness = "5 mm", material = { n = 1.5 } }, { thickness = "3 mm", material = 4.4 }]
"""
STACK = hb.Stack(
    [
        hb.Layer(39.4e-6, hb.Material(16, 0.002), hb.Modulation(4, np.pi / 2), "première"),
        *[hb.Layer(5e-3, 2.25), hb.Layer(3e-3, 4.4)] * 20,
    ],
    right=2.25,
    modulation_frequency=1e9,
)


def every_feature():
    tones = [hb.Modulation(0.1, 1, 2, 30), hb.Modulation(0.5, target="conductivity")]
    lorentz = [hb.Lorentz(1e14 / 3, 0, 1e12), hb.Lorentz(2e14, 3e14, 1e12)]
    layers = [
        hb.Layer(1e-7, hb.Material(4 - 0.1j, 0.01, 1, lorentz), tones, 'a "b"\n\\ [c] = µ\x1b'),
        hb.Layer(0, hb.Material(2 + 1e-20j, allow_gain=True)),
        hb.Layer(1 / 3, hb.Graded([2, 3 - 1j, 5])),
        hb.Layer(1e-7, hb.Graded(lambda x: 3 + np.sin(5 * x))),
        hb.Layer(1e-7, 9, hb.Modulation.from_samples([1, 1, 1, -1, -1, -1, 2, -2])),
        *[hb.Layer(1e-8, hb.Material.from_library("main/Au/Johnson")), hb.Layer(1e-7, 2)] * 5,
    ]
    glass = hb.Material.from_library("specs/SCHOTT-optical/N-BK7", extrapolate=True)
    run = {"wavelength": {"start": "1 um", "stop": "2 um", "count": 3}, "polarization": "p"}
    return hb.Stack(layers, hb.Material.from_index(1.5, 1e-8), glass, 1e12, run=run)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_file_matches_the_stack_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_text(TEXT, encoding, newline=newline)
    assert hb.Stack.load(tmp_path / "a.toml") == STACK


def test_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "a.toml").write_text(TEXT, "cp1252")
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert hb.Stack.load(tmp_path / "a.toml") == STACK


def test_stray_byte_warns(tmp_path):
    (tmp_path / "a.toml").write_bytes(TEXT.encode() + b"# caf\xe9")
    with pytest.warns(UserWarning, match="not UTF-8 on line 13"):
        assert hb.Stack.load(tmp_path / "a.toml") == STACK


def test_saved_stack_matches_the_original(tmp_path):
    for stack in (every_feature(), hb.Stack([]), *map(stack_of, CASES)):
        stack.save(tmp_path / "a.toml")
        loaded = hb.Stack.load(tmp_path / "a.toml", allow_files=False)
        assert (loaded, loaded.run) == (stack, stack.run)
        assert tomllib.loads((tmp_path / "a.toml").read_text("utf-8")) == stack.to_dict()
        assert hb.Stack.from_dict(json.loads(json.dumps(stack.to_dict()))) == stack


def test_saved_file_keeps_repeats_and_inline_tables(tmp_path):
    STACK.save(tmp_path / "a.toml")
    lines = (tmp_path / "a.toml").read_text("utf-8").splitlines()
    assert lines[0] == "format = 1"
    assert {"repeat = 20", "material = { permittivity = 16.0, loss_tangent = 0.002 }"} < set(lines)


def test_format_1_still_loads():
    stack = hb.Stack.load(DATA / "format-1.toml")
    assert stack.layers[:41] == STACK.layers
    assert stack.layers[41].material.permittivity_at(299_792_458 / 0.1) == pytest.approx(
        3.99 - 0.4j
    )
    assert stack.run.frequencies("si").tolist() == [3e9, 3.5e9, 4e9]


def test_material_file_is_found_beside_the_stack_and_only_if_allowed(tmp_path):
    (tmp_path / "film.csv").write_text("wavelength,n\n400,2\n800,2\n")
    (tmp_path / "a.toml").write_text('layers = []\nleft = { file = "film.csv", unit = "nm" }')
    assert hb.Stack.load(tmp_path / "a.toml").left.permittivity_at(5e14) == 4
    with pytest.raises(hb.InputError, match="may not read other files"):
        hb.Stack.load(tmp_path / "a.toml", allow_files=False)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("thickness", "thicknes", r"layers\[0\]: unknown key 'thicknes'. Did you mean 'thickness'"),
        ("loss_tangent", "losstangent", "material: .*Did you mean 'loss_tangent'"),
        ("amplitude = 4", "amplitude = 17", "première.*above zero"),
        ('"39.4 µm"', "39.4 mm", "line 6.*straight quotes"),
        ('"3 mm"', '"-3 mm"', r"layers\[1\]: layers\[1\]: thickness"),
        ("n = 1.5", "n = 1.5, permittivity = 2", "does not go with"),
        ("n = 1.5", "library = [1]", "library must be text"),
        ("n = 1.5", 'file = "absent.csv"', "no such file"),
        ("n = 1.5", "k = 1", "'n' is missing"),
        ("n = 1.5", r'file = "C:\data\film.csv"', "forward slashes"),
        ("{ n = 1.5 }", '"main/Au/Johnson"', "library = "),
        ("material = 4.4", "n = 2", "belongs in the material"),
        ("repeat = 20", "right = 4", r"move it above the first \[\[layers"),
        (TEXT, "[layers]\nthickness = 1", r"not \[layers\]"),
        ("right = 2.25", "right =\xa02.25", "line 2.*non-breaking"),
        ("1 GHz", "1 ghz", "Did you mean 'GHz'"),
        ("right = 2.25", "run = { frequency = [true, 2] }", "true or false"),
        ("repeat = 20", "repeat = 10000000000000", "limit"),
        ("right = 2.25", "format = 2", "newer"),
        ("right = 2.25", "right = nan", "right: permittivity must be finite"),
        ("right = 2.25", "right = 1979-05-27", "right: permittivity"),
        ("right = 2.25", "run = 0", "run: expected a table"),
        ("right = 2.25", "right = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_file_is_refused_with_its_place(tmp_path, old, new, message):
    (tmp_path / "a.toml").write_text(TEXT.replace(old, new, 1), "utf-8")
    with pytest.raises(hb.InputError, match=message):
        hb.Stack.load(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("content", "message"), [(b"PK\x03\x04...", "spreadsheet"), (bytes(range(255)), "not text")]
)
def test_binary_file_is_refused(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(hb.InputError, match=message):
        hb.Stack.load(tmp_path / "a.csv")


def test_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
