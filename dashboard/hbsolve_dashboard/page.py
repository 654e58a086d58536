"""One tab's page: the sidebar, the summary, and whichever view is chosen."""

import panel as pn
import panel_material_ui as pmui

from hbsolve_dashboard.sidebar import Sidebar
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.summary import Summary
from hbsolve_dashboard.views.bands import BandsView
from hbsolve_dashboard.views.base import View
from hbsolve_dashboard.views.design import DesignView
from hbsolve_dashboard.views.fields import FieldsView
from hbsolve_dashboard.views.fit import FitView
from hbsolve_dashboard.views.harmonics import HarmonicsView
from hbsolve_dashboard.views.isolation_map import MapView
from hbsolve_dashboard.views.matrix import MatrixView
from hbsolve_dashboard.views.pulse import PulseView
from hbsolve_dashboard.views.spectrum import SpectrumView
from hbsolve_dashboard.views.stack import StackView
from hbsolve_dashboard.views.tolerances import TolerancesView
from hbsolve_dashboard.views.verification import VerificationView
from hbsolve_dashboard.widgets.navigation import Navigation

_GROUPS: dict[str, dict[type[View], str]] = {
    "Stack": {StackView: "The layers, their table and the spectrum"},
    "Response": {
        SpectrumView: "Any harmonic over the band",
        MapView: "Isolation against two parameters",
        HarmonicsView: "The power in each sideband",
        MatrixView: "From every harmonic to every other",
        PulseView: "A Gaussian pulse in time",
    },
    "Physics": {
        FieldsView: "E and H inside the stack",
        FitView: "Resonances and their coupling",
        BandsView: "The layers repeated without end",
    },
    "Improve": {
        DesignView: "Search for a better stack",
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
    def __init__(self, setup: Setup) -> None:
        self._state = State(setup)
        self._views: dict[str, View] = {}
        self._shown: View | None = None
        menus = {
            name: {view.title: about for view, about in group.items()}
            for name, group in _GROUPS.items()
        }
        self._navigation = Navigation(menus, VIEWS[0].title)
        self._holder = pn.Column(sizing_mode="stretch_width")
        summary = Summary(self._state)
        self.layout = pmui.Page(
            title="hbsolve",
            site_url="",
            header=[self._navigation],
            sidebar=[Sidebar(self._state).layout],
            main=[
                pn.Column(
                    summary.layout,
                    self._holder,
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
        self._switch()

    @pn.io.hold()
    def _switch(self) -> None:
        title = self._navigation.active
        if self._shown is not None:
            self._shown.hide()
        if title not in self._views:
            self._views[title] = _BY_TITLE[title](self._state)
        self._shown = self._views[title]
        self._shown.refresh()
        self._holder.objects = [self._shown.layout]

    def _refresh(self) -> None:
        if self._shown is not None:
            self._shown.refresh()
