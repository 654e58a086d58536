"""The dialog for all that a layer, a sheet or a half-space can be, beyond the table's columns."""

from typing import TypeAlias

import panel as pn
import panel_material_ui as pmui

from hbsolve_dashboard.editor import edits
from hbsolve_dashboard.editor.causal import CausalFit
from hbsolve_dashboard.editor.circuits import EndForm, LineForm, SheetForm
from hbsolve_dashboard.editor.edits import Place
from hbsolve_dashboard.editor.groups import Group, GroupedStack
from hbsolve_dashboard.editor.material import MaterialForm
from hbsolve_dashboard.editor.terms import Terms
from hbsolve_dashboard.editor.tones import Tones

_Form: TypeAlias = CausalFit | EndForm | LineForm | MaterialForm | SheetForm | Terms | Tones


class Details:
    """Each edit in it applies at once. Put `holder` on the page."""

    def __init__(self, state: GroupedStack) -> None:
        self._state = state
        self._forms: list[_Form] = []
        self._place: Place = "left"
        self._has_material = True
        self._opened_amid: object = None
        self.holder = pmui.Dialog(
            show_close_button=True,
            close_on_click=True,
            width_option="md",
            title_variant="h5",
            sx={"& .MuiIconButton-root": {"color": "inherit", "m": 1}},
        )
        self.holder.param.watch(self._toggled, "open")

    def open(self, place: Place) -> None:
        stack, self._place = self._state.setup.stack, place
        self._opened_amid = self._surroundings()
        title = edits.describe(stack, place)
        if isinstance(place, int) and (name := stack.layers[place].name):
            title += f": {name}"
        if isinstance(place, int) and (group := self._state.group_of(place)):
            title += f", in all {group.repeat:,} repeats"
        body = self._filled([EndForm(self._state)] if place == "right" else [])
        self.holder.param.update(objects=[body], title=title, open=True)

    def refresh(self) -> None:
        stack = self._state.setup.stack
        if self._forms and self._surroundings() != self._opened_amid:
            # After an undo, its place may hold another layer, or none.
            self.holder.open = False
        elif self._forms and self._has_material != edits.has_material(stack, self._place):
            # A wall has taken the place of the right medium, or given it back.
            self._close_forms()
            self.holder.objects = [self._filled(self._forms[:1])]
        else:
            for form in self._forms:
                form.refresh()

    def _surroundings(self) -> object:
        """What tells which layer is open, and what no edit in the dialog changes."""
        setup, place = self._state.setup, self._place
        if not isinstance(place, int):
            return setup.origin
        layers, group = setup.stack.layers, self._state.group_of(place) or Group(place, 1, 1)
        others = (layers[:place], layers[place + 1 : group.start + group.length])
        return setup.origin, len(layers), group[:3], others, layers[group.stop :]

    def _filled(self, first: list[_Form]) -> pn.Column:
        state, place = self._state, self._place
        self._forms, self._has_material = first, edits.has_material(state.setup.stack, place)
        if self._has_material:
            self._forms += [
                MaterialForm(state, place),
                CausalFit(state, place),
                LineForm(state, place),
            ]
            self._forms += [Terms(state, place, name) for name in ("lorentz", "debye")]
        elif isinstance(place, int):
            self._forms.append(SheetForm(state, place))
        if isinstance(place, int):
            self._forms.append(Tones(state, place))
        self.refresh()
        return pn.Column(*(form.layout for form in self._forms), width=780, margin=(0, 0, 10, 0))

    def _close_forms(self) -> None:
        for form in self._forms:
            if isinstance(form, MaterialForm | CausalFit):
                form.close()

    def _toggled(self, _: object) -> None:
        if not self.holder.open:
            self._close_forms()
            self._forms = []
