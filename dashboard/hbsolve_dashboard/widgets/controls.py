"""Inputs in one compact style. Each calls back on a user's change, and never on the page's own."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import panel as pn
import panel_material_ui as pmui

import hbsolve as hb
from hbsolve_dashboard.jobs import gathered_warnings
from hbsolve_dashboard.units import typed
from hbsolve_dashboard.widgets.text import sentence

_MARGIN = (8, 6, 5, 6)
_ROW_BUTTON = {"textTransform": "none", "whiteSpace": "nowrap", "height": 37, "px": 1.5}


class Field:
    """A text box. An InputError or a warning from `commit` is shown under it."""

    def __init__(self, label: str, commit: Callable[[str], None], width: int | None = 120) -> None:
        self.widget = pmui.TextInput(label=label, size="small", **_sized(width))
        self._commit = commit
        self._shown = ""
        self._hint = ""
        self._accepted = ("", "")
        """The last entry, and the text that it became, which may have fewer digits."""
        self.widget.param.watch(self._changed, "value")

    @property
    def setting(self) -> str:
        entry, shown = self._accepted
        return entry if shown == self._shown else self._shown

    def enter(self, setting: str) -> bool:
        """As if the user typed it. Returns whether it could be typed."""
        if not self.widget.disabled:
            self.widget.value = setting
        return not self.widget.disabled

    def show(self, text: str, hint: str = "", *, enabled: bool = True) -> None:
        self._shown, self._hint = text, hint
        # The widget keeps what the user is typing, unless the value itself has changed.
        self.widget.param.update(
            value=text, error_state=False, helper_text=hint, disabled=not enabled
        )

    def _changed(self, _: object) -> None:
        if self.widget.value == self._shown:
            self.widget.param.update(error_state=False, helper_text=self._hint)
            return
        try:
            with gathered_warnings() as doubts:
                self._commit(entry := typed(self.widget.value, self._shown))
        except hb.InputError as error:
            self.widget.param.update(error_state=True, helper_text=sentence(str(error)))
        else:
            self._accepted = (entry, self._shown)
            self._restate()
            if doubts:
                self.widget.helper_text = " ".join(map(sentence, doubts.values()))

    @pn.io.hold()
    def _restate(self) -> None:
        """Send the text again: the user's may have crossed one from the page, and lost to it."""
        text, hint = self._shown, self._hint
        for each in (f"{text} ", text):
            self.show(each, hint, enabled=not self.widget.disabled)


class Interval:
    """Two text boxes for the ends of an interval, in either order.

    Each box keeps what was typed in it, so that typing one end never undoes the other.
    `read(text)` gives a value, and `changed(low, high)` should end in a `show`.
    """

    def __init__(
        self,
        labels: tuple[str, str],
        read: Callable[[str], float],
        changed: Callable[[float, float], None],
        width: int | None,
    ) -> None:
        self.fields = [
            Field(label, partial(self._commit, end), width) for end, label in enumerate(labels)
        ]
        self._read, self._changed = read, changed
        self._ends = [(0.0, ""), (0.0, "")]
        """Each box's value, and the text typed for it, if any."""

    def show(self, low: float, high: float, write: Callable[[float, str], str]) -> None:
        """`write(value, typed)` gives the text of a box."""
        if sorted(value for value, _ in self._ends) != [low, high]:
            self._ends = [(low, ""), (high, "")]
        for field, end in zip(self.fields, self._ends, strict=True):
            field.show(write(*end))

    def _commit(self, end: int, text: str) -> None:
        value = self._read(text)
        # To shift an interval by its own width, one end must pass through the other's place.
        if math.isclose(value, self._ends[1 - end][0], rel_tol=1e-12):
            self._ends.reverse()
        self._ends[end] = (value, text)
        self._changed(*sorted(value for value, _ in self._ends))


class _Selector:
    """A widget whose `value` the page can set without hearing of it."""

    def __init__(self, widget: Any, changed: Callable[[], None]) -> None:
        self.widget = widget
        self._showing = False
        widget.param.watch(lambda _: None if self._showing else changed(), "value")

    def _update(self, **changes: Any) -> None:
        self._showing = True
        try:
            self.widget.param.update(**changes)
        finally:
            self._showing = False


class Choice(_Selector):
    """One of `options`, which maps each value to its label: a menu, or with no label a row."""

    def __init__(
        self,
        label: str,
        options: Mapping[Any, str],
        changed: Callable[[], None],
        width: int | None = 160,
    ) -> None:
        widget: Any
        if label:
            widget = pmui.Select(label=label, size="small", **_sized(width))
        else:
            look = {"& button": _ROW_BUTTON}
            widget = pmui.RadioButtonGroup(size="small", sx=look, margin=_MARGIN)
        super().__init__(widget, changed)
        self._labels: Mapping[Any, str] = {}
        self.show(next(iter(options), None), options)

    @property
    def value(self) -> Any:
        return next((key for key, text in self._labels.items() if text == self.widget.value), None)

    @property
    def setting(self) -> str:
        return self.widget.value or ""

    def enter(self, setting: str) -> bool:
        """As if the user chose the option with this label. Returns whether there is one."""
        if is_offered := setting in self._labels.values():
            self.widget.value = setting
        return is_offered

    def show(self, value: Any, options: Mapping[Any, str] | None = None) -> None:
        # The widget gets labels alone. Given values too, it misses a value's change of label.
        self._labels = self._labels if options is None else options
        self._update(options=list(self._labels.values()), value=self._labels.get(value))


class Switch(_Selector):
    def __init__(self, label: str, changed: Callable[[], None]) -> None:
        super().__init__(pmui.Checkbox(label=label, size="small", margin=(8, 0, 4, 10)), changed)

    @property
    def value(self) -> bool:
        return self.widget.value

    @property
    def setting(self) -> str:
        return "on" if self.value else "off"

    def enter(self, setting: str) -> bool:
        if not self.widget.disabled:
            self.widget.value = setting == "on"
        return not self.widget.disabled

    def show(self, value: bool, *, enabled: bool = True) -> None:
        self._update(value=value, disabled=not enabled)


def button(label: str, icon: str, clicked: Callable[[], None], **style: Any) -> pmui.Button:
    style = {"variant": "outlined", "margin": _MARGIN, "height": 37} | style
    return pmui.Button(label=label, icon=icon, on_click=lambda _: clicked(), **style)


Control: TypeAlias = Field | Choice | Switch


class Toolbar(pn.FlexBox):
    inputs: Sequence[Control] = ()


def toolbar(*items: Any) -> Toolbar:
    """A row of controls that wraps in a narrow window."""
    widgets = (getattr(item, "widget", item) for item in items)
    bar = Toolbar(*widgets, align_items="flex-start", sizing_mode="stretch_width")
    bar.inputs = [item for item in items if isinstance(item, Control)]
    return bar


def _sized(width: int | None) -> dict[str, Any]:
    size = {"sizing_mode": "stretch_width"} if width is None else {"width": width}
    return {"margin": _MARGIN, **size}
