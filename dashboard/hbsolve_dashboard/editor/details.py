"""The dialog for all that a layer or a half-space can be, beyond the table's columns."""

import panel as pn
import panel_material_ui as pmui

from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.edits import Place
from hbsolve_dashboard.editor.material import MaterialForm
from hbsolve_dashboard.editor.terms import LorentzTerms, Tones
from hbsolve_dashboard.state import State


class Details:
    """Each edit in it applies at once. Put `holder` on the page."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._forms: list[MaterialForm | LorentzTerms | Tones] = []
        self.holder = pmui.Dialog(
            show_close_button=True,
            close_on_click=True,
            width_option="md",
            title_variant="h5",
            sx={"& .MuiIconButton-root": {"color": "inherit", "m": 1}},
        )
        self.holder.param.watch(self._toggled, "open")

    def open(self, place: Place) -> None:
        self._forms = [MaterialForm(self._state, place), LorentzTerms(self._state, place)]
        title = edits.describe(place)
        if isinstance(place, int):
            self._forms.append(Tones(self._state, place))
            name = self._state.setup.stack.layers[place].name
            title += f": {name}" if name else ""
        self.refresh()
        body = pn.Column(*(form.layout for form in self._forms), width=780, margin=(0, 0, 10, 0))
        self.holder.param.update(objects=[body], title=title, open=True)

    def refresh(self) -> None:
        for form in self._forms:
            form.refresh()

    def _toggled(self, _: object) -> None:
        if not self.holder.open:
            for form in self._forms:
                if isinstance(form, MaterialForm):
                    form.close()
            self._forms = []
