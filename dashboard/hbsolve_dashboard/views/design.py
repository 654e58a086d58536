"""Searching for the best worst case over a band: of isolation, return loss or conversion."""

import math
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import hbsolve as hb
from hbsolve_dashboard import charts
from hbsolve_dashboard.calls import Call, Linspace
from hbsolve_dashboard.editor.freedom import Freedom
from hbsolve_dashboard.editor.tolerances import Tolerances
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.reflection import reflects
from hbsolve_dashboard.state import State
from hbsolve_dashboard.units import read_count, read_number
from hbsolve_dashboard.views.base import Export, View, column, row, saving_plot
from hbsolve_dashboard.views.sensitivity import SensitivityView
from hbsolve_dashboard.widgets.controls import Choice, Field, button, toolbar
from hbsolve_dashboard.widgets.figure import Figure
from hbsolve_dashboard.widgets.text import Text, decibels, sentence, signed

_INVITATION = "Tick the parameters that may change, set the band and the goal, and press Optimize."
_STARTS, _ROBUST_STARTS = 60, 10
_SAMPLES = 300
_BUILDS = {False: "Built exactly", True: "Built with errors"}
_SIDEBANDS = (1, -1, 2, -2, 3, -3)
_SECONDS_BETWEEN_DRAWINGS = 0.5
_STOPPED_ENDING = """
# The search was stopped early, which no script can repeat. The stack above is its best design.
print(result)
stack.save("design.toml")
"""


