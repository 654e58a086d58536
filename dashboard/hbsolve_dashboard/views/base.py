"""What every view does: compute in the background, draw, and export."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import panel as pn
import panel_material_ui as pmui

import hbsolve as hb
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.jobs import DeclinedError, HeldBackError, Job, PreviewOnlyError
from hbsolve_dashboard.state import State
from hbsolve_dashboard.views import effort
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.controls import Control, Toolbar, button
from hbsolve_dashboard.widgets.download import Download
from hbsolve_dashboard.widgets.text import Text

_FRESH = {"opacity": "1", "transition": "none"}
_STALE = {"opacity": "0.35", "transition": "opacity 0.2s 0.4s"}


class Export(NamedTuple):
    """`write(result, path)` makes the file."""

    filename: str
    write: Callable[[Any, Path], object]


class View(ABC):
    """The picture of one call of the library.

    A subclass lays out `header`, `messages` and its own parts as `layout`. It passes those that
    show a result through `dimmed`, so that an old result never looks like the present one.

    The controls of each `toolbar` that is a direct part of `layout` are the view's settings, which
    a reload and a link bring back. A view with others extends `settings` and `restore`.
    """

    title: ClassVar[str]
    exports: ClassVar[dict[str, Export]]
    layout: pn.Column

    def __init__(self, state: State) -> None:
        self.state = state
        self.result: Any = None
        """The result on show; None while there is none for the present settings."""
        self.finding = Text(align="center")
        self.activity = Activity(self._work_ended, self._insist)
        # Its room is kept, so that nothing moves when it appears.
        self.activity.bar.width = 176
        self._made_by: Call | None = None
        self._asked: object = None
        self._insisted: object = None
        """The identity of the call for which the user last pressed Compute."""
        self._complete = False
        """Whether `result` is that of the call itself, and no preview."""
        self._awaited: dict[str, Callable[[], None]] = {}
        """By label: the exports that were asked for while the work was running."""
        self._unrestored: dict[str, str] = {}
        """Settings that wait for a result to offer them, as the choice of a harmonic does."""
        self._restoring = False
        self.settings_changed: Callable[[], None] = lambda: None
        """Has the page store the settings. A view with its own `refresh` must call it."""
        self.is_current = False
        """Whether the view, out of sight, could be shown again just as it is."""
        self._dimmed: list[Any] = [self.finding.pane]
        self._download = Download(state.receiver)
        small = {"variant": "text", "align": "center", "margin": (0, 2)}
        self._script = button(
            "Script", "code", lambda: self._export("Script", self._send_script), **small
        )
        items = [{"label": label} for label in self.exports]
        self._data = pmui.MenuButton(label="Export", icon="download", items=items, **small)
        self._data.on_click(lambda _: self._export_data(self._data.value["label"]))
        self.header = pn.Row(
            self.finding.pane,
            self.activity.bar,
            self._download.activity.bar,
            self._data,
            self._script,
            sizing_mode="stretch_width",
            min_height=46,
        )
        self.messages = (self.activity.message.pane, self._download.activity.message.pane)

    @abstractmethod
    def call(self) -> Call:
        """What to compute for the present settings."""

    @abstractmethod
    def draw(self, result: Any) -> None:
        """Show `result`, and say in `finding` what it comes to."""

    @abstractmethod
    def script_ending(self) -> str:
        """Python that prints the numbers of `result` and saves its figures."""

    def show_controls(self) -> None:  # noqa: B027  Not every view has controls that follow the setup.
        """Bring the view's own inputs up to date."""

    @property
    def controls(self) -> dict[str, Control]:
        """By label; one that has none goes by its place."""
        bars = (part for part in self.layout if isinstance(part, Toolbar))
        found = (control for bar in bars for control in bar.inputs)
        return {each.widget.label or str(place): each for place, each in enumerate(found)}

    def settings(self) -> dict[str, str]:
        """What the controls hold, as a user would enter it."""
        return {name: each.setting for name, each in self.controls.items()} | self._unrestored

    def restore(self, settings: Mapping[str, str]) -> None:
        """Enter `settings` as a user would, so that they meet the same checks. Then `refresh`.

        A control that already shows its setting is left alone, and so goes on following the stack.
        """
        self._restoring, self._unrestored = True, {}
        try:
            self.refresh()
            for name, control in self.controls.items():
                setting = settings.get(name, control.setting)
                if setting != control.setting and not control.enter(setting):
                    self._unrestored[name] = setting
        finally:
            self._restoring = False

    def filename(self, export: Export) -> str:
        return export.filename

    def identity(self, call: Call) -> object:
        """Calls of equal identity have the same result."""
        return call

    def previews(self, call: Call) -> list[Call]:
        """Cheaper calls to show first."""
        return []

    def work(self, stages: list[Call], job: Job) -> None:
        """Runs in the background. The last of `stages` is the call itself."""
        for stage in stages:
            job.forget_warnings()
            job.deliver(self.receive, stage, stage.run(progress=job.progress))
            if stage is not stages[-1]:
                job.wait_for_page()

    def work_over_band(self, stages: list[Call], job: Job) -> None:
        """As `work`, but what would take minutes stops at a preview until Compute is pressed."""
        middle = effort.probe(call := stages[-1], job.progress)
        preview = effort.coarse(call, middle)
        if preview is None:
            View.work(self, effort.capped(stages, middle), job)
        elif self._is_insisted(call):
            View.work(self, [preview, call], job)
        else:
            View.work(self, [preview], job)
            raise PreviewOnlyError(
                "this is a coarse preview: a comb needs so many harmonics that all the points "
                "would take minutes. Press Compute to solve them."
            )

    def hold_back_comb(self, call: Call, job: Job, outcome: str) -> None:
        """End work that solves a comb many times, unless Compute was pressed for it."""
        if not self._is_insisted(call) and effort.makes_comb(call, job.progress):
            raise HeldBackError(
                f"a comb needs so many harmonics that {outcome} could take minutes. "
                "Press Compute to go ahead."
            )

    def hold_back_slow(self, call: Call, frequency: float, job: Job, outcome: str) -> None:
        """End work that solves many points like that at `frequency`, if that one is hard."""
        if self._is_insisted(call):
            return
        point = effort.at_point(call, frequency, job.progress)
        if effort.has_far_sidebands(point) or effort.fades_slowly(point):
            raise HeldBackError(
                f"the sidebands of this stack reach so far that {outcome} could take minutes. "
                "Press Compute to go ahead."
            )

    def refresh(self) -> None:
        """Called whenever a setting may have changed while the view is in sight."""
        self.show_controls()
        if self._restoring:
            return
        self.settings_changed()
        if self.identity(self.call()) != self._asked:
            self.compute()
        elif self.result is not None:
            self.draw(self.result)

    def hide(self) -> None:
        self.is_current = not self.activity.running
        if self.activity.running:
            self.activity.drop()
            self._asked = None
            self._withdraw_exports("you left this view")

    def compute(self) -> None:
        call = self.call()
        stages = [*self.previews(call), call]
        self._asked = self.identity(call)
        self.keep(None, None)
        self.activity.start(partial(self._work_if_it_applies, stages))

    def _work_if_it_applies(self, stages: list[Call], job: Job) -> None:
        try:
            self.work(stages, job)
        except hb.UnsupportedError as reason:
            raise DeclinedError(str(reason)) from None

    def _is_insisted(self, call: Call) -> bool:
        """Whether the user pressed Compute for `call`."""
        return self._insisted == self.identity(call)

    def _insist(self) -> None:
        self._insisted = self.identity(self.call())
        self.compute()

    def receive(self, call: Call, result: Any) -> None:
        self.draw(result)
        self.keep(call, result)

    def keep(self, call: Call | None, result: Any) -> None:
        self._made_by, self.result = call, result
        self._complete = False
        if result is None:
            self._download.activity.message.say()
            self._withdraw_exports("the settings changed")
        self.dim(result is None)

    def dim(self, stale: bool) -> None:
        for part in self._dimmed:
            part.styles = _STALE if stale else _FRESH

    def dimmed(self, *parts: Any) -> Any:
        self._dimmed.append(holder := column(*parts))
        return holder

    def ended(self, completed: bool) -> None:
        if self.result is None:
            self.finding.say("No result for these settings.")

    def _work_ended(self, completed: bool) -> None:
        self._complete = completed and self.result is not None
        self.ended(completed)
        if waiting := self._unrestored:
            self.restore(waiting)
            self._unrestored = {}
            if self._complete:
                self.refresh()
            if self.activity.running:
                return
        if self._complete:
            while self._awaited:
                self._awaited.pop(next(iter(self._awaited)))()
        else:
            self._withdraw_exports("the work stopped")

    def _export(self, label: str, send: Callable[[], None]) -> None:
        """Call `send` on the complete result for the present settings, and on no other."""
        message = self._download.activity.message
        if self.activity.running:
            self._awaited[label] = send
            message.say("The file follows when the result is complete.", "hint")
        elif self._complete:
            send()
        elif self.result is None:
            message.say("There is no result to export.", "warning")
        else:
            message.say("This is only a preview. Press Compute, then export.", "warning")

    def _withdraw_exports(self, reason: str) -> None:
        if self._awaited:
            self._awaited.clear()
            self._download.activity.message.say(
                f"Nothing was exported: {reason} before the result was complete.", "warning"
            )

    def _export_data(self, label: str) -> None:
        self._export(label, partial(self._send_data, self.exports[label]))

    def _send_data(self, export: Export) -> None:
        self._download.send(self.filename(export), partial(export.write, self.result))

    def _send_script(self) -> None:
        if call := self._made_by:
            ending = self.script_ending()
            self._download.send(
                f"hbsolve_{self.title.lower().replace(' ', '_')}.py",
                lambda path: path.write_text(call.script(ending), encoding="utf-8"),
            )


def saving_plot(plot: str, of: str = "result", name: str = "", **options: Any) -> str:
    """The line of a script that saves `hb.plots.<plot>(<of>, **options)` as a web page."""
    passed = "".join(f", {key}={value!r}" for key, value in options.items())
    return f'hv.save(hb.plots.{plot}({of}{passed}), "{name or plot}.html", resources="inline")\n'


def column(*parts: Any) -> pn.Column:
    return pn.Column(*parts, sizing_mode="stretch_width", margin=0)


def row(*parts: Any) -> pn.Row:
    return pn.Row(*parts, sizing_mode="stretch_width", margin=0)
