"""What the report is made of: figures, tables, and claims beside their computed values."""

from collections.abc import Sequence
from dataclasses import dataclass

import holoviews as hv
import numpy as np
import pandas as pd

import hbsolve as hb
from hbsolve.model.problem import SOURCES

OVERLAP = 0.02
"""The largest gap in |t| that counts as the paper's "virtually overlap": about a line's width."""
ACCEPTABLE = 0.1
"""The same for its "acceptable"."""
EVIDENT = 0.01
"""The least difference between the two directions that counts as non-reciprocity."""
EQUAL = 1e-7
"""The largest that counts as none."""
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Claim:
    """`test` says in words what `agrees` was decided by."""

    subject: str
    stated: str
    computed: str
    test: str
    agrees: bool


@dataclass(frozen=True)
class Exhibit:
    """A figure of titled `panels`, or a table if it has none. `data` goes into `name`.csv."""

    name: str
    title: str
    caption: str
    data: pd.DataFrame
    panels: Sequence[tuple[str, hv.Overlay]] = ()
    table: pd.DataFrame | None = None


@dataclass(frozen=True)
class Finding:
    """A main result in one sentence, which stands or falls with `claims`."""

    text: str
    claims: Sequence[Claim]

    @property
    def holds(self) -> bool:
        return all(claim.agrees for claim in self.claims)


@dataclass(frozen=True)
class Section:
    """Its `finding`, if any, opens the report."""

    title: str
    text: str
    exhibits: Sequence[Exhibit]
    claims: Sequence[Claim]
    finding: Finding | None = None


def written(value: float) -> str:
    """Two digits, with a power of ten that a line cannot break in."""
    digits, _, power = f"{value:.2g}".partition("e")
    if not power:
        return digits
    return f"{digits}×10{str(int(power)).translate(_RAISED)}".removeprefix("1×")


def without_modulation(stack: hb.Stack) -> hb.Stack:
    return stack.with_values({"layers[*].modulation[*].amplitude": 0})


def paper_fit(
    stack: hb.Stack, window: Sequence[float], modes: int | list[complex]
) -> hb.tcmt.Model:
    """The paper's own model. The report shows its error, so a poor one needs no warning."""
    return hb.tcmt.fit(stack, window, modes, form="paper", tol=1e3)


def overlap(subject: str, model: hb.tcmt.Model, harmonic: int = 0, limit: float = OVERLAP) -> Claim:
    errors = model.errors[model.errors.harmonic == harmonic]
    gap = errors.magnitude_error.max()
    return Claim(
        subject,
        "the curves virtually overlap" if limit == OVERLAP else "an acceptable overlap",
        f"|t| is off by up to {gap:.3g}, the complex t by {errors.error.max():.3g}",
        f"|t| within {limit:g}",
        gap <= limit,
    )


def reciprocity(subject: str, result: hb.Result, harmonic: int = 0, stated: bool = True) -> Claim:
    """Whether the transmittance is the same both ways, where the paper has `stated` so or not."""
    power = result.transmittance.sel(harmonic=harmonic)
    gap = float(abs(power.diff("source")).max())
    return Claim(
        subject,
        "reciprocal" if stated else "not reciprocal",
        f"the two transmittances differ by up to {written(gap)}",
        f"difference below {written(EQUAL)}" if stated else f"difference above {EVIDENT:g}",
        gap < EQUAL if stated else gap > EVIDENT,
    )


def curves(
    source: hb.Result | hb.tcmt.Model, curve: str, harmonics: Sequence[int] = (0,)
) -> pd.DataFrame:
    """Tidy rows of t under the name `curve`: a result's, or a model's beside the solver's."""
    result = source if isinstance(source, hb.Result) else source.result
    frequency = result.t.frequency.values
    blocks = []
    for harmonic in harmonics:
        for side in SOURCES:
            t = result.t.sel(source=side, harmonic=harmonic).values
            power = result.transmittance.sel(source=side, harmonic=harmonic).values
            block = {"curve": curve, "frequency": frequency, "source": side, "harmonic": harmonic}
            block |= {**complex_columns("t", t), "transmittance": power}
            if not isinstance(source, hb.Result):
                block |= complex_columns("model", source.t(frequency, side, harmonic))
            blocks.append(pd.DataFrame(block))
    return pd.concat(blocks)


def complex_columns(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{name}_real": values.real, f"{name}_imag": values.imag, f"{name}_abs": np.abs(values)}