class DesignView(View):
    """Unlike the others it computes only when asked, and goes on while out of sight."""

    title = "Design"
    exports: ClassVar = {
        "Stack file (TOML)": Export("design.toml", lambda design, path: design.stack.save(path)),
        "History (CSV)": Export(
            "design_history.csv", lambda design, path: design.history.to_csv(path, index=False)
        ),
        "Sensitivity over the band (CSV)": Export(
            "design_sensitivity.csv", lambda design, path: _deviations(design).to_csv(path)
        ),
    }

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._goal = {"width": 1.0, "points": 41, "loss": 1.0, "starts": _STARTS}
        self._fields = {
            "width": Field(
                "Band, ± %", lambda text: self._aim(width=read_number(text, 0, 90)), 110
            ),
            "points": Field(
                "Points in it", lambda text: self._aim(points=read_count(text, 2, 201)), 100
            ),
            "loss": Field(
                "Most loss, dB", lambda text: self._aim(loss=read_number(text, 0.001, 100)), 110
            ),
            "starts": Field("Starts", lambda text: self._aim(starts=read_count(text, 1, 1000)), 80),
        }
        self._sought = Choice("Goal", {}, self.refresh, 190)
        self._robust = Choice("Design for", _BUILDS, self._choose_build, 170)
        self._errors = Tolerances(state)
        self._freedom = Freedom(state, self._freed)
        self._sensitivity = SensitivityView(state, self._show_table)
        self._searched: Call | None = None
        self._origin = state.setup.origin
        self._stopping = threading.Event()
        self._steps: list[dict[str, float]] = []
        self._found: dict[str, float] = {}
        self._next_drawing = 0.0
        self._start = button("Optimize", "auto_fix_high", self.compute, variant="contained")
        self._stop = button("Stop and keep", "stop", lambda: self._stopping.set())
        self._adopt = button("Adopt", "check", self._take)
        self._outdated = Text(tone="warning")
        self._history, self._spectrum = Figure(210), Figure(210)
        self._figures = row(self._history.pane, self._spectrum.pane)
        self.layout = column(
            toolbar(
                self._sought,
                self._robust,
                *self._fields.values(),
                self._start,
                self._stop,
                self._adopt,
                self._freedom.pager,
            ),
            self.header,
            *self.messages,
            self._outdated.pane,
            self._figures,
            self._errors.layout,
            self._freedom.cell_table.layout,
            self._sensitivity.layout,
        )
        self._forget()

    def call(self) -> Call:
        setup, goal = self.state.setup, self._goal
        low, high = (setup.frequency * (1 + side * goal["width"] / 100) for side in (-1, 1))
        band = Linspace(low, high, int(goal["points"]) if goal["width"] else 1)
        bounds = dict(self._freedom.bounds)
        aim: dict[str, Any] = (
            {"into_harmonic": self._sought.value}
            if reflects(setup)
            else {"max_loss_db": goal["loss"], "harmonics": [0]}
        )
        if self._robust.value:
            aim |= {"tolerances": self._errors.deviations, "samples": _SAMPLES}
        return setup.call("optimize", band, bounds, **aim, starts=goal["starts"], seed=0)

    def refresh(self) -> None:
        setup = self.state.setup
        if setup.origin is not self._origin:
            self._origin = setup.origin
            self._forget()
        self._freedom.follow_stack()
        for name, field in self._fields.items():
            field.show(f"{self._goal[name]:g}")
        self._show_goal()
        self._errors.layout.visible = bool(self._robust.value)
        if self._robust.value:
            self._errors.show()
        self._sensitivity.parameters = self._freedom.listed
        self._sensitivity.layout.visible = bool(self._freedom.listed)
        if self._freedom.listed:
            self._sensitivity.refresh()
        else:
            self._sensitivity.hide()
        self._show_table()
        self._show_buttons()

    def settings(self) -> dict[str, str]:
        return super().settings() | self._freedom.settings()

    def restore(self, settings: Mapping[str, str]) -> None:
        super().restore(settings)
        self._freedom.restore(settings)

    def _freed(self) -> None:
        self.refresh()
        self.settings_changed()

    def _show_goal(self) -> None:
        setup = self.state.setup
        self._sought.widget.visible = only_reflects = reflects(setup)
        self._fields["loss"].widget.visible = not only_reflects
        goals: dict[int | None, str] = {None: "Least reflection"}
        if only_reflects and setup.stack.is_modulated:
            goals |= {n: f"Most in sideband {signed(n)}" for n in _SIDEBANDS}
        self._sought.show(self._sought.value if self._sought.value in goals else None, goals)
        self._sensitivity.into_harmonic = self._sought.value

    def _choose_build(self) -> None:
        """A start with errors costs about ten without, so an untouched count follows."""
        if self._goal["starts"] in (_STARTS, _ROBUST_STARTS):
            self._goal["starts"] = _ROBUST_STARTS if self._robust.value else _STARTS
        self.refresh()

    def hide(self) -> None:
        self._sensitivity.hide()

    def compute(self) -> None:
        self._forget()
        self._searched, self._stopping = self.call(), threading.Event()
        self.finding.say("Searching.")
        super().compute()
        self.dim(False)
        self._show_table()
        self._show_buttons()

    def work(self, stages: list[Call], job: Job) -> None:
        call, stopping = stages[-1], self._stopping
        if call.options.get("tolerances") == {}:
            raise hb.InputError("give a standard deviation in the table of errors")

        def progress(done: float) -> None:
            job.progress(done)
            if stopping.is_set():
                stopping.clear()
                # The search takes this as Ctrl-C: it checks the best design so far, and returns it.
                raise KeyboardInterrupt

        try:
            design = call.run(
                progress=progress, callback=lambda best: job.deliver(self._improved, best)
            )
        except KeyboardInterrupt:
            raise hb.InputError("the search was stopped before it had a design") from None
        job.deliver(self.receive, _solving(design, call) if design.interrupted else call, design)

    def draw(self, result: Any) -> None:
        setup = self.state.setup
        self._found = result.values
        # The search's last steps, and any retreat from oscillation, are not reported as they go.
        if self._steps[-1:] != [_figures(result)]:
            self._steps.append(_figures(result))
        self._draw_history()
        if result.tolerance is None or result.into_harmonic:
            self._spectrum.show(hb.plots.spectrum(result.result, **_shown(result)))
        else:
            self._spectrum.show(hb.plots.spread(result.tolerance), form="spread")
        self._spectrum.pane.visible = True
        band = result.result.t.frequency.values
        ends = " to ".join(
            setup.written(end, "frequency", 6) for end in sorted({band[0], band[-1]})
        )
        side = "passing from" if result.return_loss_db is None else "from"
        where = "over" if band[0] != band[-1] else "at"
        figures = f"{_merits(result)}, {side} the {result.passes_from}, {where} {ends}."
        if result.as_built and all(map(math.isfinite, result.as_built.values())):
            kept = _merits(replace(result, **result.as_built))
            figures += f" Of {_SAMPLES} new copies with errors, nine in ten have {kept}."
        figures += " The search was stopped early." * result.interrupted
        if result.success:
            self.finding.say(f"Found {figures} {result.stability}", "good")
        else:
            self.finding.say(
                f"No success. {sentence(result.reason)} The best has {figures}", "warning"
            )

    def ended(self, completed: bool) -> None:
        if not completed:
            self._found = {}
            self.finding.say(_INVITATION)
        self._show_table()
        self._show_buttons()

    def script_ending(self) -> str:
        if self.result.interrupted:
            return _STOPPED_ENDING + saving_plot("spectrum", **_shown(self.result))
        return 'print(result)\nresult.stack.save("design.toml")\n' + saving_plot(
            "spectrum", "result.result", **_shown(self.result)
        )

    def _improved(self, best: Any) -> None:
        self._steps.append(_figures(best))
        self._found = best.values
        if time.monotonic() >= self._next_drawing:
            self.finding.say(f"Searching. So far {_merits(best)}.")
            self._draw_history()
            self._show_table()
            self._next_drawing = time.monotonic() + _SECONDS_BETWEEN_DRAWINGS

    def _draw_history(self) -> None:
        self._figures.visible = True
        self._history.show(
            charts.progress(self._steps), form=tuple(self._steps[0]) if self._steps else None
        )

    def _forget(self) -> None:
        self.activity.drop()
        self.activity.message.say()
        self.keep(None, None)
        self.dim(False)
        self._searched, self._steps, self._found, self._next_drawing = None, [], {}, 0.0
        self._figures.visible = self._spectrum.pane.visible = False
        self.finding.say(_INVITATION)

    def _show_table(self) -> None:
        self._freedom.show(self._found, self._sensitivity.figures, self._sensitivity.changes)

    def _show_buttons(self) -> None:
        running, design, stack = self.activity.running, self.result, self.state.setup.stack
        self._start.param.update(visible=not running, disabled=not self._freedom.bounds)
        self._stop.visible = running
        adopted = design is not None and design.stack == stack
        self._adopt.disabled = design is None or adopted or design.stability.stable is False
        moved = (running or design is not None) and not adopted and self._searched != self.call()
        self._outdated.say("The stack or the goal has changed since this search began." * moved)

    def _aim(self, **goal: float) -> None:
        self._goal |= goal
        self.refresh()

    def _take(self) -> None:
        if self.result is not None:
            self.state.change(stack=self.result.stack)


