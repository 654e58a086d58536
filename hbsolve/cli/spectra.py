"""A solved stack for the terminal: a heading, and its spectrum as a table."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import hbsolve as hb
from hbsolve.cli.console import say, show_table
from hbsolve.model.run import frequency_of
from hbsolve.results.reflection import reflection_figures, sole_source
from hbsolve.results.selection import has_carrier, is_whole, listed
from hbsolve.results.specification import RECIPROCAL_DB

_SOURCES = ("left", "right")
_MOST_ROWS = 21
_MOST_HARMONICS = 61
"""A comb with more lines than this is listed by a sample of them."""
_FAINT = 1e-6
_PREFIXES = {
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "wavelength": {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "m": 1.0},
}


def show_stack(source: str, stack: hb.Stack) -> None:
    """One line with the stack's scale, in which a forgotten unit stands out."""
    sheets = sum(isinstance(layer, hb.Sheet) for layer in stack.layers)
    counts = {"layer": len(stack.layers) - sheets} | ({"sheet": sheets} if sheets else {})
    thickness = _scaled("wavelength", sum(layer.thickness for layer in stack.layers), stack.units)
    facts = [f"{count:,} {kind}{'s' * (count != 1)}" for kind, count in counts.items()]
    facts.append(f"{thickness} thick")
    if modulated := sum(layer.is_modulated for layer in stack.layers):
        rate = _scaled("frequency", stack.modulation_frequency or 0.0, stack.units)
        facts.append(f"{modulated:,} modulated at {rate}")
    if isinstance(stack.right, str):
        facts.append(f"on a {stack.right} wall")
    if stack.units != "si":
        facts.append("in normalized units")
    say(f"{source}: {', '.join(facts)}", "bold")


def show_result(result: hb.Result, by_wavelength: bool) -> None:
    """By harmonic at one frequency, and the carrier against frequency at several."""
    settings = result.dataset.attrs
    count = settings["max_harmonic"]
    harmonics = f"harmonics -{count} to {count}" if count else "carrier only"
    backend = f" ({settings['backend']})" if settings["method"] == "sparse" else ""
    incidence = "normal incidence"
    if settings["angle"]:
        incidence = f"{math.degrees(settings['angle']):g}°, {settings['polarization']} polarization"
    say(f"Method {settings['method']}{backend}, {harmonics}, {incidence}.\n")
    axis = "wavelength" if by_wavelength else "frequency"
    source, is_single = sole_source(result.dataset), result.t.sizes["frequency"] == 1
    if not (has_carrier(result.dataset) or is_single):
        _sidebands_by_frequency(result, axis)
    elif source and has_carrier(result.dataset):
        (_reflected_by_harmonic if is_single else _reflected_by_frequency)(result, axis, source)
    else:
        (_by_harmonic if is_single else _by_frequency)(result, axis)
    if np.isnan(result.transmittance.sel(source=source or list(_SOURCES)).values).any():
        say("A dash: no wave can come from that side.")
    scope = "" if is_whole(result.dataset) else f" of {listed(result.dataset)} only"
    say(f"Error estimate: {result.error_estimate.values.max():.1e} in t and r{scope}.")


def _by_harmonic(result: hb.Result, axis: str) -> None:
    """Arrays here have shape (source, harmonic)."""
    t, through, back = (v.values[0] for v in (result.t, result.transmittance, result.reflectance))
    numbers = result.dataset["harmonic"].values
    carrier = result.dataset["frequency"].values
    title, spell = _axis(axis, carrier, result.stack.units)
    shown, hidden = _listed_harmonics(
        result, np.fmax.reduce(np.fmax(np.abs(t) ** 2, through + back))
    )
    rows = []
    for i in shown:
        sideband = carrier[0] + numbers[i] * (result.stack.modulation_frequency or 0.0)
        cells = [_fraction(v[side, i]) for side in (0, 1) for v in (np.abs(t), through, back)]
        rows.append([f"{numbers[i]:+d}" if numbers[i] else "0", spell(sideband), *cells])
    if len(numbers) > 1 and is_whole(result.dataset):
        sums = [["", _fraction(through[s].sum()), _fraction(back[s].sum())] for s in (0, 1)]
        rows.append(["all", "", *sums[0], *sums[1]])
    show_table(["harmonic", title, *_both_sides("|t|", "T", "R")], rows)
    say(f"\nT and R are fractions of the incident power.{hidden}")
    if not has_carrier(result.dataset):
        return
    isolation, loss = result.isolation_db.item(), result.insertion_loss_db.item()
    if math.isfinite(isolation):
        say(f"Isolation: {_isolation(isolation, loss)}.", "bold")


