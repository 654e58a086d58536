"""The general M-mode model on the paper's cases, with the five-mode one that it leaves undone."""

import pandas as pd

import hbsolve as hb
from hbsolve.paper import isolator, pair, slab
from hbsolve.paper.parts import OVERLAP, Claim, Exhibit, Section, curves

_CASES = (
    ("single-slab", slab.WINDOW, 1),
    ("pair-quadrature", pair.WINDOW, 2),
    ("isolator-weak", isolator.WINDOW, 5),
    ("isolator-weak", isolator.WINDOW, 7),
)


def general_fits() -> Section:
    models = [hb.tcmt.fit(hb.examples.load(name), window, modes) for name, window, modes in _CASES]
    data = pd.DataFrame(
        [
            (name, modes, *window, model.max_error)
            for (name, window, modes), model in zip(_CASES, models, strict=True)
        ],
        columns=["example", "modes", "start", "stop", "max_error"],
    )
    shown = data.assign(max_error=data.max_error.map("{:.4f}".format)).astype(str)
    five = models[2]
    assert five.poles is not None
    exhibits = [
        Exhibit(
            "five-modes",
            "The isolator's five-mode model",
            "Most of its terms peak outside the window, where they look alike. The curve is well "
            "determined, but their separate coefficients are not. Each mode has hundreds of nodes, "
            "so its envelope is drawn: it compares the field in the slabs with that in the gap.",
            curves(five, "five modes"),
            [
                ("The model over the solver", hb.plots.fit(five)),
                ("The complex error", hb.plots.residual(five)),
                ("Mode shapes", hb.plots.modes(five.poles)),
                ("Poles", hb.plots.poles(five)),
            ],
        ),
        Exhibit(
            "general-fits",
            "Errors of the general model",
            "The largest complex error of the carrier's t, both ways, on held-out frequencies.",
            data,
            table=shown.set_axis(["example", "modes", "from ω/Ω", "to ω/Ω", "error"], axis=1),
        ),
    ]
    claim = Claim(
        "A five-mode model of the isolator",
        "possible, but not given",
        f"the complex t is off by up to {five.max_error:.4f}",
        f"within {OVERLAP}",
        five.max_error <= OVERLAP,
    )
    text = (
        "Not in the paper. The general model keeps each mode's own width, and adds a constant for "
        "the modes that it leaves out."
    )
    return Section("The general coupled-mode model", text, exhibits, [claim])
