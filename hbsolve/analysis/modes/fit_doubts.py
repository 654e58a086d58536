"""What a verdict that rests on fitted materials assumes, and when the fit cannot carry it."""

from hbsolve.analysis.modes.fits import FittedStack
from hbsolve.analysis.modes.verdict import Verdict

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
        is_critical = mode.omega.imag < 0 or (is_sharp and mode.pumping > _NEAR_ONSET)
        if is_critical and (name := fitted.without_data_at(mode.frequency / scale)):
            return (
                f"a mode near {fitted.written(mode.frequency / scale)} could be pumped enough to "
                f"grow, and {name} is not known there"
            )
    return None


def poor_fit(fitted: FittedStack, verdict: Verdict, scale: float) -> str | None:
    """Why the fit's error could overturn the verdict, if it could.

    A relative error of ε moves a pole by at most about that share of its frequency.
    """
    for mode in verdict.pumped:
        error = fitted.error_at(mode.frequency / scale)
        if error * mode.frequency > abs(mode.omega.imag):
            return (
                f"the fit of the materials is too poor to decide: its error of {error:.0e} could "
                f"carry the mode near {fitted.written(mode.frequency / scale)} across the real axis"
            )
    if any(f.error > _POOR_FIT and f.band[0] < verdict.searched_up_to / scale for f in fitted.fits):
        return "the fit of the materials is too poor to decide"
    return None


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
