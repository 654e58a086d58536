"""Growth rates from the time domain: no harmonics, and none of the package's numerics."""

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

import hbsolve as hb

ORDER = 7
NODES = np.array([-1, *legendre.legroots(legendre.legder(np.eye(ORDER + 1)[-1])), 1])
SLOPE = legendre.legval(NODES, legendre.legder(np.eye(ORDER + 1))).T @ np.linalg.inv(
    legendre.legvander(NODES, ORDER)
)


def growth_rate(stack, fastest=5.0):
    """ln of the spectral radius of one period's propagator, over the period.

    Upwind Lobatto elements, which resolve frequencies up to `fastest` and damp the others, are
    stepped by Runge–Kutta. For normalized stacks whose constant ε and μ are real, and in which no
    capacitors, or inductors, are joined directly. Multipliers of exactly 1 are left out: they are
    trapped flux or charge.
    """
    coarse = _Equations(stack, fastest, np.linspace(0, 2 * np.pi, 4, endpoint=False))
    stiffness = max(np.abs(np.linalg.eigvals(coarse.at(i).toarray())).max() for i in range(4))
    steps = int(2 * np.pi * max(stiffness / 1.6, 6 * fastest))
    step = 2 * np.pi / steps
    equations = _Equations(stack, fastest, np.linspace(0, 2 * np.pi, 2 * steps + 1))
    state, end = np.eye(equations.size), equations.at(0)
    for i in range(0, 2 * steps, 2):
        start, middle, end = end, equations.at(i + 1), equations.at(i + 2)
        k1 = start @ state
        k2 = middle @ (state + step / 2 * k1)
        k3 = middle @ (state + step / 2 * k2)
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + end @ (state + step * k3))
    multipliers = np.linalg.eigvals(state)
    return np.log(np.abs(multipliers[np.abs(multipliers - 1) > 1e-10]).max()) / (2 * np.pi)


