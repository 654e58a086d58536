"""Table 1: the two-mode model's z and w for the pair in quadrature."""

import cmath
import math

import pandas as pd

import hbsolve as hb
from hbsolve.model.problem import SOURCES
from hbsolve.paper.parts import Claim, Exhibit

UNIT = 0.162
"""The paper's frequency for the pair is UNIT·ω/Ω, and its z and w scale with it."""

_STATED = {
    ("w₀", "left"): (0.01, -154),
    ("z₀", "left"): (0.01, -26),
    ("w₁", "left"): (0.0012, 140),
    ("z₁", "left"): (0.0012, 40),
    ("w₀", "right"): (0.053, -150),
    ("z₀", "right"): (0.053, -30),
    ("w₁", "right"): (0, 0),
    ("z₁", "right"): (0, 0),
}
_TERMS = {"w₀": ("w[0]", "z[+1]"), "z₀": ("z[0]", "w[-1]"), "w₁": ("w[+1]",), "z₁": ("z[-1]",)}
"""The terms that share each of the four distinct poles at Ω = 2Δω₀."""
_SIZE, _DEGREES = 0.2, 10
_NEGLIGIBLE = 0.0012
"""The largest entry that the paper calls about zero."""

Entries = dict[tuple[str, str], complex]


def table_one(stated: hb.tcmt.Model, computed: hb.tcmt.Model) -> tuple[Exhibit, list[Claim]]:
    """From the paper's model on the modes that it states, and on the computed ones."""
    columns = {
        "paper": {
            key: cmath.rect(size, math.radians(turn)) for key, (size, turn) in _STATED.items()
        },
        "stated_modes": _entries(stated),
        "computed_modes": _entries(computed),
    }
    data = pd.DataFrame(list(_STATED), columns=["parameter", "source"])
    shown = data.rename(columns={"parameter": "", "source": "from the"})
    titles = ("the paper", "on the stated modes", "on the computed modes")
    for (name, entries), title in zip(columns.items(), titles, strict=True):
        data[f"{name}_magnitude"] = [abs(value) for value in entries.values()]
        data[f"{name}_degrees"] = [math.degrees(cmath.phase(value)) for value in entries.values()]
        shown[title] = [_polar(value) for value in entries.values()]
    data["parameter"] = data.parameter.str.normalize("NFKC")
    caption = (
        f"In the unit {UNIT} ω/Ω. At Ω = 2Δω₀ the pole of z₀ is also that of w₋₁, and the pole of "
        "w₀ that of z₊₁, so each entry is the sum over its pole; w₁ and z₁ are the outer terms. "
        "The claims are judged on the stated modes. The last column is the same sum on the "
        "computed modes, where those poles lie 0.06 Ω apart. Its z₀ and w₀ have the paper's "
        "angles, but the larger pair belongs to the other direction. So the entries depend on the "
        "modes assumed, and do not measure how strongly each direction is perturbed."
    )
    exhibit = Exhibit("table-1", "Table 1. The fitted z and w", caption, data, table=shown)
    return exhibit, _claims(columns["paper"], columns["stated_modes"], stated)


def _entries(model: hb.tcmt.Model) -> Entries:
    table = model.parameters.set_index(["name", "source"])
    values = UNIT * (table["real"] + 1j * table["imag"])
    return {
        (name, side): sum(values[term, side] for term in _TERMS[name]) for name, side in _STATED
    }


def _claims(paper: Entries, ours: Entries, model: hb.tcmt.Model) -> list[Claim]:
    merged = sum(len(group) - 1 for group in model.inseparable if "(" not in group[0])
    claims = [
        Claim(
            "Six samples fix the six z and w",
            "six numbers",
            f"{6 - merged} numbers, since {merged} pairs of poles coincide",
            "no inseparable terms",
            not merged,
        )
    ]
    for side in SOURCES:
        keys = [("z₀", side), ("w₀", side)]
        z, w = (ours[key] for key in keys)
        ratios = [ours[key] / paper[key] for key in keys]
        outer = [abs(ours[name, side]) for name in ("z₁", "w₁")]
        mirror = abs(w + z.conjugate()) / abs(z)
        claims += [
            Claim(
                f"Table 1: |z₀| and |w₀| from the {side}",
                f"{abs(paper[keys[0]]):.2g}",
                f"{abs(z):.4f} and {abs(w):.4f}",
                f"within {_SIZE:.0%}",
                all(abs(abs(ratio) - 1) <= _SIZE for ratio in ratios),
            ),
            Claim(
                f"Table 1: the angles of z₀ and w₀ from the {side}",
                " and ".join(_angle(paper[key]) for key in keys),
                f"{_angle(z)} and {_angle(w)}",
                f"within {_DEGREES}°",
                all(abs(math.degrees(cmath.phase(ratio))) <= _DEGREES for ratio in ratios),
            ),
            Claim(
                f"Table 1: w₀ against z₀ from the {side}",
                "w₀ = −z₀*",
                f"|w₀ + z₀*| is {mirror:.1%} of |z₀|",
                f"within {_SIZE:.0%}",
                mirror <= _SIZE,
            ),
            Claim(
                f"Table 1: |z₁| and |w₁| from the {side}",
                f"{abs(paper['z₁', side]):.2g}" if paper["z₁", side] else "about 0",
                f"{outer[0]:.4f} and {outer[1]:.4f}",
                f"at most {_SIZE:.0%} above {_NEGLIGIBLE}",
                max(outer) <= (1 + _SIZE) * _NEGLIGIBLE,
            ),
        ]
    return claims


def _polar(value: complex) -> str:
    return f"{round(abs(value), 4):g} ∠ {_angle(value)}" if value else "about 0"


def _angle(value: complex) -> str:
    return f"{math.degrees(cmath.phase(value)):.0f}°".replace("-", "−")
