"""What a reload, a link and Save bring back, with no browser."""

import base64
import json
import zlib
from dataclasses import replace

import pytest

import hbsolve as hb
from hbsolve_dashboard.calls import Linspace
from hbsolve_dashboard.snapshot import Snapshot
from hbsolve_dashboard.state import Setup, State

SETUP = Setup.opening(hb.examples.load("isolator-strong"), "isolator-strong")
TEXT = Snapshot(SETUP, None, "Stack", {}).text()


def packed(content):
    return base64.urlsafe_b64encode(zlib.compress(content, 1)).decode()


def altered(**changes):
    table = json.loads(zlib.decompress(base64.urlsafe_b64decode(TEXT + "==")))
    table["setup"] |= changes
    return packed(json.dumps(table).encode())


def naming_a_file(folder):
    (path := folder / "private.csv").write_text("wavelength (nm),n\n400,1.2345\n800,1.2345\n")
    return altered(stack={"layers": [{"thickness": 1e-6, "material": {"file": str(path)}}]})


@pytest.mark.parametrize("name", hb.examples.names())
def test_every_example_comes_back_as_it_was(name):
    opened = Setup.opening(hb.examples.load(name), name)
    tuned = replace(
        opened,
        frequency=1.01 * opened.frequency,
        band=Linspace(0.7 * opened.frequency, opened.frequency, 7),
        angle=0.3,
        polarization="p",
        max_harmonic=0,
        tolerances={"layers[*].thickness": "1%"},
    )
    snapshot = Snapshot(tuned, opened, "Spectrum", {"Spectrum": {"Harmonic": "+1"}})
    assert (read := Snapshot.read(snapshot.text())) == snapshot
    assert not read.setup.edited
    assert read.setup.stack.run == opened.stack.run


def test_a_link_cannot_name_a_file(tmp_path):
    with pytest.raises(hb.InputError, match="file"):
        Snapshot.read(naming_a_file(tmp_path))


def test_a_link_cannot_pass_another_stack_for_an_example():
    assert Snapshot.read(altered(stack=hb.Stack([]).to_dict())).setup.edited


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT[:-9], "cut short"),
        ("é", "damaged"),
        (packed(b"[]"), "damaged"),
        (packed(b"[" * 10**5), "damaged"),
        (packed(b'{"format": 2}'), "another version"),
        (altered(name=1), "damaged"),
        (altered(max_harmonic=10**6), "from 0 to 500"),
        (altered(run={"frequency": {"start": 1, "stop": 2, "count": 10**6}}), "to 20,001"),
        (altered(run={"frequency": {"start": -1, "stop": 2, "count": 9}}), "positive"),
        (altered(stack={"layers": [{"thickness": -1, "material": 2}]}), "thickness"),
    ],
    ids=range(10),
)
def test_a_bad_link_is_refused(text, words):
    with pytest.raises(hb.InputError, match=words):
        Snapshot.read(text)


def test_a_link_unpacks_to_no_more_than_an_upload_may_hold(monkeypatch):
    monkeypatch.setattr("hbsolve_dashboard.snapshot.MOST_BYTES", 2**20)
    with pytest.raises(hb.InputError, match="limit of 1 MiB"):
        Snapshot.read(packed(b" " * 2**21))


def test_save_keeps_the_chosen_frequency(tmp_path):
    replace(SETUP, frequency=3.4321).stack_with_run().save(path := tmp_path / "saved.toml")
    opened = Setup.opening(hb.Stack.load(path), "saved")
    assert (opened.frequency, opened.band) == (3.4321, SETUP.band)


def test_a_change_after_undo_ends_redo():
    state = State(SETUP)
    state.change(angle=0.1)
    state.undo()
    state.change(angle=0.2)
    state.redo()
    assert state.setup.angle == 0.2


@pytest.mark.parametrize("displace", [State.swap, lambda state: state.resume(SETUP, None)])
def test_undo_brings_back_a_pinned_design_that_a_swap_or_a_link_displaced(displace):
    state = State(SETUP)
    state.change(angle=0.1)
    state.pin(state.setup)
    state.change(angle=0.2)
    displace(state)
    displaced = (state.setup, state.pinned)
    state.undo()
    assert (state.setup.angle, state.pinned.angle) == (0.2, 0.1)
    state.redo()
    assert (state.setup, state.pinned) == displaced
    for _ in range(3):
        state.undo()
    assert (state.setup.angle, state.pinned.angle) == (0, 0.1)
