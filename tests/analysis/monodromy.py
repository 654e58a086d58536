"""Growth rates from the time domain: no harmonics, and none of the package's numerics."""

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

import hbsolve as hb

ORDER = 7
NODES = np.array([-1, *legendre.legroots(legendre.legder(np.eye(ORDER + 1)[-1])), 1])


def growth_rate(stack, fastest=5.0):
    """ln of the spectral radius of one period's propagator, over the period.

    Upwind Lobatto elements, which resolve frequencies up to `fastest` and damp the others, are
    stepped by Runge–Kutta. For normalized stacks whose constant permittivities are real.
    """
    elements = []
    for layer in stack.layers:
        index = np.sqrt(_mean(layer, "permittivity", np.linspace(0, layer.thickness, 9)).max())
        count = int(np.ceil(fastest * index * layer.thickness / ORDER))
        width = layer.thickness / count
        elements += [(layer, index, width, width * (i + (NODES + 1) / 2)) for i in range(count)]
    size = len(elements) * len(NODES)
    operator = _with_oscillators(_curl(stack, elements), elements)

    scale = np.ones(len(operator))
    scale[:size] = _values(elements, "permittivity", np.linspace(0, 2 * np.pi, 64)).min(axis=0).T
    stiffness = np.abs(np.linalg.eigvals(operator / scale)).max()
    steps = int(2 * np.pi * max(stiffness / 2, 6 * fastest))
    step, times = 2 * np.pi / steps, np.linspace(0, 2 * np.pi, 2 * steps + 1)
    permittivity = _values(elements, "permittivity", times)
    conductivity = _values(elements, "conductivity", times)
    state, operator = np.eye(len(operator)), sparse.csr_array(operator)

    def rate(i, state):
        e = state[:size] / permittivity[i]
        change = operator @ np.vstack([e, state[size:]])
        change[:size] -= conductivity[i] * e
        return change

    for i in range(0, 2 * steps, 2):
        k1 = rate(i, state)
        k2 = rate(i + 1, state + step / 2 * k1)
        k3 = rate(i + 1, state + step / 2 * k2)
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + rate(i + 2, state + step * k3))
    return np.log(np.abs(np.linalg.eigvals(state)).max()) / (2 * np.pi)


def _curl(stack, elements):
    """The matrix from (E, H) to d/dt (D, H)."""
    basis = legendre.legvander(NODES, ORDER)
    slope = legendre.legval(NODES, legendre.legder(np.eye(ORDER + 1))).T @ np.linalg.inv(basis)
    inside = sparse.block_diag([-2 / width * slope for _, _, width, _ in elements]).toarray()
    size = len(inside)
    operator = np.block([[0 * inside, inside], [inside, 0 * inside]])
    outside = [np.sqrt(side.permittivity.real) for side in (stack.left, stack.right)]
    admittance = [outside[0], *(index for _, index, _, _ in elements), outside[1]]
    unit = np.eye(2 * size)
    for face in range(len(elements) + 1):
        left, right = face * len(NODES) - 1, face * len(NODES)
        y_left, y_right = admittance[face : face + 2]
        rightward = y_left * unit[left] + unit[size + left] if face else 0
        leftward = y_right * unit[right] - unit[size + right] if right < size else 0
        e = (rightward + leftward) / (y_left + y_right)
        h = rightward - y_left * e
        for node, sign, element in ((left, -1, face - 1), (right, 1, face)):
            if 0 <= node < size:
                lift = sign * ORDER * (ORDER + 1) / elements[element][2]
                operator[node] += lift * (h - unit[size + node])
                operator[size + node] += lift * (e - unit[node])
    return operator


def _with_oscillators(operator, elements):
    """Adds J' = fp²E − γJ − f0²P at each node of a Lorentz term, and P' = J unless f0 = 0."""
    terms = [
        (number * len(NODES) + node, term)
        for number, (layer, *_) in enumerate(elements)
        for term in getattr(layer.material, "lorentz", ())
        for node in range(len(NODES))
    ]
    current = len(operator)
    operator = np.pad(operator, (0, sum(1 + bool(term.resonance) for _, term in terms)))
    for node, term in terms:
        operator[node, current] = -1
        operator[current, [node, current]] = term.plasma_frequency**2, -term.damping
        if term.resonance:
            operator[current, current + 1] = -(term.resonance**2)
            operator[current + 1, current] = 1
        current += 1 + bool(term.resonance)
    return operator


def _mean(layer, target, x):
    if isinstance(layer.material, hb.Graded):
        return layer.material(x / layer.thickness).real * (target == "permittivity")
    return np.full(len(x), getattr(layer.material, target).real)


def _values(elements, target, times):
    """The permittivity or conductivity, shape (times, nodes, 1)."""
    columns = []
    for layer, _, _, x in elements:
        value = np.tile(_mean(layer, target, x), (len(times), 1))
        for tone in layer.modulation:
            if tone.target == target:
                phase = tone.order * times[:, None] + tone.phase - tone.wavenumber * x
                value += tone.amplitude * np.cos(phase)
        columns.append(value)
    return np.hstack(columns)[..., None]
