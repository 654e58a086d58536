"""Each term's state-space form and bounds, against its harmonic matrix."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hbsolve as hb
from hbsolve.model.problem import Problem
from hbsolve.physics.branch_dynamics import BranchDynamics
from hbsolve.physics.circuit import Circuit
from hbsolve.physics.medium import ELECTRIC_KINDS
from hbsolve.physics.sidebands import Sidebands
from hbsolve.physics.state_space import StateSpace
from hbsolve.physics.term import matrices
from hbsolve.physics.terms.conduction import Conduction
from hbsolve.physics.terms.measured import Measured
from hbsolve.physics.terms.oscillator import Oscillator
from hbsolve.physics.terms.relaxation import Relaxation
from hbsolve.physics.terms.storage import MagneticStorage, Storage
from hbsolve.physics.units import Units
from hbsolve.physics.waveform import Cycle, Tone, Waveform

TONES = (Tone(1, 0.2 + 0.1j, 1.5), Tone(2, -0.1j, 0.0))
TERMS = {
    "storage": (Storage(Waveform(3.0, TONES)),),
    "conduction": (Conduction(Waveform(0.7, TONES)),),
    "lorentz": (Oscillator(Waveform(2.0, TONES), 1.3, 0.2, Waveform(1.0)),),
    "drude": (Oscillator(Waveform(2.0, TONES), 0.0, 0.2, Waveform(1.0)),),
    "debye": (Relaxation(Waveform(2.5), 0.8),),
}
TERMS["all"] = sum(TERMS.values(), ())
SPRING = Oscillator(Waveform(2.0, TONES), 1.3, 0.2, Waveform(1.0, TONES[::-1]))
FORMS = TERMS | {"stiffness": (SPRING,), "permeability": (MagneticStorage(Waveform(2.0, TONES)),)}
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


@pytest.mark.parametrize("terms", FORMS.values(), ids=FORMS)
def test_state_space_matches_harmonic_matrix(terms):
    expected = matrices(terms, SIDEBANDS, DEPTH)[0, 0]
    np.testing.assert_allclose(eliminated(StateSpace.of(terms)), expected, atol=1e-13)


@pytest.mark.parametrize("term", TERMS["all"], ids=list(TERMS)[:-1])
def test_susceptibility_bound_covers_each_row_of_the_harmonic_matrix(term):
    rows = np.abs(matrices([term], SIDEBANDS, DEPTH)[0, 0]).sum(axis=1)
    ratio = rows / term.susceptibility_bound(SIDEBANDS.omega[0])
    assert ratio.max() == pytest.approx(1)


@pytest.mark.parametrize("circuit", ["parallel", "series"])
def test_circuit_matches_its_immittance(circuit):
    parts = {"resistance": 2, "conductance": 0.7, "inductance": 1.5, "capacitance": 0.9}
    tones = [
        hb.Modulation(0.3 * v, v, 1 + i % 2, target=k) for i, (k, v) in enumerate(parts.items())
    ]
    sheet = hb.Sheet(**parts, circuit=circuit, modulation=tones)
    branches = Circuit.of(sheet, Units.of(STACK)).branches
    form = StateSpace.of(tuple(map(BranchDynamics, branches)))
    expected = sum(branch.immittance(SIDEBANDS) for branch in branches)[0]
    np.testing.assert_allclose(1j * SIDEBANDS.omega.T * eliminated(form), expected, atol=1e-13)


@pytest.mark.parametrize("name", ["storage", "lorentz", "stiffness", "debye"])
def test_charge_weights_leave_only_derivatives(name):
    form = StateSpace.of(FORMS[name])
    rest = np.zeros((1 + form.states, 8))
    for row, column, waveform, differentiated in form.couplings:
        if not differentiated:
            rest[column] += form.charge_weights[row] * waveform.real_at(DEPTH, np.arange(8.0))
    np.testing.assert_allclose(rest, 0, atol=1e-14)


def growth_in_time(term, permittivity, omega):
    """Of a uniform field with no H, by the law itself. An infinite ε holds E at zero."""

    def slope(t, y):
        d, p, j = y.reshape(3, -1)
        a, b = (
            each.real_at(DEPTH, np.array(omega * t)) for each in (term.coefficient, term.stiffness)
        )
        force = a * d / permittivity - term.damping * j - term.resonance**2 * b * p
        return np.concatenate([-j, j, force])

    start, period = np.array([[-1, 0], [1, 0], [0, 1.0]]), 2 * np.pi / omega
    end = solve_ivp(slope, (0, period), start.ravel(), "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
    return np.log(np.abs(np.linalg.eigvals(end.reshape(3, 2)[1:])).max()) / period


@pytest.mark.parametrize("omega", [0.5, 2.6, 2 * np.sqrt(1.3**2 + 2)])
def test_oscillator_grows_as_in_time_and_within_its_bound(omega):
    cycle = Cycle(DEPTH[:, None], np.linspace(0, 2 * np.pi, 256, endpoint=False), omega)
    free = -SPRING.free_oscillation(cycle).imag
    assert free == pytest.approx(growth_in_time(SPRING, np.inf, omega), abs=1e-6)
    bound = SPRING.pumping_rate(cycle, np.ones((1, 256)), 0).mean() / 2
    assert max(free, growth_in_time(SPRING, 1, omega)) + SPRING.damping / 2 <= bound
