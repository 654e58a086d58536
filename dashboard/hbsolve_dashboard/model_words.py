"""A coupled-mode model in a physicist's words: its equation, its modes, and what they do."""

import math
import re
from typing import Any

import numpy as np

from hbsolve_dashboard.direction import RECIPROCAL_DB
from hbsolve_dashboard.state import Setup
from hbsolve_dashboard.widgets.text import decibels, signed, table

_NO_COUPLING = 1e-6
"""As a share of the largest: what symmetry forbids comes out as rounding error."""
_OPTICAL = 1e12
"""In hertz. From here up a mode's wavelength is given too."""
_UNKNOWN = "–"
_MEANINGS = {
    r"c": "direct path",
    r"a\[(\d+),0\]": r"strength of mode \1, rung by the carrier",
    r"a\[(\d+),(.+?)\]": r"strength of mode \1, rung by sideband \2",
    r"b\[(\d+),(.+?)\]": r"strength of mode \1, rung by sideband \2 as an idler",
    r"s\[(\d+)\]": r"spacing of mode \1's sidebands at this angle, over the modulation frequency",
    r"z\[(.+?)\]": r"the modulation's part through the upper mode, rung by harmonic \1",
    r"w\[(.+?)\]": r"the modulation's part through the lower mode, rung by harmonic \1",
    r"omega0": "centre frequency",
    r"delta_omega0": "half the splitting of the two modes",
    r"gamma": "half the linewidth",
    r"kappa1\*kappa2": "product of the port couplings, unmodulated",
    r"k1\*k2": "product of the port couplings, averaged over the modulation",
    r"port_phase": "phase of the ports' reference planes, in radians",
    r"port_slope": "slope of that phase with frequency",
    r"alpha\[(.+?)\].*": r"movement of the resonance, into sideband \1",
    r"chi.?\[.+?\]\*chi.?\[(.+?)\]": r"modulated port couplings, through sideband \1 and back",
    r"chi.?\[(.+?)\].*": r"modulated port coupling, into sideband \1",
}


def _over(top: str, bottom: str) -> str:
    return (
        '<span style="display: inline-block; vertical-align: middle; text-align: center">'
        f'{top}<span style="display: block; border-top: 1px solid">{bottom}</span></span>'
    )


_SUM = '<span style="font-size: 1.5em; font-style: normal">Σ</span>'
_EQUATIONS = {
    "general": (
        f"{{wave}}_n(f) = c + {_SUM}_m {_SUM}_k "
        + _over("a_[m,k]", "j(f + k{factor}·F − f_m) + γ_m"),
        "Harmonic n of the wave is a direct path c, and a Lorentzian of strength a for each mode m "
        "and sideband k: the mode rings when f + k·F meets its frequency f_m. F is the modulation "
        "frequency, and γ_m half the linewidth.",
    ),
    "one mode": (
        f"t_0(f) = {_over('k_1 k_2', 'D_0')} + {_over('χ_2[−1] χ_1[+1]', 'D_[+1]')} + "
        f"{_over('χ_1[−1] χ_2[+1]', 'D_[−1]')}<br>t_n(f) = {_over('χ_2[n] k_1', 'D_0')} + "
        f"{_over('χ_1[n] k_2', 'D_n')} + {_over('α[n] k_1 k_2', 'D_0 D_n')}",
        "D_n = j(f + n·F − ω_0) + γ, with F the modulation frequency. k_1 and k_2 couple the mode "
        "to the ports; χ is the modulation of those couplings, and α that of its frequency.",
    ),
    "two modes": (
        f"t_n(f) = δ_[n0] ({_over('γ', 'D⁺_0')} − {_over('γ', 'D⁻_0')}) + {_SUM}_k "
        f"({_over('z[k]', 'D⁺_k')} + {_over('w[k]', 'D⁻_k')})",
        "D<sup>±</sup>_k = j(f + k·F − ω_0 ∓ Δω_0) + γ, with F the modulation frequency. The first "
        "term is the unmodulated pair; z and w are what the modulation adds through each mode.",
    ),
}
_IDLER_TERMS = (
    f" + {_SUM}_m {_SUM}_k " + _over("b_[m,k]", "j(f + k·F + f_m) + γ_m"),
    " A sideband of negative frequency, an idler, rings the mode at −f_m, with the strength b.",
)


