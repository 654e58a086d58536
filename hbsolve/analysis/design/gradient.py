"""Derivatives of t and r with respect to a stack's parameters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from hbsolve.analysis.design.gradient_differences import differences
from hbsolve.analysis.design.gradient_probes import SlabChanges
from hbsolve.errors import InputError
from hbsolve.limits import MAX_HARMONIC, check_memory
from hbsolve.model.paths import Address, addresses, spell
from hbsolve.model.problem import Problem
from hbsolve.model.quantities import Quantity
from hbsolve.model.stack import Stack
from hbsolve.physics.sidebands import Sidebands
from hbsolve.results.amplitudes import Amplitudes
from hbsolve.results.mirror import mirror_swing, warn_if_phase_sensitive
from hbsolve.results.result import Result
from hbsolve.rounding import ROUNDING, VANISHING
from hbsolve.solvers.blas import single_threaded_blas
from hbsolve.solvers.solve import Settings, amplitudes, as_result, warn_if_inaccurate
from hbsolve.solvers.sparse.adjoint import Adjoint
from hbsolve.solvers.sparse.block import Elimination
from hbsolve.solvers.sparse.gauss import Resolution
from hbsolve.solvers.sparse.mesh import Mesh
from hbsolve.solvers.sparse.sheets import STIFF_SHEET
from hbsolve.solvers.sparse.solver import WORST_GROWTH, chunk_size
from hbsolve.solvers.sparse.table import LayerTable
from hbsolve.solvers.threads import Progress, between, listening, map_threads, report
from hbsolve.solvers.truncation import with_truncation_error

_SOLVE_SHARE = 0.2
"""Of the progress, for choosing the harmonics."""
_DIFFERENCE_COST = 5
"""What a parameter that the adjoint does not cover costs, in adjoint solves."""


@dataclass(frozen=True, eq=False, repr=False)
class Gradient:
    """Derivatives by `frequency`, `source`, `harmonic` and `parameter`, per unit of each.

    `result` is the scattering that they were taken at.
    """

    t: xr.DataArray
    r: xr.DataArray
    result: Result

    def __repr__(self) -> str:
        names = self.t["parameter"].values.tolist()
        listed = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
        return f"Gradient by {listed}\nof {self.result!r}"


def gradient(
    stack: Stack,
    frequency: ArrayLike | None = None,
    paths: str | Iterable[str] = (),
    *,
    wavelength: ArrayLike | None = None,
    angle: Quantity = 0,
    polarization: str = "s",
    max_harmonic: int | None = None,
    tol: float | None = None,
    harmonics: Iterable[int] | None = None,
    progress: Progress | None = None,
) -> Gradient:
    """The derivatives of complex t and r with respect to the numbers that `paths` name.

    A path with `[*]` is one parameter, which moves all its numbers together; `stack.values(path)`
    lists them singly. A complex permittivity moves in its real part. Other options are those of
    `solve`.

    The numbers of uniform layers and of sheets all come from one adjoint solve. Half-spaces, the
    modulation frequency, Lorentz and Debye terms, a line's impedance and layers that vary with
    depth cost about ten solves each.
    """
    problem = Problem.checked(stack, frequency, wavelength, angle, polarization)
    settings = Settings.checked(max_harmonic=max_harmonic, tol=tol, harmonics=harmonics)
    if not isinstance(paths, Iterable):
        raise InputError(f"paths must be a parameter path or a list of them, got {paths!r}")
    names = [paths] if isinstance(paths, str) else list(paths)
    count, wanted = settings.max_harmonic, settings.harmonics
    answer, t, r = derivatives(problem, names, count, settings.tol, wanted, progress)
    if wanted is not None:
        t, r = (each[:, :, answer.max_harmonic + np.array(wanted)] for each in (t, r))
        if count is not None:
            answer = amplitudes(problem, settings, between(progress, 1, 1))
    warn_if_inaccurate(answer.error, settings)
    result = as_result(problem, answer, settings)
    warn_if_phase_sensitive(result, mirror_swing(problem, answer, wanted))
    dims = (*result.t.dims, "parameter")
    slopes = xr.Dataset({"t": (dims, t), "r": (dims, r)}, result.dataset.coords)
    slopes.coords["parameter"] = names
    return Gradient(slopes["t"], slopes["r"], result)


@single_threaded_blas()
def derivatives(
    problem: Problem,
    paths: Sequence[str],
    max_harmonic: int | None,
    tol: float,
    wanted: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> tuple[Amplitudes, NDArray[np.complex128], NDArray[np.complex128]]:
    """The scattering, and the derivatives of t and of r, shape (F, 2, 2N + 1, len(paths)).

    An automatic N is that which the `wanted` harmonics need.
    """
    parameters = _parameters(problem.stack, paths)
    given, problem = problem.stack, _with_thin_layers(problem, parameters)
    converged = None
    if max_harmonic is None:
        settings = Settings.checked(tol=tol, harmonics=wanted)
        converged = amplitudes(problem, settings, between(progress, 0, _SOLVE_SHARE))
        least = max([converged.max_harmonic, *map(abs, wanted or ())])
        max_harmonic = max(least, min(least + _margin(given, parameters), MAX_HARMONIC))
        problem = problem.lenient()
    _refuse_jumps(problem, parameters, max_harmonic)
    shape = (2, len(problem.frequency), 2, 2 * max_harmonic + 1, len(paths))
    check_memory(16.0 * np.prod(shape, dtype=float), "the gradient", "Ask for fewer at a time.")
    slopes = np.empty(shape, complex)
    changes = SlabChanges.of(problem, parameters)
    size = chunk_size(LayerTable.of(problem), shape[1], shape[3])
    chunks = [slice(start, start + size) for start in range(0, shape[1], size)]
    work = partial(_by_adjoint, problem, max_harmonic, changes, slopes)
    uncovered = len(parameters) - int(np.sum(changes.covered))
    done = _SOLVE_SHARE + (1 - _SOLVE_SHARE) / (1 + _DIFFERENCE_COST * uncovered)
    by_chunk = map_threads(work, chunks, between(progress, _SOLVE_SHARE, done))
    parts, sound = zip(*by_chunk, strict=True)
    answer = with_truncation_error(problem, Amplitudes.joined(list(parts)))
    if not all(sound):
        settings = Settings.checked(max_harmonic=max_harmonic, tol=tol)
        answer = amplitudes(problem, settings, between(progress, done, done))
    left = [index for index in range(len(paths)) if not (changes.covered[index] and all(sound))]
    for index, start in zip(left, np.linspace(done, 1, len(left), endpoint=False), strict=True):
        with listening(between(progress, start, start)):
            slopes[..., index] = differences(problem, paths[index], parameters[index], max_harmonic)
    if progress:
        progress(1.0)
    return converged.widened(max_harmonic) if converged else answer, slopes[0], slopes[1]


def _by_adjoint(
    whole: Problem, max_harmonic: int, changes: SlabChanges, slopes: NDArray, chunk: slice
) -> tuple[Amplitudes, bool]:
    """Fill a chunk of `slopes`. Also says whether the eliminations kept their digits."""
    problem, table = whole.at(chunk), changes.table
    with np.errstate(all="ignore"):
        mesh = Mesh.build(problem, table, max_harmonic, Resolution.for_tolerance(0))
        chain, n = mesh.chain(), mesh.size
        elimination = Elimination(mesh, mesh.ports, [chain], every_node=True, keep_elements=True)
        probes, weights = changes.on(chain, elimination.origin[1:])
        adjoint = Adjoint(mesh, elimination, probes, changes.sheet_changes(mesh))
        runs, growth = [], []
        for f in range(len(problem.frequency)):
            report(f / len(problem.frequency))
            runs.append(elimination.run(f, 1))
            responses, grown = adjoint.responses(f, runs[-1][0][0])
            faces = (weights @ responses.reshape(-1, 4 * n).view(float)).view(complex)
            faces = faces.T.reshape(2, 2, n, -1)
            t, r = slopes[:, chunk.start + f]
            t[0], r[0], r[1], t[1] = faces[0, 0], faces[0, 1], faces[1, 0], faces[1, 1]
            growth += [grown, runs[-1][2][0]]
        solution = elimination.solution(*map(np.concatenate, zip(*runs, strict=True)))
        answer = solution.amplitudes(mesh.waves, mesh.ports, "block")
        finite = np.isfinite(answer.error.sum() + slopes[:, chunk].sum())
    stiffest = max((np.abs(each.transfer).max() for each in mesh.sheets.values()), default=0)
    return answer, bool(finite and stiffest < STIFF_SHEET and np.max(growth) < WORST_GROWTH)


def _parameters(stack: Stack, paths: Sequence[str]) -> list[list[Address]]:
    if not paths:
        raise InputError("give at least one parameter path, such as 'layers[0].thickness'")
    parameters = [addresses(stack, path) for path in paths]
    if len(set(paths)) < len(paths):
        repeated = next(path for index, path in enumerate(paths) if path in paths[:index])
        raise InputError(f"the parameter path {repeated!r} is given twice")
    if stack.modulation_frequency is None:
        for path, each in zip(paths, parameters, strict=True):
            if each[0][-1] in ("amplitude", "modulation_frequency"):
                raise InputError(f"a derivative by {path} needs a modulation_frequency")
    return parameters


def _refuse_jumps(problem: Problem, parameters: list[list[Address]], max_harmonic: int) -> None:
    """At zero frequency any conductivity at all screens the field normal to a layer."""
    stack = problem.stack
    if not (problem.angle and problem.polarization == "p" and stack.is_modulated):
        return
    slowest = np.abs(Sidebands.of(problem, max_harmonic).frequency).min(axis=1)
    if not (at_rest := problem.frequency[slowest < ROUNDING * problem.frequency]).size:
        return
    for address in (address for each in parameters for address in each):
        path = spell(address)
        if (
            address[0] == "layers"
            and address[-1] == "conductivity"
            and not stack.values(path)[path]
        ):
            raise InputError(
                f"{path} has no derivative at 0: at frequency {at_rest[0]:.10g} a sideband is at "
                "zero frequency, where in p polarization the response jumps as soon as a layer "
                "conducts. Move the frequency, or give the layer some conductivity."
            )


def _with_thin_layers(problem: Problem, parameters: list[list[Address]]) -> Problem:
    """The mesh leaves out a layer of no thickness, so one that is to thicken gets a trace of it."""
    layers = problem.stack.layers
    absent = [
        spell(address)
        for each in parameters
        for address in each
        if address[-1] == "thickness" and not layers[int(address[1])].thickness
    ]
    if not absent:
        return problem
    thin = dict.fromkeys(absent, VANISHING**0.5 / Sidebands.of(problem, 0).omega.max())
    return replace(problem, stack=problem.stack.with_values(thin))


def _margin(stack: Stack, parameters: list[list[Address]]) -> int:
    """A tone too weak to show in the solution still has a derivative, its order further out.

    So has one in a layer of no thickness that is to thicken.
    """
    thickened = (stack.layers[int(a[1])] for each in parameters for a in each if "thickness" in a)
    absent = [t.order for layer in thickened if not layer.thickness for t in layer.modulation]
    tones = [
        stack.layers[int(address[1])].modulation[int(address[3])]
        for each in parameters
        for address in each
        if address[-1] == "amplitude"
    ]
    strongest: dict[int, float] = {}
    for tone in (tone for layer in stack._kinds[0] for tone in layer.modulation if tones):
        strongest[tone.order] = max(strongest.get(tone.order, 0.0), abs(tone.amplitude))
    least = 0.01 * max(strongest.values(), default=0.0)
    return max([0, *absent, *(tone.order for tone in tones if strongest[tone.order] <= least)])
