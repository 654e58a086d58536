"""What a verdict that rests on fitted materials assumes, and when the fit cannot carry it."""

from collections.abc import Iterator
from dataclasses import replace

from hbsolve.analysis.modes.fits import FittedStack
from hbsolve.analysis.modes.resonator import Resonator
from hbsolve.analysis.modes.spectrum import Budget
from hbsolve.analysis.modes.verdict import PumpedMode, Verdict, decide

_POOR_FIT = 0.2
"""With ε in doubt by this share, modes that the search passed over could matter too."""
_NEAR_ONSET = 0.25
"""A mode pumped at this share of its decay could grow if the materials were a little different."""
_BROAD = 0.2
"""A mode whose |Im f| passes this share of its frequency is too broad to hang on such details."""


def beyond_data(fitted: FittedStack, verdict: Verdict, scale: float) -> str | None:
    """Why the verdict hangs on frequencies at which a material is not known, if it does."""
    for mode in verdict.pumped:
        is_sharp = abs(mode.omega.imag) < _BROAD * mode.frequency
        is_near_onset = mode.pumping_rate > _NEAR_ONSET * mode.omega.imag
        is_critical = mode.omega.imag < 0 or (is_sharp and is_near_onset)
        if is_critical and (name := fitted.without_data_at(mode.frequency / scale)):
            return (
                f"a mode near {fitted.written(mode.frequency / scale)} could be pumped enough to "
                f"grow, and {name} is not known there"
            )
    return None


def poor_fit(
    fitted: FittedStack, resonator: Resonator, verdict: Verdict, budget: Budget
) -> str | None:
    """Why the fit's error could overturn the verdict, if it could.

    A relative error of ε moves a pole by at most about that share of its frequency. At the edge
    of a tongue, a detuning δ of a mode pumped at the rate g moves it by up to √(2gδ). Only a
    search with the pump detuned tells whether the mode is at such an edge.
    """
    scale = resonator.omega_per_frequency
    errors = {mode: fitted.error_at(mode.frequency / scale) for mode in verdict.pumped}
    pumping = max((mode.pumping_rate for mode in errors), default=0.0)

    def doubt(mode: PumpedMode) -> str:
        return (
            f"the fit of the materials is too poor to decide: its error of {errors[mode]:.0e} "
            f"could carry the mode near {fitted.written(mode.frequency / scale)} across the real "
            "axis"
        )

    at_edge = []
    for mode, error in errors.items():
        if (margin := abs(mode.omega.imag) - error * mode.frequency) < 0:
            return doubt(mode)
        if margin**2 < pumping * error * mode.frequency:
            at_edge.append(mode)
    if any(f.error > _POOR_FIT and f.band[0] < verdict.searched_up_to / scale for f in fitted.fits):
        return "the fit of the materials is too poor to decide"
    if at_edge:
        worst = max(at_edge, key=errors.__getitem__)
        if any(each != verdict.grows for each in grows_detuned(resonator, errors[worst], budget)):
            return doubt(worst)
    return None


def grows_detuned(resonator: Resonator, error: float, budget: Budget) -> Iterator[bool | None]:
    """The verdicts with the pump moved each way, as far as that error of ε could move a mode."""
    for sign in (1, -1):
        pump = resonator.fundamental * (1 + error / 2) ** sign
        yield decide(replace(resonator, fundamental=pump), budget).grows


def assumptions(fitted: FittedStack) -> str:
    """Sentences to follow a verdict, with a space before them; empty if nothing was fitted."""
    if not fitted.fits:
        return ""
    low, high = fitted.known
    data = f", also beyond their data ({fitted.written(low, high)})" if 0 < low < high else ""
    return (
        f" {fitted.note} This assumes that the materials follow those models at all other "
        f"frequencies{data}, with no other resonance for the modulation to pump."
    )