def equation(model: Any) -> str:
    """HTML, which needs no typesetting library."""
    paper = "one mode" if len(model.frequencies) == 1 else "two modes"
    formula, legend = _EQUATIONS["general" if model.form == "general" else paper]
    is_tilted, has_idlers = (
        model.parameters["name"].str.startswith(symbol).any() for symbol in ("s[", "b[")
    )
    if has_idlers:
        formula, legend = formula + _IDLER_TERMS[0], legend + _IDLER_TERMS[1]
    formula = formula.format(wave=model.quantity, factor="·s_m" * bool(is_tilted))
    html = (
        '<div role="math" style="font: italic 18px/1.5 serif; margin: 4px 0 8px 16px">'
        f'{formula}</div><p class="hint">{legend}</p>'
    )
    return re.sub(r"_(?:\[(.+?)\]|(\w))", r"<sub>\1\2</sub>", html)


def nearest_line(setup: Setup, model: Any) -> str:
    lines = model.resonances.query("frequency > 0")
    if lines.empty:
        return ""
    line = lines.loc[(lines["frequency"] - setup.frequency).abs().idxmin()]
    return (
        f"Unmodulated, the line at {_place(setup, line['frequency'])} is "
        f"{_rate(setup, line['linewidth'])} wide: Q = {_quality(line['quality_factor'])}."
    )


def resonances(setup: Setup, model: Any) -> str:
    """An HTML table, with one row for each mode."""
    ports = [f"{side}_coupling" for side in setup.stack.half_spaces]
    headers = ["Mode", "Frequency", "Linewidth", "Q"]
    headers += [f"Coupling to the {side} port" for side in setup.stack.half_spaces]
    rates = np.abs(model.modulation_coupling)
    is_coupled = setup.stack.is_modulated and not np.isnan(rates).all()
    headers += ["Swing of its frequency", "Coupled by the modulation to"] * is_coupled
    rates[rates < _NO_COUPLING * np.nan_to_num(rates).max()] = 0
    rows = []
    for mode, line in model.resonances.iterrows():
        row = [str(mode), _place(setup, line["frequency"]), _rate(setup, line["linewidth"])]
        row += [_quality(line["quality_factor"]), *(_rate(setup, line[port]) for port in ports)]
        if is_coupled:
            swing = _rate(setup, 2 * rates[mode, mode])
            row += ["±" * bool(rates[mode, mode] > 0) + swing, _partner(setup, model, rates, mode)]
        rows.append(row)
    return table(headers, rows, words=(0, len(headers) - 1) if is_coupled else (0,))


def resonances_note(model: Any) -> str:
    notes = {
        "A port's coupling κ² is the part of the linewidth that leaks there, if the mode overlaps "
        "no other.": True,
        "The modulation's couplings are known only for a modulated permittivity at normal "
        "incidence, and modes with shapes.": np.isnan(model.modulation_coupling).all(),
        "The poles came from the spectrum, so there are no mode shapes.": model.poles is None,
    }
    return " ".join(note for note, applies in notes.items() if applies)


