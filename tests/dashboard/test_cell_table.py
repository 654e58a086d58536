"""What the editable table says under a row."""

import pytest

import hbsolve as hb
from hbsolve_dashboard.jobs import warnings_to_jobs
from hbsolve_dashboard.widgets.cell_table import CellTable, Column


@pytest.mark.parametrize(("text", "tone"), [("1e14 s^-1", "warning"), ("1 kg", "error")])
def test_a_warning_does_not_look_like_a_refusal(text, tone):
    columns = {"damping": Column("Damping")}
    table = CellTable(columns, lambda row, key, typed: hb.Lorentz("9 eV", 0, typed), print)
    table.show([{"damping": "1 THz"}])
    with warnings_to_jobs():
        table._heard(0, "damping", text)
    assert table.layout.content["refusal"]["tone"] == tone