def _listed_harmonics(result: hb.Result, power: NDArray) -> tuple[NDArray[np.int64], str]:
    """Which harmonics get a row, given their largest `power`; and a sentence on the others."""
    numbers = result.dataset["harmonic"].values
    if not is_whole(result.dataset) and len(numbers) <= _MOST_HARMONICS:
        return np.arange(len(numbers)), ""
    shown = np.flatnonzero((power >= _FAINT) | (numbers == 0))
    if len(shown) <= _MOST_HARMONICS:
        return shown, f" Harmonics under {_FAINT:g} are left out." * (len(shown) < len(numbers))
    sample = np.union1d(shown[spread_rows(len(shown))], np.flatnonzero(np.abs(numbers) <= 1))
    return sample, (
        f" Shown: {len(sample)} of the {len(shown):,} harmonics above {_FAINT:g}. "
        "--output FILE.csv saves them all."
    )


def _sidebands_by_frequency(result: hb.Result, axis: str) -> None:
    """For a result without the carrier. Arrays here have shape (frequency, source)."""
    frequency = result.dataset["frequency"].values
    powers = [each.values.sum(axis=-1) for each in (result.transmittance, result.reflectance)]
    title, spell = _axis(axis, frequency, result.stack.units)
    shown = spread_rows(len(frequency))
    rows = [
        [spell(frequency[i]), *(_fraction(power[i, side]) for side in (0, 1) for power in powers)]
        for i in shown
    ]
    show_table([title, *_both_sides("T", "R")], rows)
    say(f"\nT and R are the fractions of the incident power in {listed(result.dataset)} alone.")
    _say_shown(len(shown), len(frequency))


def _by_frequency(result: hb.Result, axis: str) -> None:
    """Arrays here have shape (frequency, source) or (frequency,)."""
    frequency = result.dataset["frequency"].values
    carrier = result.dataset.sel(harmonic=0)
    powers = {"T": carrier["transmittance"].values, "R": carrier["reflectance"].values}
    legend = "T and R are the carrier's fractions of the incident power"
    if result.stack.is_modulated and is_whole(result.dataset):
        sidebands = result.dataset["harmonic"].values != 0
        powers["S"] = (result.transmittance.values + result.reflectance.values) @ sidebands
        legend += "; S leaves in the sidebands"
    isolation, loss = result.isolation_db.values, result.insertion_loss_db.values
    title, spell = _axis(axis, frequency, result.stack.units)
    shown = spread_rows(len(frequency))
    rows = [
        [
            spell(frequency[i]),
            *(_fraction(power[i, side]) for side in (0, 1) for power in powers.values()),
            _decibels(isolation[i]),
        ]
        for i in shown
    ]
    show_table([title, *_both_sides(*powers), "isolation\n(dB)"], rows)
    say(f"\n{legend}.")
    _say_shown(len(shown), len(frequency))
    # Isolation alone rewards a stack that blocks both ways, so the contrast is given too.
    contrast = powers["T"][:, 0] - powers["T"][:, 1]
    unit = title.partition("(")[2].rstrip(")")
    for label, merit in (("Largest contrast in T", contrast), ("Largest isolation", isolation)):
        best = int(np.nan_to_num(np.abs(merit)).argmax())
        if abs(isolation[best]) >= RECIPROCAL_DB:
            place = f"{spell(frequency[best])} {unit}".rstrip()
            say(f"{label}, at {place}: {_isolation(isolation[best], loss[best])}.", "bold")


def _reflected_by_harmonic(result: hb.Result, axis: str, source: str) -> None:
    lit = result.dataset.isel(frequency=0).sel(source=source)
    r, back, through = (lit[name].values for name in ("r", "reflectance", "transmittance"))
    numbers, carrier = lit["harmonic"].values, result.dataset["frequency"].values
    title, spell = _axis(axis, carrier, result.stack.units)
    # A sideband may pass where the carrier is totally reflected.
    powers = {"R": back} | ({"T": through} if through.any() else {})
    shown, hidden = _listed_harmonics(result, np.fmax(np.abs(r) ** 2, through + back))
    rows = [
        [
            f"{numbers[i]:+d}" if numbers[i] else "0",
            spell(carrier[0] + numbers[i] * (result.stack.modulation_frequency or 0.0)),
            _fraction(abs(r[i])),
            _decibels(np.angle(r[i], deg=True)),
            *(_fraction(power[i]) for power in powers.values()),
        ]
        for i in shown
    ]
    figures = reflection_figures(result.dataset).isel(frequency=0)
    converts = len(numbers) > 1 and bool(figures["conversion"].notnull())
    if converts:
        rows.append(["all", "", "", "", *(_fraction(power.sum()) for power in powers.values())])
    show_table(["harmonic", title, "|r|", "phase\n(deg)", *powers], rows)
    shares = "R and T are fractions" if "T" in powers else "R is the fraction"
    say(f"\n{shares} of the incident power. A wave can come only from the {source}.{hidden}")
    converted = f"; {_fraction(figures['conversion'].item())} leaves in the sidebands" * converts
    say(f"Return loss: {_decibels(figures['return_loss'].item())} dB{converted}.", "bold")


