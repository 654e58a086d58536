"""`hbsolve pulse`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from numpy.typing import NDArray

import hbsolve as hb
from hbsolve.cli import options
from hbsolve.cli.console import say, show_table, working
from hbsolve.cli.spectra import show_stack
from hbsolve.errors import located, unknown
from hbsolve.limits import MAX_PULSE_SAMPLES
from hbsolve.model.quantities import Sign, has_unit, number

_SHAPES = {
    "gaussian": (lambda x: np.exp(-2 * math.log(2) * x**2), 4),
    "sech": (lambda x: 1 / np.cosh(np.minimum(2 * math.asinh(1) * np.abs(x), 700)), 12),
}
"""The envelope against time over the duration, and where it has fallen to about 1e-9."""
_AFTER, _STEPS = 12, 32
"""The default axis: the durations after the peak; the steps in one, and in a modulation period."""
_MOST_STEPS, _STEPS_PER_BEAT = 1024, 8
"""In a duration; and the fewest in a period of the modulation that show its beat."""
_LEAST_LISTED, _MOST_ROWS = 5e-7, 41
_WORTH_SAYING = 1e-3


def pulse(
    source: options.Source,
    frequency: Annotated[
        str | None,
        typer.Option(
            "--frequency",
            "-f",
            metavar="VALUE",
            help="The carrier. Default: the middle of the file's [run].",
        ),
    ] = None,
    wavelength: Annotated[
        str | None,
        typer.Option("--wavelength", "-w", metavar="VALUE", help="In place of --frequency."),
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The full width at half the peak power, as in 100fs."),
    ] = None,
    shape: Annotated[
        str | None, typer.Option(metavar="gaussian|sech", help="Default: gaussian.")
    ] = None,
    arrival: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Of the peak, on the modulation's clock. Default: 0."),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="RANGE", help="START:STOP:COUNT. Default: to 12 durations later."),
    ] = None,
    envelope: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Any other pulse: a CSV file of time,real,imag."),
    ] = None,
    side: Annotated[
        str, typer.Option("--source", metavar="left|right", help="Default: left.")
    ] = "left",
    angle: options.Angle = None,
    polarization: options.Polarization = None,
    method: options.Method = "sparse",
    tol: Annotated[
        float | None,
        typer.Option("--tol", metavar="ERROR", help="Sought in the envelopes, over the peak."),
    ] = None,
    max_harmonic: options.MaxHarmonic = None,
    harmonics: options.Harmonics = None,
    effort: Annotated[
        float,
        typer.Option(metavar="WORK", help="For stability, in about seconds. Default: 30."),
    ] = 30,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save as .nc or .csv.")
    ] = None,
) -> None:
    """Send a pulse through a stack, and print its energy and delay by sideband."""
    from hbsolve.io.envelope_files import read_envelope
    from hbsolve.io.pulse_files import SUFFIXES

    job = options.read_job(source, frequency, wavelength, angle, polarization)
    options.check_output(output, source, SUFFIXES)
    if envelope is None:
        times, values = _shaped(job.stack, duration, shape or "gaussian", arrival, time)
    elif any(each is not None for each in (duration, shape, arrival, time)):
        raise hb.InputError("--envelope takes no --duration, --shape, --arrival or --time")
    elif output is not None and output.resolve() == envelope.resolve():
        raise hb.InputError(f"cannot write {output}: it is the envelope being read")
    else:
        times, values = read_envelope(envelope, job.stack.units)
    with working("Sending the pulse") as progress:
        result = hb.pulse(
            job.stack,
            times,
            values,
            job.frequency,
            side,
            **job.incidence,
            tol=tol,
            method=method,
            max_harmonic=max_harmonic,
            harmonics=options.read_harmonics(harmonics),
            effort=effort,
            progress=progress,
        )
    if output is not None:
        result.save(output)
    show_stack(source, job.stack)
    _show(result)
    if output is not None:
        say(f"Wrote {output}.")


def _shaped(
    stack: hb.Stack, duration: str | None, shape: str, arrival: str | None, time: str | None
) -> tuple[NDArray[np.float64], NDArray]:
    def read(text: str, name: str, sign: Sign = "any") -> float:
        value = number(text, name, "time", sign)
        if stack.units != "si" and has_unit(text):
            raise hb.InputError(f"{name} has a unit, but the stack is in normalized units")
        if stack.units == "si" and abs(value) >= 1 and not has_unit(text):
            raise hb.InputError(f"{name} {text} needs a unit, as in {text}ps or {text}s")
        return value

    if duration is None:
        raise hb.InputError("give the pulse's --duration, or a file with --envelope")
    if shape not in _SHAPES:
        raise unknown("shape", shape, _SHAPES)
    profile, lead = _SHAPES[shape]
    width, peak = read(duration, "--duration", "positive"), read(arrival or "0", "--arrival")
    steps = math.ceil(min(_STEPS * max(1, _periods(stack, width)), _MOST_STEPS))
    times = peak + width * (np.arange(-lead * steps, _AFTER * steps + 1) / steps)
    if time is not None:
        with located("--time"):
            if isinstance(span := options.value_or_range(time), str):
                raise hb.InputError(f"give START:STOP:COUNT, as in -1ps:5ps:601, got {time!r}")
            if span["count"] > MAX_PULSE_SAMPLES:
                raise hb.LimitError(f"the limit is {MAX_PULSE_SAMPLES:,} points")
        start, stop = (read(span[end], "--time") for end in ("start", "stop"))
        times = np.linspace(start, stop, span["count"])
    return times, profile((times - peak) / width)


def _periods(stack: hb.Stack, time: float) -> float:
    """Those of the modulation that pass in `time`."""
    rate = (stack.modulation_frequency or 0.0) * stack.is_modulated
    return time * rate / (1 if stack.units == "si" else math.tau)


def _show(result: hb.Pulse) -> None:
    dataset = result.dataset
    hertz, seconds = (" Hz", " s") if result.stack.units == "si" else ("", "")
    settings, time = dataset.attrs, dataset["time"].values
    waves = ["transmitted", "reflected"][2 - len(result.stack.half_spaces) :]
    say(
        f"From the {settings['source']}, on a carrier of {settings['carrier']:.8g}{hertz}; "
        f"{len(time):,} times from {time[0]:.6g} to {time[-1]:.6g}{seconds}."
    )
    if "energy" in dataset:
        _show_sidebands(result, waves, seconds and " (s)")
    step = time[1] - time[0]
    for wave in waves:
        size = np.abs(dataset[wave].values)
        at = time[size.argmax()]
        # An axis through zero misses it by rounding.
        at = at if abs(at) > 1e-6 * step else 0
        line = f"{wave.capitalize()}: largest |envelope| {size.max():.4g} at {at:.6g}{seconds}"
        if "energy" in dataset:
            line += f"; energy {result.total_energy.sel(wave=wave).item():.6g}"
            line += " in those harmonics" * ("only_harmonics" in settings)
            if (outside := dataset["outside_axis"].sel(wave=wave).item()) > _WORTH_SAYING:
                line += f", of which {outside:.1%} leaves outside the time axis"
        say(f"{line}.")
    if _STEPS_PER_BEAT * _periods(result.stack, step) > 1:
        say("The times are too far apart to follow the sidebands' beat, and may miss its peaks.")
    say(f"Error estimate: {result.error_estimate.item():.1e}.")
    say(settings["stability"])


def _show_sidebands(result: hb.Pulse, waves: list[str], unit: str) -> None:
    energy, delay = (each.sel(wave=waves).values for each in (result.energy, result.group_delay))
    numbers, largest = result.energy["harmonic"].values, energy.max(axis=0)
    strong = np.flatnonzero((largest > _LEAST_LISTED) | (numbers == 0))
    rows = []
    for i in np.sort(strong[np.argsort(-largest[strong])[:_MOST_ROWS]]):
        rows.append([f"{numbers[i]:+d}" if numbers[i] else "0"])
        for share, lag in zip(energy[:, i], delay[:, i], strict=True):
            rows[-1] += [f"{share:.6f}", "" if np.isnan(lag) else f"{lag:.5g}"]
    headers = [name for wave in waves for name in (f"{wave} energy", f"delay{unit}")]
    say()
    show_table(["harmonic", *headers], rows)
    interference = result.total_energy - result.energy.sum("harmonic")
    if abs(interference).max() > _WORTH_SAYING:
        say("Sidebands overlap and interfere, so the whole energy is not their sum.")
    say(f"The {len(rows)} strongest of {len(strong):,} sidebands.\n" * (len(strong) > len(rows)))
