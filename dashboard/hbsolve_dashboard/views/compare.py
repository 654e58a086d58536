"""The pinned design beside the present one, under the same wave."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from pprint import pformat
from typing import Any, ClassVar, NamedTuple

import holoviews as hv
import numpy as np
import pandas as pd

import hbsolve as hb
from hbsolve_dashboard import parameters, reflection
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.views import effort
from hbsolve_dashboard.views.base import Export, column, row, saving_plot
from hbsolve_dashboard.views.spectrum import BandView
from hbsolve_dashboard.widgets.controls import Choice, button, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import html_pane, table

_QUANTITIES = {"transmittance": "Transmittance", "reflectance": "Reflectance"}
_PINNED_LOOK = {"line_width": 6, "line_alpha": 0.35, "line_dash": "solid"}
_MOST_DIFFERENCES = 50
_SLOW_PIN = (
    "in this band the sidebands of the pinned design reach so far that the comparison could take "
    "minutes. Press Compute to go ahead."
)


class Compared(NamedTuple):
    result: hb.Result
    pinned: hb.Result | None
    pinned_call: Call | None


def _write_table(compared: Compared, path: Path) -> None:
    columns = {
        f"{design}_{quantity}_{side}": result.dataset[quantity].sel(source=side, harmonic=0).values
        for design, result in (("current", compared.result), ("pinned", compared.pinned))
        if result is not None
        for quantity in _QUANTITIES
        for side in ("left", "right")
    }
    pd.DataFrame(columns, compared.result.t.frequency.to_index()).to_csv(path)


class CompareView(BandView):
    title = "Compare"
    exports: ClassVar = {"Both carriers (CSV)": Export("compare.csv", _write_table)}

    def __init__(self, state: State) -> None:
        super().__init__(state, 250, 0.4)
        self._quantity = Choice("Quantity", _QUANTITIES, self.refresh)
        self._decibels = Choice("", {False: "Linear", True: "dB"}, self.refresh)
        self._reflects = False
        self._swap = button("Swap", "swap_horiz", state.swap, variant="text")
        self._drawings = [Figure(210, 0.1), Figure(210, 0.1)]
        self._table = html_pane(max_width=330)
        self.layout = column(
            toolbar(self._quantity, self._decibels, self._swap),
            self.header,
            *self.messages,
            self.dimmed(
                row(self.spectrum.pane, self._table), row(*(each.pane for each in self._drawings))
            ),
        )

    def show_controls(self) -> None:
        self._swap.disabled = self.state.pinned is None
        if self._reflects != reflection.reflects(self.state.setup):
            self._reflects = not self._reflects
            self._quantity.show("reflectance" if self._reflects else "transmittance")

    def identity(self, call: Call) -> object:
        return call, self.state.pinned and self.state.pinned.stack

    def filename(self, export: Export) -> str:
        return export.filename

    def previews(self, call: Call) -> list[Call]:
        """In place of a preview, the same call on the pinned stack."""
        return [replace(call, stack=self.state.pinned.stack)] if self.state.pinned else []

    def work(self, stages: list[Call], job: Job) -> None:
        *others, call = stages
        if others and others[0].stack.units != call.stack.units:
            raise hb.InputError(
                "one design is in SI units and the other is normalized, so they share no band. "
                "Pin another"
            )
        for stage in () if self._is_insisted(call) else stages:
            self.hold_back_comb(stage, job, "the comparison")
        # The band was not chosen for the pinned design, and can be far harder than its own.
        if_slow = "" if self._is_insisted(call) else _SLOW_PIN
        middles = [effort.probe(each, job.progress, if_slow) for each in others]
        middles.append(effort.probe(call, job.progress))
        calls = [effort.capped([each], at)[0] for each, at in zip(stages, middles, strict=True)]
        job.forget_warnings()
        result = calls[-1].run(progress=job.progress)
        try:
            with job.warnings_about("the pinned design"):
                pinned = calls[0].run(progress=job.progress) if others else None
        except hb.InputError as error:
            raise hb.InputError(f"the pinned design: {error}") from None
        job.deliver(self.receive, calls[-1], Compared(result, pinned, calls[0] if others else None))

    def draw(self, result: Compared) -> None:
        setup, pinned = self.state.setup, self.state.pinned
        figure = hb.plots.spectrum(result.result, **self._options())
        shown = hb.plots.axis(setup.stack, "frequency", result.result.t.frequency.values)
        self._scale = shown.scale
        if result.pinned is not None:
            figure = _over(figure, hb.plots.spectrum(result.pinned, **self._options()))
        self.spectrum.show(figure, self._marker())
        designs = {"Current": setup, "Pinned": pinned}
        for drawing, (role, design) in zip(self._drawings, designs.items(), strict=True):
            drawing.pane.visible = design is not None
            if design is not None:
                title = f"{role}: {design.name}{' (edited)' * design.edited}"
                # HoloViews fills in what stands between braces.
                title = title.replace("{", "(").replace("}", ")")
                drawing.show(hb.plots.stack(design.stack, setup.frequency).opts(title=title))
        if pinned is None:
            self._table.object = ""
            self.finding.say("Press Pin in the sidebar, then edit the stack or open another.")
            return
        rows = list(_differences(setup, replace(setup, stack=pinned.stack)))
        self._table.object = table(["Differences", "Current", "Pinned"], rows) if rows else ""
        self.finding.say(
            "Both designs under the sidebar's wave. The pinned one has the broad, pale lines."
            if rows
            else "The pinned design is the current one. Edit the stack, or open another."
        )

    def script_ending(self) -> str:
        ending = "print(result)\n" + saving_plot("spectrum", name="current", **self._options())
        if self.result is None or (call := self.result.pinned_call) is None:
            return ending
        stack = pformat(call.stack.to_dict(), width=96, sort_dicts=False, compact=True)
        options = "".join(f", {name}={value!r}" for name, value in call.options.items())
        return (
            f"{ending}\npinned_stack = hb.Stack.from_dict(\n{stack}\n)\n"
            f"pinned = hb.solve(pinned_stack, result.t.frequency.values{options})\nprint(pinned)\n"
        ) + saving_plot("spectrum", "pinned", "pinned", **self._options())

    def _options(self) -> dict[str, Any]:
        return {"quantity": self._quantity.value, "db": self._decibels.value}


def _over(current: hv.Overlay, pinned: hv.Overlay) -> hv.Overlay:
    """The curves of `current` over those of `pinned`, on an axis that holds both."""
    curves = [
        each.relabel("pinned").opts(**_PINNED_LOOK) for each in pinned if isinstance(each, hv.Curve)
    ]
    options, other = (each.opts.get("plot", defaults=False).kwargs for each in (current, pinned))
    ends = np.array([each.get("ylim", (None, None)) for each in (options, other)], float)
    limits = {"ylim": (ends[:, 0].min(), ends[:, 1].max())}
    return hv.Overlay([*curves, *current]).opts(**options | limits)


def _differences(current: Setup, pinned: Setup) -> Iterator[list[str]]:
    """A table's rows. There is at least one unless the stacks are equal."""
    designs = (current, pinned)
    counts = [len(each.stack.layers) for each in designs]
    if counts[0] != counts[1]:
        yield ["layers", *map(str, counts)]
        lengths = (sum(layer.thickness for layer in each.stack.layers) for each in designs)
        yield ["total thickness", *(current.written(length, "length", 5) for length in lengths)]
        return
    pairs = enumerate(zip(current.stack.layers, pinned.stack.layers, strict=True))
    unlike = [index for index, (one, other) in pairs if one != other][:_MOST_DIFFERENCES]
    ours, theirs = (
        {each.path: each for each in parameters.of_layers(design, unlike)}
        | {each.path: each for each in parameters.of_whole(design) if "*" not in each.path}
        for design in designs
    )
    changed = {
        path: each.value
        for path, each in ours.items()
        if path in theirs and each.value != theirs[path].value
    }
    for path in changed:
        values = (current.written(each[path].value, ours[path].kind) for each in (ours, theirs))
        yield [ours[path].label, *values]
    with suppress(hb.InputError):
        if (pinned.stack.with_values(changed) if changed else pinned.stack) == current.stack:
            return
    yield ["others, such as a material or a name", "", ""]
