"""Poles of a static, normalized stack at an in-plane wavenumber, from 2×2 transfer matrices."""

import cmath

import hbsolve as hb


def permittivity(material, omega):
    value = material.permittivity - 1j * material.conductivity / omega
    for term in material.lorentz:
        detuning = term.resonance**2 - omega**2 + 1j * term.damping * omega
        value += term.plasma_frequency**2 / detuning
    return value + sum(t.strength / (1 + 1j * omega / t.relaxation) for t in material.debye)


def in_plane(stack, angle, carrier):
    return carrier * permittivity(stack.left, carrier).real ** 0.5 * cmath.sin(angle).real


def static_pole(stack, guess, wavenumber=0.0, polarization="s"):
    """By the secant method from `guess`; None if that does not converge."""
    before, omega = guess, guess + 1e-3j
    old = _incoming(stack, before, wavenumber, polarization)
    for _ in range(30):
        new = _incoming(stack, omega, wavenumber, polarization)
        before, omega, old = omega, omega - new * (omega - before) / (new - old), new
        if abs(omega - before) < 1e-13:
            return omega
        if abs(omega - guess) > abs(guess):
            break
    return None


def _incoming(stack, omega, wavenumber, polarization):
    """What the right end would have to send in, for a wave that only leaves on the left."""

    def wave(material):
        epsilon = permittivity(material, omega)
        # The root that travels or decays outward.
        normal = cmath.sqrt(1j * (epsilon * omega**2 - wavenumber**2)) / cmath.sqrt(1j)
        return normal, normal / omega if polarization == "s" else epsilon * omega / normal

    e, h = 1, -wave(stack.left)[1]
    for layer in stack.layers:
        if isinstance(layer, hb.Layer):
            normal, y = wave(layer.material)
            cos, sin = cmath.cos(normal * layer.thickness), cmath.sin(normal * layer.thickness)
            e, h = cos * e - 1j * sin * h / y, cos * h - 1j * sin * e * y
        elif layer.placement == "shunt":
            h -= e / _impedance(layer, omega)
        else:
            e -= h * _impedance(layer, omega)
    if isinstance(stack.right, hb.Material):
        return h - wave(stack.right)[1] * e
    return e if stack.right == "pec" else h


def _impedance(sheet, omega):
    each = [
        (value * (1 if name in ("resistance", "conductance") else 1j * omega))
        ** (1 if name in ("resistance", "inductance") else -1)
        for name, value in sheet.parts.items()
    ]
    return sum(each) if sheet.circuit == "series" else 1 / sum(1 / z for z in each)
