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

VIEWS = (
    StackView,
    MapView,
    SpectrumView,
    HarmonicsView,
    MatrixView,
    FieldsView,
    PulseView,
    FitView,
    BandsView,
    VerificationView,
    TolerancesView,
    DesignView,
)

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
_TABS = {
    "& .MuiTab-root": {
        "color": "#ffffffb8",
        "textTransform": "none",
        "fontSize": 14,
        "minWidth": 0,
        "px": 1.7,
    },
    "& .MuiTab-root.Mui-selected": {"color": "#fff"},
    "& .MuiTabs-indicator": {"backgroundColor": "#fff"},
}


class Page:
    def __init__(self, setup: Setup) -> None:
        self._state = State(setup)
        self._views: dict[int, View] = {}
        self._shown: View | None = None
        self._tabs = pmui.TabMenu(
            items=[view.title for view in VIEWS], active=0, sx=_TABS, margin=(0, 20)
        )
        self._holder = pn.Column(sizing_mode="stretch_width")
        summary = Summary(self._state)
        self.layout = pmui.Page(
            title="hbsolve",
            site_url="",
            header=[self._tabs],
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
        self._tabs.param.watch(lambda _: self._switch(), "active")
        self._state.listen(self._refresh)
        self._switch()

    @pn.io.hold()
    def _switch(self) -> None:
        index = self._tabs.active or 0
        if self._shown is not None:
            self._shown.hide()
        if index not in self._views:
            self._views[index] = VIEWS[index](self._state)
        self._shown = self._views[index]
        self._shown.refresh()
        self._holder.objects = [self._shown.layout]

    def _refresh(self) -> None:
        if self._shown is not None:
            self._shown.refresh()
