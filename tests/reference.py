"""The reference values in tests/data, by name."""

import json
from pathlib import Path

import numpy as np

import hbsolve as hb


def _read(name):
    entries = json.loads((Path(__file__).parent / "data" / name).read_text())
    return {entry["name"]: entry for entry in entries}


CASES = _read("cases.json") | _read("extended.json")
POLES = _read("poles.json")


def stack_of(name):
    return hb.Stack.from_dict((CASES | POLES)[name]["stack"])


def solve_case(name, **options):
    case = CASES[name]
    incidence = {"angle": case["angle"], "polarization": case["polarization"]}
    return hb.solve(stack_of(name), case["frequency"], **incidence, **options)


def case_error(name, result):
    """The largest difference of complex t and r from the reference, over its sources."""
    case = CASES[name]
    kept = result.dataset.isel(frequency=0).reindex(harmonic=case["harmonics"], fill_value=0)
    return max(
        np.abs(kept[key].sel(source=source).values - np.array(case[source][key]) @ [1, 1j]).max()
        for source in ("left", "right")
        if case.get(source)
        for key in ("t", "r")
    )
