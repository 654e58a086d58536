"""Envelope files as spreadsheets and scripts write them."""

import pytest

import hbsolve as hb
from hbsolve.io.envelope_files import read_envelope


def read(folder, text, units="si"):
    (file := folder / "envelope.csv").write_text(text, encoding="utf-8")
    return read_envelope(file, units)


@pytest.mark.parametrize(
    "text",
    [
        "time,real,imag\n-1.5e-6,1,0.25\n2e-6,0,-3\n",
        "Shot 4\n\nTime (µs);Real;Imag;\n−1,5;1;0,25;\n;;;\n2;0;-3;\n",
        "# time real imag\n-1.5e-6 1 0.25\n# the tail\n2e-6 0 -3\n",
        "imag\ttime [ns]\treal\n0.25\t-1500\t1\n-3\t2000\t0\n",
    ],
)
def test_every_spelling_gives_the_same_envelope(tmp_path, text):
    time, envelope = read(tmp_path, text)
    assert time / 1e-6 == pytest.approx([-1.5, 2])
    assert envelope.tolist() == [1 + 0.25j, -3j]


@pytest.mark.parametrize(
    ("text", "units", "words"),
    [
        ("time,real\n-5,0\n5,1\n", "si", "a time of 5 needs a unit"),
        ("time (ps),real\n-5,0\n", "normalized", "normalized units"),
        ("time (mm),real\n-5,0\n", "si", "unit of time"),
        ("time,real,phase\n0,1,2\n", "si", "no other column"),
        ("time,real (V),imag (mV)\n0,1,2\n", "si", "same unit"),
        ("time,real,imag\n0,1,2\n0.1,1,\n", "si", "line 3: expected 3 numbers"),
        ("time,real\n0,#DIV/0!\n", "si", "line 2: .* is not a number"),
        ("", "si", "header"),
    ],
)
def test_a_doubtful_file_is_refused_by_name(tmp_path, text, units, words):
    with pytest.raises(hb.InputError, match=words):
        read(tmp_path, text, units)
