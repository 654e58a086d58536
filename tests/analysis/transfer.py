"""Poles from a plain product of transfer matrices, with none of the package's numerics."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import hbsolve as hb


def pole_near(stack, guess, most=0):
    """One secant step from `guess` to a zero of the outgoing-wave determinant.

    For normalized stacks, with harmonics ±`most`. A guess that is no pole moves far.
    """
    shifts = np.arange(-most, most + 1)
    negative = guess.real + shifts < 0

    def signed(value):
        return np.where(negative, np.conj(value), value)

    def generator(layer, omega, x):
        w, material = omega + shifts, layer.material
        if isinstance(material, hb.Graded):
            current = w * signed(material(x / layer.thickness))
        else:
            permittivity = signed(material.permittivity * (1 - 1j * material.loss_tangent))
            for term in material.lorentz:
                detuning = term.resonance**2 - w**2 + 1j * term.damping * w
                permittivity = permittivity + term.plasma_frequency**2 / detuning
            current = w * permittivity - 1j * material.conductivity
        current = np.diag(current)
        for tone in layer.modulation:
            up = np.exp(1j * (tone.phase - tone.wavenumber * x)) * np.eye(len(w), k=-tone.order)
            factor = w[:, None] if tone.target == "permittivity" else -1j
            current = current + factor * tone.amplitude * (up + up.conj().T) / 2
        return -1j * np.block([[0 * current, np.diag(w)], [current, 0 * current]])

    def across(layer, omega, state):
        if layer.is_uniform:
            return expm(layer.thickness * generator(layer, omega, 0)) @ state

        def slope(x, flat):
            return (generator(layer, omega, x) @ flat.reshape(state.shape)).ravel()

        path = solve_ivp(
            slope, (0, layer.thickness), state.ravel(), "DOP853", rtol=1e-9, atol=1e-10
        )
        return path.y[:, -1].reshape(state.shape)

    def determinant(omega):
        left, right = (np.diag(signed(s.permittivity**0.5)) for s in (stack.left, stack.right))
        state = np.vstack([np.eye(len(shifts)), -left]).astype(complex)
        for layer in stack.layers:
            state = across(layer, omega, state)
        electric, magnetic = np.split(state, 2)
        return np.linalg.det(magnetic - right @ electric)

    here, beside = determinant(guess), determinant(guess + 1e-6)
    return guess - 1e-6 * here / (beside - here)