def _shown(design: Any) -> dict[str, Any]:
    """The options of its spectrum."""
    return {"db": True} | ({"harmonic": design.into_harmonic} if design.into_harmonic else {})


def _solving(design: Any, search: Call) -> Call:
    """The call that solves `design` over the band of `search`."""
    options = {name: search.options[name] for name in ("angle", "polarization")}
    options["max_harmonic"] = design.result.dataset.attrs["max_harmonic"]
    options["harmonics"] = search.options.get("harmonics")
    return Call("solve", design.stack, search.arguments[:1], options)


def _deviations(design: Any) -> Any:
    solved = design.result.dataset
    return hb.deviations(
        design.stack,
        solved.frequency.values,
        design.values,
        angle=solved.attrs["angle"],
        polarization=solved.attrs["polarization"],
        passes_from=design.passes_from if design.return_loss_db is None else None,
        into_harmonic=design.into_harmonic,
    )


def _figures(design: Any) -> dict[str, float]:
    if design.return_loss_db is None:
        return {"isolation": design.isolation_db, "insertion loss": design.insertion_loss_db}
    if design.into_harmonic:
        return {"conversion loss": design.conversion_loss_db}
    return {"return loss": design.return_loss_db}


def _merits(design: Any) -> str:
    if design.into_harmonic:
        loss = decibels(design.conversion_loss_db)
        return f"at most {loss} of loss into sideband {signed(design.into_harmonic)}"
    if design.return_loss_db is not None:
        return f"at least {decibels(design.return_loss_db)} of return loss"
    return (
        f"at least {decibels(design.isolation_db)} of isolation "
        f"with at most {decibels(design.insertion_loss_db)} of loss"
    )
