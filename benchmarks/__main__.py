"""Run every benchmark, or those named, and print Markdown tables: python -m benchmarks [NAME…]."""

import pkgutil
import sys
import warnings
from importlib import import_module
from pathlib import Path

from hbsolve import ConvergenceWarning

VERDICTS = {True: "met", False: "**missed**", None: ""}


def main(names: list[str]) -> None:
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    # Fixed harmonic counts are set by the comparisons, which check their own agreement.
    warnings.simplefilter("ignore", ConvergenceWarning)
    for name in names or [name for name in found if name != "__main__"]:
        module = import_module(f"benchmarks.{name}")
        if not hasattr(module, "rows"):
            continue
        print(f"\n### {name}\n\n| Work | Measured | Target | |\n|---|---|---|---|", flush=True)
        for row in module.rows():
            print(
                f"| {row.work} | {row.measured} | {row.target} | {VERDICTS[row.met]} |", flush=True
            )


if __name__ == "__main__":
    main(sys.argv[1:])
