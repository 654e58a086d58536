"""The scattering matrix as a heat map."""

import holoviews as hv
import numpy as np

from hbsolve.errors import InputError, unknown
from hbsolve.model.quantities import Quantity
from hbsolve.model.run import spectral_values
from hbsolve.plots.style import COLORS, columns, frame, hover, styled
from hbsolve.results.smatrix import SMatrix

_LABELS = {"power": "power ratio", "photon": "photon ratio", "field": "|E|² ratio"}
_RANGE_DB = 60
_MOST_TICKS = 11
"""For each port."""


def smatrix(
    matrix: SMatrix,
    frequency: Quantity | None = None,
    *,
    normalization: str = "power",
    db: bool = True,
) -> hv.Overlay:
    """|S|² at the nearest solved frequency, or the middle one: inputs across and outputs down.

    `normalization` is "power", "photon" or "field". An entry that does not exist is blank.
    """
    if not isinstance(matrix, SMatrix):
        raise InputError(f"expected the result of hbsolve.smatrix, got {type(matrix).__name__}")
    if normalization not in tuple(_LABELS):
        raise unknown("normalization", normalization, _LABELS)
    point = SMatrix(matrix.dataset.isel(frequency=[_nearest(matrix, frequency)]), matrix.stack)
    ports, numbers = list(matrix.stack.half_spaces), point.s.in_harmonic.values
    s = point.s if normalization == "field" else point.normalized(normalization)
    size = len(ports) * len(numbers)
    entries = s.sel(out_port=ports, in_port=ports).values.reshape(size, size)
    shown = np.abs(entries) ** 2
    top = float(np.fmax.reduce(shown, axis=None, initial=1))
    limits = (0.0, top)
    if db:
        shown = 10 * np.log10(np.maximum(shown, 1e-30))
        limits = (10 * np.log10(top) - _RANGE_DB, 10 * np.log10(top))

    labels = np.tile(numbers, len(ports)).astype(float)
    layers = {
        hv.Dimension("size", label=_LABELS[normalization], unit="dB" if db else None): shown,
        hv.Dimension("phase", unit="deg"): np.degrees(np.angle(entries)),
        hv.Dimension("harmonic_in", label="harmonic in"): np.tile(labels, (size, 1)),
        hv.Dimension("harmonic_out", label="harmonic out"): np.tile(labels[:, None], size),
    }
    first, *others = layers
    # The first row of an image is its top, so the outputs run down from y = 0.
    picture = hv.Image(
        np.dstack(list(layers.values())),
        [hv.Dimension("x", label="in"), hv.Dimension("y", label="out")],
        list(layers),
        bounds=(0, -size, size, 0),
    )
    picture = styled(
        picture,
        cmap="cividis",
        clim=limits,
        colorbar=True,
        clabel=first.pprint_label,
        colorbar_opts={"background_fill_alpha": 0, "title_standoff": 8},
        **hover({"@image": first} | columns(others)),
    )
    middle = len(numbers)
    cross = [(middle, 0, middle, -size), (0, -middle, size, -middle)] * (len(ports) - 1)
    divider = styled(hv.Segments(cross, ["x", "y", "x1", "y1"]), color=COLORS["neutral"])
    step = -(-len(numbers) // _MOST_TICKS)
    ticks = [
        (side * len(numbers) + i + 0.5, f"{port} " + (f"{n:+d}" if n else "0").replace("-", "−"))
        for side, port in enumerate(ports)
        for i, n in enumerate(numbers.tolist())
        if (i - np.abs(numbers).argmin()) % step == 0
    ]
    return frame(
        [picture, styled(divider, line_width=3)],
        460,
        xticks=ticks,
        yticks=[(-place, text) for place, text in ticks],
        xrotation=45,
        show_grid=False,
        show_legend=False,
        padding=0,
    )


def _nearest(matrix: SMatrix, frequency: Quantity | None) -> int:
    solved = matrix.dataset["frequency"].values
    if frequency is None:
        return len(solved) // 2
    wanted = spectral_values(frequency, "frequency", matrix.stack.units)
    if len(wanted) != 1:
        raise InputError(f"a heat map shows one frequency, got {len(wanted)}")
    return int(np.abs(solved - wanted).argmin())