def _reflected_by_frequency(result: hb.Result, axis: str, source: str) -> None:
    frequency, figures = result.dataset["frequency"].values, reflection_figures(result.dataset)
    back, loss, converted = (
        figures[name].values for name in ("reflectance", "return_loss", "conversion")
    )
    phase = np.angle(result.r.sel(source=source, harmonic=0).values, deg=True)
    columns = {
        "R": (back, _fraction),
        "return loss\n(dB)": (loss, _decibels),
        "phase\n(deg)": (phase, _decibels),
    }
    legend = "R is the carrier's fraction of the incident power"
    if converts := result.stack.is_modulated and not np.isnan(converted).all():
        columns["S"] = (converted, _fraction)
        legend += "; S leaves in the sidebands"
    title, spell = _axis(axis, frequency, result.stack.units)
    shown = spread_rows(len(frequency))
    rows = [
        [spell(frequency[i]), *(write(values[i]) for values, write in columns.values())]
        for i in shown
    ]
    show_table([title, *columns], rows)
    say(f"\n{legend}. A wave can come only from the {source}.")
    _say_shown(len(shown), len(frequency))
    unit = title.partition("(")[2].rstrip(")")

    def place(index: np.intp) -> str:
        return f"{spell(frequency[index])} {unit}".rstrip()

    if loss[best := np.nanargmax(loss)] >= RECIPROCAL_DB:
        say(f"Least reflection, at {place(best)}: return loss {_decibels(loss[best])} dB.", "bold")
    if converts:
        best = np.nanargmax(converted)
        say(f"Largest conversion, at {place(best)}: {_fraction(converted[best])}.", "bold")


def spread_rows(count: int) -> NDArray[np.int64]:
    """Which of so many rows a table shows."""
    return np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int)


def _say_shown(shown: int, count: int) -> None:
    if shown < count:
        say(f"Shown: {shown} of {count:,} points. --output FILE.csv saves them all.")


def _axis(
    name: str, frequency: NDArray[np.float64], units: str
) -> tuple[str, Callable[[float], str]]:
    """A column's title, and how it spells a frequency: with digits to tell the points apart."""
    values = frequency if name == "frequency" else frequency_of(frequency, units)
    scale, title = 1.0, name
    if units == "si":
        # Wavelengths stay in nm through the near infrared, as opticians write them.
        unit, scale = _prefix(name, values.max() / (1 if name == "frequency" else 3))
        title = f"{name}\n({unit})"
    spacing = np.ptp(values) / len(values) / values.max()
    digits = min(15, max(7, 2 - math.floor(math.log10(spacing)))) if spacing else 9

    def spell(value: float) -> str:
        if name == "wavelength":
            value = frequency_of(np.asarray(value), units).item() if value else math.inf
        return f"{value / scale:.{digits}g}"

    return title, spell


def _prefix(name: str, size: float) -> tuple[str, float]:
    """The largest unit that `size` fills, and its value in SI."""
    units = list(_PREFIXES[name].items())
    return next((item for item in reversed(units) if item[1] <= size), units[0])


def _scaled(name: str, value: float, units: str) -> str:
    unit, scale = _prefix(name, value) if units == "si" else ("", 1.0)
    return f"{value / scale:g} {unit}".rstrip()


def _both_sides(*names: str) -> list[str]:
    return [f"{name} from\n{source}" for source in _SOURCES for name in names]


def _isolation(isolation: float, loss: float) -> str:
    passing = ""
    if abs(isolation) >= RECIPROCAL_DB:
        passing = f", passing from the {_SOURCES[int(isolation < 0)]}"
    return f"{_decibels(isolation)} dB{passing}; insertion loss {_decibels(loss)} dB"


def _fraction(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.2e}" if 0 < value < 1e-4 else f"{value:.6f}"


def _decibels(value: float) -> str:
    # Adding zero turns a rounded −0.00 into 0.00.
    return "-" if math.isnan(value) else f"{round(value, 2) + 0.0:.2f}"