def interference(setup: Setup, model: Any, frequency: float, harmonic: int) -> str:
    """What the parts come to at `frequency`, and which of them tells the two directions apart."""
    sources = list(model.result.stack.half_spaces)
    parts = [model.contributions(frequency, source, harmonic) for source in sources]
    sums = [abs(sum(each.values())) for each in parts]
    place = setup.written(frequency, "frequency")
    start = f"At {place} the model's parts add up to |{model.quantity}| = "
    largest = max(parts[0], key=lambda name: abs(parts[0][name]))
    if len(sources) == 1:
        return f"{start}{sums[0]:.3g}. The largest is {largest}."
    start += f"{sums[0]:.3g} from the left (solid) and {sums[1]:.3g} from the right (dashed)."
    solved = model.result.dataset.sel(frequency=frequency, method="nearest").sel(harmonic=0)
    # Between unlike half-spaces, equal powers come with unequal fields.
    to_power = (np.sqrt(solved["transmittance"]) / abs(solved["t"])).sel(source=sources).values
    powers = (to_power * sums) ** 2
    if not (powers > 0).all():
        return start
    if abs(isolation := 10 * math.log10(powers[0] / powers[1])) < RECIPROCAL_DB:
        return f"{start} Both directions pass equally. The largest part is {largest}."
    weak, strong = (1, 0) if isolation > 0 else (0, 1)
    waves = np.array([[*each.values()] for each in parts]) * to_power[:, None]
    # The gap is the product of these two ratios: of the parts' sizes, and of how well they align.
    sizes = np.abs(waves).sum(axis=1)
    kept = np.abs(waves.sum(axis=1)) / sizes
    cause = (
        f"mainly because its parts cancel: {kept[weak]:.0%} of their total size is left, against "
        f"{kept[strong]:.0%} the other way"
        if kept[strong] / kept[weak] > sizes[strong] / sizes[weak]
        else "mainly because its parts are smaller"
    )
    most = list(parts[0])[np.abs(waves[0] - waves[1]).argmax()]
    return (
        f"{start} In the model, the wave from the {sources[weak]} is weaker by "
        f"{decibels(abs(isolation))}, {cause}. The part that differs most is {most}."
    )


def fitted_numbers(setup: Setup, model: Any, harmonic: int) -> str:
    """An HTML table of one harmonic's parameters, but for the poles."""
    rows = [
        [
            _meaning(each["name"]) + " *" * (not each["separable"]),
            each["source"],
            _rate(setup, each["magnitude"], 6)
            if each["unit"] == "Hz"
            else f"{each['magnitude']:.6g} {each['unit']}",
            f"{each['phase_deg']:.1f}°",
            each["name"],
        ]
        for each in model.parameters.to_dict("records")
        if (each["harmonic"] == harmonic or each["source"] == "both")
        and not each["name"].startswith("p[")
    ]
    return table(("Meaning", "Source", "Size", "Phase", "In the export"), rows, words=(0, 1))


def _meaning(name: str) -> str:
    symbol = re.sub(r"\([+-]\d+\)$", "", name)
    matches = ((re.fullmatch(pattern, symbol), words) for pattern, words in _MEANINGS.items())
    return next(match.expand(words) for match, words in matches if match).replace("-", "−")


def _partner(setup: Setup, model: Any, rates: np.ndarray, mode: int) -> str:
    """The mode that takes most from this one: by its rate, over how far a sideband misses it."""
    poles, step = model.frequencies, setup.stack.modulation_frequency or 0.0
    lowest = min(n for n in model.harmonics if n > 0)
    order = np.where(poles.real > poles[mode].real, lowest, -lowest)
    rate = np.nan_to_num(np.where(order > 0, rates[:, mode], rates[mode]))
    rate[mode] = 0
    if not rate.any():
        return _UNKNOWN
    miss = poles - poles[mode].conjugate() - order * step
    other = (rate / np.abs(miss)).argmax()
    return (
        f"mode {other} at the rate {_rate(setup, rate[other], 3)}; sideband "
        f"{signed(order[other])} is {_rate(setup, abs(miss[other].real), 3)} off"
    )


def _place(setup: Setup, frequency: float) -> str:
    words = setup.written(frequency, "frequency")
    is_optical = setup.stack.units == "si" and frequency > _OPTICAL
    return f"{words} ({setup.written_like(frequency, 'nm')})" if is_optical else words


def _rate(setup: Setup, value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return _UNKNOWN
    return setup.written(value, "frequency", digits) if value else "0"


def _quality(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
