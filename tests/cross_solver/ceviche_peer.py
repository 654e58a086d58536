"""ceviche's multi-frequency finite differences, set up to give hbsolve's t and r."""

import numpy as np
from ceviche import fdfd_mf_ez
from ceviche.constants import C_0

ABSORBER = 30
MARGIN = 6
UNIT = 1e-7
"""Metres for a length of 1. With one cell across, ceviche adds 1/m² to the squared wavenumber."""


def solve_ceviche(stack, frequency, max_harmonic, step):
    """t and r, each of shape (source, harmonic), on a grid with cells of length `step`.

    The stack is in normalized units, with uniform, lossless layers. ceviche's absorber is wrong for
    negative frequencies, so every sideband must be positive.
    """
    sidebands = frequency + np.arange(-max_harmonic, max_harmonic + 1) * stack.modulation_frequency
    if stack.units != "normalized" or sidebands[0] <= 0:
        raise ValueError("ceviche needs a normalized stack and positive sidebands")
    faces = np.cumsum([0, *(layer.thickness for layer in stack.layers)])
    outside = ABSORBER + MARGIN
    x = step * np.arange(-outside, np.ceil(faces[-1] / step) + outside + 1)

    # Each point takes the mean of the permittivity over its cell, which keeps second order.
    past = np.clip((x - faces[:, None]) / step + 0.5, 0, 1)
    shares = -np.diff(past, axis=0, prepend=1, append=0)
    materials = [stack.left, *(layer.material for layer in stack.layers), stack.right]
    permittivity = np.array([material.permittivity for material in materials], float)
    orders = max(tone.order for layer in stack.layers for tone in layer.modulation)
    tones = np.zeros((orders, len(x), 1), complex)
    for layer, share in zip(stack.layers, shares[1:-1], strict=True):
        for tone in layer.modulation:
            tones[tone.order - 1, :, 0] += share * tone.amplitude * np.exp(1j * tone.phase)
    rate = C_0 / UNIT
    solver = fdfd_mf_ez(
        frequency * rate,
        step * UNIT,
        (permittivity @ shares)[:, None],
        stack.modulation_frequency * rate,
        np.abs(tones),
        -np.angle(tones),
        max_harmonic,
        [ABSORBER, 0],
    )

    def waves(field, side):
        """The waves arriving at one face and leaving it, from two points beside it."""
        index = np.sqrt(permittivity[-side])
        wavenumber = 2 / step * np.arcsin(index * sidebands * step / 2)
        points = [-outside + 1, -outside + 2] if side else [outside - 2, outside - 3]
        phase = np.outer(wavenumber, np.abs(x[points] - faces[-side]))
        basis = np.stack([np.exp(1j * phase), np.exp(-1j * phase)], axis=-1)
        return np.linalg.solve(basis, field[:, points, None])[..., 0].T

    t, r = np.empty((2, 2, len(sidebands)), complex)
    for side, point in enumerate((ABSORBER + 1, -ABSORBER - 2)):
        current = np.zeros((len(sidebands), len(x), 1), complex)
        current[max_harmonic, point] = 1
        field = solver.solve(current)[2][..., 0]
        arriving, leaving = waves(field, side)
        r[side] = leaving / arriving[max_harmonic]
        t[side] = waves(field, 1 - side)[1] / arriving[max_harmonic]
    return t, r
