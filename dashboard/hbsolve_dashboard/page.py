"""One tab's page: the sidebar, the summary, and whichever view is chosen."""

import panel as pn
import panel_material_ui as pmui

from hbsolve_dashboard.memory import Memory
from hbsolve_dashboard.saved import Saved
from hbsolve_dashboard.sidebar import Sidebar
from hbsolve_dashboard.snapshot import Settings, Snapshot
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.summary import Summary
from hbsolve_dashboard.views.bands import BandsView
from hbsolve_dashboard.views.base import View
from hbsolve_dashboard.views.compare import CompareView
from hbsolve_dashboard.views.design import DesignView
from hbsolve_dashboard.views.fields import FieldsView
from hbsolve_dashboard.views.fit import FitView
from hbsolve_dashboard.views.harmonics import HarmonicsView
from hbsolve_dashboard.views.isolation_map import MapView
from hbsolve_dashboard.views.matrix import MatrixView
from hbsolve_dashboard.views.pulse import PulseView
from hbsolve_dashboard.views.saved_result.view import SavedView
from hbsolve_dashboard.views.spectrum import SpectrumView
from hbsolve_dashboard.views.stack import StackView
from hbsolve_dashboard.views.tolerances import TolerancesView
from hbsolve_dashboard.views.verification import VerificationView
from hbsolve_dashboard.widgets.browser_tab import BrowserTab
from hbsolve_dashboard.widgets.deck import Deck
from hbsolve_dashboard.widgets.navigation import Navigation

_GROUPS: dict[str, dict[type[View], str]] = {
    "Stack": {StackView: "The layers, their table and the spectrum"},
    "Response": {
        SpectrumView: "Any harmonic over the band",
        MapView: "Isolation against two parameters",
        HarmonicsView: "The power in each sideband",
        MatrixView: "From every harmonic to every other",
        PulseView: "A Gaussian pulse in time",
        SavedView: "Slices of a sweep computed elsewhere",
    },
    "Physics": {
        FieldsView: "E and H inside the stack",
        FitView: "Resonances and their coupling",
        BandsView: "The layers repeated without end",
    },
    "Improve": {
        DesignView: "Search for a better stack",
        CompareView: "The pinned design beside this one",
        TolerancesView: "What errors of construction cost",
        VerificationView: "Three solvers side by side",
    },
}
VIEWS = tuple(view for group in _GROUPS.values() for view in group)
_BY_TITLE = {view.title: view for view in VIEWS}

_BAR = {
    "backgroundColor": "#232f3e",
    "backgroundImage": "none",
    "color": "#fff",
    "boxShadow": "none",
}
_PARTS = {
    "MuiAppBar": _BAR,
    "MuiButton": {"height": 37, "fontSize": 13, "whiteSpace": "nowrap"},
    "MuiOutlinedInput": {"height": 37},
    "MuiFormHelperText": {"marginLeft": 2, "marginRight": 0},
    "MuiToolbar": {"minHeight": "48px !important"},
}
# The page's own colour is none of those that mean something in a plot.
_THEME = {
    mode: {
        "palette": {"primary": {"main": primary}},
        "typography": {"fontSize": 13},
        "shape": {"borderRadius": 6},
        "components": {name: {"styleOverrides": {"root": look}} for name, look in _PARTS.items()},
    }
    for mode, primary in (("light", "#3c5673"), ("dark", "#a9c2de"))
}


class Page:
    def __init__(self, setup: Setup, saved: Saved | None = None) -> None:
        self._state = State(setup)
        self._saved = self._state.saved = saved
        self._views: dict[str, View] = {}
        self._shown: View | None = None
        menus = {
            name: {view.title: about for view, about in group.items()}
            for name, group in _GROUPS.items()
        }
        self._navigation = Navigation(menus, (SavedView if saved else VIEWS[0]).title)
        self._deck = Deck(list(_BY_TITLE))
        self._origin = setup.origin
        self._waiting: Settings = {}
        """Those of an earlier visit, for the views that have not been shown since."""
        tab = self.browser_tab = BrowserTab()
        tab.answer("undo", self._state.undo)
        tab.answer("redo", self._state.redo)
        self._memory = Memory(tab, self._snapshot, self._resume)
        summary = Summary(self._state)
        self.layout = pmui.Page(
            title="hbsolve",
            site_url="",
            header=[self._navigation],
            sidebar=[Sidebar(self._state, self._memory).layout],
            main=[
                pn.Column(
                    summary.layout,
                    self._memory.message,
                    self._deck,
                    tab,
                    self._state.receiver,
                    sizing_mode="stretch_width",
                    margin=(0, 10, 10, 10),
                )
            ],
            sidebar_width=264,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_config=_THEME,
        )
        # Left linked, each event in any tab would update every tab's page twice.
        busy = self.layout.param.busy
        busy.readonly = busy.constant = False
        self.layout.busy = False
        self._navigation.param.watch(lambda _: self._switch(), "active")
        self._state.listen(self._refresh)
        self._state.listen(self._show_opened_result)
        self._switch()

    def _show_opened_result(self) -> None:
        if self._state.saved is not self._saved:
            self._saved = self._state.saved
            self._navigation.active = SavedView.title

    @pn.io.hold()
    def _switch(self) -> None:
        title = self._navigation.active
        if self._shown is not None:
            self._shown.hide()
        is_new = title not in self._views
        if is_new:
            self._views[title] = _BY_TITLE[title](self._state)
        view = self._shown = self._views[title]
        if title in self._waiting:
            view.restore(self._waiting.pop(title))
            view.is_current = False
        if not view.is_current:
            view.refresh()
        if is_new:
            view.settings_changed = self._memory.keep
            for control in view.controls.values():
                control.widget.param.watch(lambda _: self._memory.keep(), "value")
            self._deck.place(title, view.layout)
        self._show_deck()

    def _refresh(self) -> None:
        if self._state.setup.origin is not self._origin:
            self._origin, self._waiting = self._state.setup.origin, {}
        for view in self._views.values():
            view.is_current = False
        if self._shown is not None:
            self._shown.refresh()
            self._show_deck()

    def _show_deck(self) -> None:
        current = [
            title for title, view in self._views.items() if view.is_current or view is self._shown
        ]
        self._deck.param.update(active=self._navigation.active, current=current)
        self._memory.keep()

    @pn.io.hold()
    def _snapshot(self) -> Snapshot:
        for view in self._views.values():
            # Or a default that has since moved with the stack would be kept as a user's choice.
            if view is not self._shown and not view.is_current:
                view.show_controls()
        settings = {title: view.settings() for title, view in self._views.items()} | self._waiting
        return Snapshot(self._state.setup, self._state.pinned, self._navigation.active, settings)

    @pn.io.hold()
    def _resume(self, snapshot: Snapshot) -> None:
        if self._shown is not None:
            self._shown.hide()
        self._shown = None
        self._state.resume(snapshot.setup, snapshot.pinned)
        self._waiting = {
            title: each for title, each in snapshot.settings.items() if title in _BY_TITLE
        }
        if snapshot.view in _BY_TITLE and snapshot.view != self._navigation.active:
            self._navigation.active = snapshot.view
        else:
            self._switch()
