"""The numbers at one point of a saved result."""

import math

import hbsolve as hb
from hbsolve_dashboard import direction
from hbsolve_dashboard.widgets.text import sentence, signed, table


def powers_table(point: hb.Result, harmonic: int) -> str:
    waves = point.dataset.sel(harmonic=harmonic)
    rows = []
    for side in ("left", "right"):
        powers = (waves[name].sel(source=side).item() for name in ("transmittance", "reflectance"))
        rows.append([f"From the {side}", *("–" if math.isnan(p) else f"{p:.6g}" for p in powers)])
    name = f"Harmonic {signed(harmonic)}" if harmonic else "Carrier"
    return table([name, "Transmittance", "Reflectance"], rows)


def words(point: hb.Result) -> str:
    """Its isolation, and what bears on trusting it."""
    dataset = point.dataset
    if math.isnan(error := point.error_estimate.item()):
        reason = sentence(str(dataset["failure"].item())) if "failure" in dataset else ""
        return f"This point was not solved. {reason}".rstrip()
    said = []
    if 0 in dataset["harmonic"].values and not math.isnan(level := point.isolation_db.item()):
        said.append(f"Here: {direction.isolation_words(level, point.insertion_loss_db.item())}.")
    said.append(f"Error estimate: {error:.1e} in t and r.")
    stability = dataset["stability"].item() if "stability" in dataset else "unchecked"
    return " ".join([*said, f"Stability: {stability}."])