class _Equations:
    """d/dt of D, B, the terms' states, and the sheets' charges and fluxes, at each of `times`."""

    def __init__(self, stack, fastest, times):
        self.times, self.size, self._entries = times, 0, []
        behind, sheets = None, []
        for layer in stack.layers:
            if isinstance(layer, hb.Sheet):
                sheets.append(layer)
                continue
            x = np.linspace(0, layer.thickness, 9)
            epsilon, mu = (_mean(layer, name, x).max() for name in ("permittivity", "permeability"))
            count = int(np.ceil(fastest * np.sqrt(epsilon * mu) * layer.thickness / ORDER))
            width = layer.thickness / count
            for i in range(count):
                ends = self._element(layer, width * (i + (NODES + 1) / 2), np.sqrt(epsilon / mu))
                self._face(stack, behind, sheets, ends[0])
                behind, sheets = ends[1], []
        self._face(stack, behind, sheets, None)
        rows, columns, values = (np.hstack(part) for part in zip(*self._entries, strict=True))
        order = np.argsort(rows, kind="stable")
        self._values = values[:, order]
        self._pattern = columns[order], np.searchsorted(rows[order], np.arange(self.size + 1))

    def at(self, i):
        return sparse.csr_array((self._values[i], *self._pattern), (self.size, self.size))

    def _new(self, count):
        self.size += count
        return np.arange(self.size - count, self.size)

    def _add(self, rows, columns, values):
        rows, columns = np.broadcast_arrays(rows, columns)
        values = np.broadcast_to(values, (len(self.times), *rows.shape))
        self._entries.append((rows.ravel(), columns.ravel(), values.reshape(len(values), -1)))

    def _value(self, layer, target, mean, x):
        """Shape (times, nodes)."""
        value = mean + np.zeros((len(self.times), len(x)))
        for tone in layer.modulation:
            if tone.target == target:
                phase = tone.order * self.times[:, None] + tone.phase - tone.wavenumber * x
                value += tone.amplitude * np.cos(phase)
        return value

    def _element(self, layer, x, admittance):
        """Returns what the faces need of its two end nodes."""
        epsilon, mu, sigma = (
            self._value(layer, name, _mean(layer, name, x), x)
            for name in ("permittivity", "permeability", "conductivity")
        )
        d, b, width = self._new(len(x)), self._new(len(x)), x[-1] - x[0]
        self._add(d[:, None], b, -2 / width * SLOPE / mu[:, None])
        self._add(b[:, None], d, -2 / width * SLOPE / epsilon[:, None])
        self._add(d, d, -sigma / epsilon)
        for i, term in enumerate(getattr(layer.material, "lorentz", ())):
            strength, stiffness = (
                self._value(layer, f"lorentz[{i}].{name}", 1, x)
                for name in ("strength", "stiffness")
            )
            current = self._new(len(x))
            self._add(d, current, -1)
            self._add(current, d, term.plasma_frequency**2 * strength / epsilon)
            self._add(current, current, -term.damping)
            if term.resonance:
                polarisation = self._new(len(x))
                self._add(current, polarisation, -(term.resonance**2) * stiffness)
                self._add(polarisation, current, 1)
        for term in getattr(layer.material, "debye", ()):
            polarisation = self._new(len(x))
            for row, rate in ((polarisation, term.relaxation), (d, -term.relaxation)):
                self._add(row, d, rate * term.strength / epsilon)
                self._add(row, polarisation, -rate)
        lift = ORDER * (ORDER + 1) / width
        return [(d[i], b[i], epsilon[:, i], mu[:, i], admittance, lift) for i in (0, -1)]

    def _face(self, stack, left, sheets, right):
        """Solve for E and H on either side of each sheet, given the waves that arrive."""
        size = 2 + 2 * len(sheets)
        fields = np.eye(size).reshape(-1, 2, size)
        laws, sources, rates = [], [], []
        for node, (e, h), sign, outside in (
            (left, fields[0], 1, stack.left),
            (right, fields[-1], -1, stack.right),
        ):
            if node:
                d, b, epsilon, mu, admittance, lift = node
                sources += [(len(laws), d, admittance / epsilon), (len(laws), b, sign / mu)]
                laws.append(admittance * e + sign * h)
                rates += [(d, -sign * lift * h), (b, -sign * lift * e)]
                self._add(d, b, sign * lift / mu)
                self._add(b, d, sign * lift / epsilon)
            elif isinstance(outside, str):
                laws.append(e if outside == "pec" else h)
            else:
                laws.append(
                    np.sqrt(outside.permittivity / outside.permeability).real * e + sign * h
                )
        for sheet, (e, h), (de, dh) in zip(sheets, fields, -np.diff(fields, axis=0), strict=False):
            unchanged, v, i = (de, e, dh) if sheet.placement == "shunt" else (dh, de, h)
            laws.append(unchanged)
            self._circuit(sheet, v, i, laws, sources, rates)
        matrix = np.stack([law + np.zeros((len(self.times), size)) for law in laws], axis=1)
        inverse = np.linalg.inv(matrix)
        for row, combination in rates:
            for law, column, factor in sources:
                self._add(row, column, (combination * inverse[:, :, law]).sum(axis=1) * factor)

    def _circuit(self, sheet, v, i, laws, sources, rates):
        """In the words of a parallel circuit. A series one is its dual."""
        names = ["conductance", "resistance", "capacitance", "inductance"]
        if sheet.circuit == "series":
            v, i, names = i, v, [names[k] for k in (1, 0, 3, 2)]
        g, r, c, inductance = (
            self._value(sheet, name, sheet.parts[name], np.zeros(1))
            if name in sheet.parts
            else None
            for name in names
        )
        rest = i - v * ((0 if g is None else g) + (0 if r is None else 1 / r))
        if inductance is not None:
            (flux,) = self._new(1)
            rates.append((flux, v))
        if c is not None:
            (charge,) = self._new(1)
            rates.append((charge, rest))
            sources.append((len(laws), charge, 1 / c[:, 0]))
            if inductance is not None:
                self._add(charge, flux, -1 / inductance[:, 0])
        elif inductance is not None:
            sources.append((len(laws), flux, 1 / inductance[:, 0]))
        laws.append(rest if c is None else v)


def _mean(layer, target, x):
    if not isinstance(layer.material, hb.Graded):
        return np.full(len(x), getattr(layer.material, target).real)
    if target == "permittivity":
        return layer.material(x / layer.thickness).real
    return np.full(len(x), float(target == "permeability"))
