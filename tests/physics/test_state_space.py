"""Each term's state-space form and bounds, against its harmonic matrix."""

import numpy as np
import pytest

import hbsolve as hb
from hbsolve.model.problem import Problem
from hbsolve.physics.medium import ELECTRIC_KINDS
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.state_space import StateSpace
from hbsolve.physics.term import matrices
from hbsolve.physics.terms.conduction import Conduction
from hbsolve.physics.terms.measured import Measured
from hbsolve.physics.terms.oscillator import Oscillator
from hbsolve.physics.terms.storage import Storage
from hbsolve.physics.waveform import Tone, Waveform

TONES = (Tone(1, 0.2 + 0.1j, 1.5), Tone(2, -0.1j, 0.0))
TERMS = {
    "storage": (Storage(Waveform(3.0, TONES)),),
    "conduction": (Conduction(Waveform(0.7, TONES)),),
    "lorentz": (Oscillator(Waveform(2.0, TONES), 1.3, 0.2),),
    "drude": (Oscillator(Waveform(2.0, TONES), 0.0, 0.2),),
}
TERMS["all"] = sum(TERMS.values(), ())
DEPTH = np.array([0.3])
STACK = hb.Stack([hb.Layer(1, 2)], modulation_frequency=0.37, units="normalized")
SIDEBANDS = Sidebands.of(Problem(STACK, np.array([0.9])), 4)


def eliminated(form):
    """The matrix from the field to its flux, once the states are solved for."""
    omega = SIDEBANDS.omega[0]
    n = len(omega)
    system = np.zeros((1 + form.states, n, 1 + form.states, n), complex)
    for row, column, waveform, differentiated in form.couplings:
        parts = [(0, waveform.mean), *waveform.sidebands_at(DEPTH)]
        toeplitz = sum(weight * np.eye(n, k=-order) for order, weight in parts)
        system[row, :, column] += 1j * omega[:, None] * toeplitz if differentiated else toeplitz
    full = system.reshape(-1, (1 + form.states) * n)
    current = full[:n, :n] - full[:n, n:] @ np.linalg.solve(full[n:, n:], full[n:, :n])
    return current / (1j * omega[:, None])


def test_every_kind_is_tried():
    assert {type(term) for term in TERMS["all"]} | {Measured} == set(ELECTRIC_KINDS)


@pytest.mark.parametrize("terms", TERMS.values(), ids=TERMS)
def test_state_space_matches_harmonic_matrix(terms):
    expected = matrices(terms, SIDEBANDS, DEPTH)[0, 0]
    np.testing.assert_allclose(eliminated(StateSpace.of(terms)), expected, atol=1e-13)


@pytest.mark.parametrize("term", TERMS["all"], ids=list(TERMS)[:-1])
def test_susceptibility_bound_covers_each_row_of_the_harmonic_matrix(term):
    rows = np.abs(matrices([term], SIDEBANDS, DEPTH)[0, 0]).sum(axis=1)
    ratio = rows / term.susceptibility_bound(SIDEBANDS.omega[0])
    assert ratio.max() == pytest.approx(1)
