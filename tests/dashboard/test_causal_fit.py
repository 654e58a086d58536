"""The dialog's form for a causal fit, with no browser."""

import asyncio

import panel_material_ui as pmui
from bokeh.document import Document
from panel.io.state import set_curdoc

import hbsolve as hb
from hbsolve_dashboard.editor.causal import CausalFit
from hbsolve_dashboard.state import Setup, State


def test_a_fit_is_drawn_for_the_typed_band_and_then_used():
    gold, document = hb.Material.from_library("main/Au/Johnson"), Document()
    state = State(Setup.opening(hb.Stack([hb.Layer("20 nm", gold)]), "test"))

    async def run():
        form = CausalFit(state, 0)
        state.listen(form.refresh)
        form.refresh()
        boxes = {each.label: each for each in form.layout.select(pmui.TextInput)}
        start, use = form.layout.select(pmui.Button)
        for label, text in (("Fit from", "900 nm"), ("Fit to", "600 nm"), ("Error sought", "0.03")):
            boxes[label].value = text
        assert use.disabled
        start.clicks += 1
        async with asyncio.timeout(120):
            while form._fitting.running:
                await asyncio.sleep(0.01)
                for waiting in list(document.session_callbacks):
                    waiting.callback()
        assert form._picture.object.count("<polyline") == 4
        use.clicks += 1
        assert not form.layout.visible

    with set_curdoc(document):
        asyncio.run(run())
    assert state.setup.stack.layers[0].material == gold.fit("900 nm", "600 nm", 0.03)
