"""Run every benchmark, or those named, and print Markdown tables: python -m benchmarks [NAME…]."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path


def main(names: list[str]) -> None:
    found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    for name in names or [name for name in found if name != "__main__"]:
        module = import_module(f"benchmarks.{name}")
        if not hasattr(module, "rows"):
            continue
        columns = getattr(module, "COLUMNS", ("Work", "Measured"))
        print(f"\n### {name}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|", flush=True)
        for row in module.rows():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
