"""`hbsolve smatrix`."""

from __future__ import annotations

import cmath
import re
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import say, show_table, working
from hbsolve.cli.spectra import show_stack
from hbsolve.cli.steady_state import Stability, show_stability
from hbsolve.errors import unknown
from hbsolve.io.matrix_files import check_matrix_path
from hbsolve.results.mirror import mirror_sum
from hbsolve.results.real_waves import checked_inputs

_TITLES = {
    "power": "Power out over power in",
    "photon": "Photons out over photons in",
    "field": "|E| out over |E| in",
}
_INPUT = re.compile(r"(\w+):([+-]?\d{1,6})(?:=([^@]+?))?(?:@([^@]+?)\s*deg)?")
_DEFAULT_REACH = 2
_MOST_COLUMNS = 18
_FAINT = 5e-7


def smatrix(
    source: options.Source,
    frequency: options.Frequency = None,
    wavelength: options.Wavelength = None,
    angle: options.Angle = None,
    polarization: options.Polarization = None,
    harmonics: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="In and out, as in -1,0 or -3:3. Default: -2:2."),
    ] = None,
    normalization: Annotated[
        str, typer.Option(metavar="power|photon|field", help="Of the table. Default: power.")
    ] = "power",
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--input",
            metavar="PORT:N[=SIZE][@PHASEdeg]",
            help="A coherent input, as in left:0 or right:-1=0.5@90deg. Repeat it for several.",
        ),
    ] = None,
    tol: Annotated[
        float | None, typer.Option(metavar="ERROR", help="The absolute error sought in each entry.")
    ] = None,
    max_harmonic: options.MaxHarmonic = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Save as .nc, .csv or .sNp, for N channels."
        ),
    ] = None,
    stability: Stability = None,
) -> None:
    """Scatter every harmonic from both sides, and print the matrix."""
    job = options.read_job(source, frequency, wavelength, angle, polarization)
    if normalization not in _TITLES:
        raise unknown("normalization", normalization, _TITLES)
    reach = _DEFAULT_REACH * job.stack.is_modulated
    reach = reach if max_harmonic is None else min(reach, max(max_harmonic, 0))
    numbers = sorted(set(options.read_harmonics(harmonics) or range(-reach, reach + 1)))
    if arriving := _read_inputs(inputs or []):
        checked_inputs(arriving, np.array(numbers), job.stack)
    if output is not None:
        check_matrix_path(output, job.stack, len(numbers))
    options.check_output(output, source)
    with working("Solving") as progress:
        matrix = hb.smatrix(
            job.stack,
            job.frequencies,
            numbers,
            **job.incidence,
            max_harmonic=max_harmonic,
            tol=tol,
            progress=progress,
        )
    if output is not None:
        matrix.save(output)
    show_stack(source, job.stack)
    count = matrix.dataset.sizes["frequency"]
    middle = hb.SMatrix(matrix.dataset.isel(frequency=[count // 2]), matrix.stack)
    say(
        f"At {middle.s.frequency.item():.10g}{' Hz' * (job.stack.units == 'si')}"
        + f", the middle of {count:,} frequencies" * (count > 1)
        + f", {np.degrees(job.run.angle):g}°, {job.run.polarization} polarization"
        * bool(job.run.angle)
        + f"; max harmonic {matrix.dataset.attrs['max_harmonic']} inside.\n"
    )
    _show_matrix(middle, normalization)
    say(f"Error estimate: {matrix.error_estimate.values.max():.1e} in each ratio of fields.")
    if arriving:
        _show_waves(middle, arriving)
    elif _has_mirrors(middle):
        say(
            "Here 2ω/Ω is an integer, so harmonics of opposite frequency are one real wave, whose "
            "power depends on the input's phase. --input gives it."
        )
    if output is not None:
        say(f"Wrote {output}.")
    show_stability(job, stability)


def _read_inputs(texts: list[str]) -> dict[tuple[str, int], complex]:
    arriving: dict[tuple[str, int], complex] = {}
    for text in texts:
        refusal = hb.InputError(
            "--input takes PORT:N[=SIZE][@PHASEdeg], as in left:0 or right:-1=0.5@90deg; "
            f"got {text!r}"
        )
        if not (parts := _INPUT.fullmatch(text.replace("−", "-").strip())):
            raise refusal
        try:
            amplitude = cmath.rect(float(parts[3] or 1), np.radians(float(parts[4] or 0)))
        except ValueError:
            raise refusal from None
        channel = (parts[1], int(parts[2]))
        arriving[channel] = arriving.get(channel, 0) + amplitude
    return arriving


def _show_matrix(matrix: hb.SMatrix, normalization: str) -> None:
    ports, numbers = list(matrix.stack.half_spaces), matrix.s.in_harmonic.values
    names = [f"{port} {_signed(n)}" for port in ports for n in numbers]
    if len(names) > _MOST_COLUMNS:
        say(f"{len(names):,} channels are too many for a table; --output saves them.")
        return
    is_field = normalization == "field"
    size = abs(matrix.s) if is_field else abs(matrix.normalized(normalization)) ** 2
    values = size.sel(out_port=ports, in_port=ports).values.reshape(len(names), -1)
    say(f"{_TITLES[normalization]}:")
    rows = ([name, *map(_cell, row)] for name, row in zip(names, values, strict=True))
    show_table(["out \\ in", *names], rows, left=1)
    if np.isnan(values).any():
        say("A dash: that channel is evanescent, or at zero frequency.")


def _has_mirrors(matrix: hb.SMatrix) -> bool:
    stack, settings = matrix.stack, matrix.dataset.attrs
    if settings["angle"] or not (stack.is_modulated and stack.modulation_frequency):
        return False
    ratio = 2 * matrix.s.frequency.values / stack.modulation_frequency
    return bool(mirror_sum(ratio, settings["max_harmonic"]).any())


def _show_waves(matrix: hb.SMatrix, arriving: dict[tuple[str, int], complex]) -> None:
    leaving = matrix.scatter(arriving).dataset.isel(frequency=0)
    rows = [
        [
            f"{wave.port} {_signed(wave.harmonic)}",
            f"{wave.wave_frequency:.8g}",
            _cell(abs(wave.waves)),
            f"{np.degrees(cmath.phase(wave.waves)):.2f}",
            _cell(wave.power),
        ]
        for wave in leaving.to_dataframe(["port", "harmonic"]).reset_index().itertuples()
        if abs(wave.waves) ** 2 > _FAINT * max(map(abs, arriving.values())) ** 2
    ]
    say("\nThe real waves that leave:")
    show_table(["out", "frequency", "|E|", "phase (deg)", "share of power in"], rows, left=1)
    if np.isnan(gain := leaving["gain"].item()):
        say("Gain: none, since an input cannot propagate or the inputs cancel.")
    else:
        say(f"Gain: {gain:.8g} ({10 * np.log10(max(gain, 1e-250)):.3f} dB).")


def _signed(harmonic: int) -> str:
    return f"{harmonic:+d}" if harmonic else "0"


def _cell(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.6f}"
