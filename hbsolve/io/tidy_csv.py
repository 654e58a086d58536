"""A result as a table with one row for each point, source and harmonic."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hbsolve.results.result import Result
from hbsolve.results.selection import has_carrier

_ROWS_AT_ONCE = 100_000


def write_csv(result: Result, path: Path) -> None:
    shape, dataset = result.t.shape, result.dataset
    if has_carrier(dataset):
        dataset = dataset.assign(
            isolation_db=result.isolation_db, insertion_loss_db=result.insertion_loss_db
        )
    if "drawn" in dataset:
        dataset = dataset.drop_dims("parameter").assign(dataset["drawn"].to_dataset("parameter"))
    sizes = dict(result.t.sizes)
    # Broadcast views, so that only the rows being written take memory.
    columns: dict[str, NDArray] = {}
    for name in (*result.t.dims, *dataset.data_vars):
        variable = dataset[name].variable.to_base_variable()
        if variable.dtype.kind in "OUT":
            variable = variable.copy(data=np.vectorize(_as_text, "O")(variable.values))
        values = variable.set_dims(sizes).values
        if values.dtype.kind == "c":
            columns |= {f"{name}_real": values.real, f"{name}_imag": values.imag}
        else:
            columns[str(name)] = values
    with path.open("w", encoding="utf-8", newline="") as file:
        for start in range(0, result.t.size, _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, result.t.size))
            index = np.unravel_index(rows, shape)
            table = pd.DataFrame({name: values[index] for name, values in columns.items()})
            table.to_csv(file, header=start == 0, index=False, lineterminator="\n")


def _as_text(cell: object) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    text = str(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
