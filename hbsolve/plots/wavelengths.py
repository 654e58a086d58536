"""Vacuum wavelengths along the top of a plot against optical frequencies."""

from typing import Any

from bokeh.models import CustomJSTicker, CustomJSTickFormatter, LinearAxis

from hbsolve.model.quantities import SPEED_OF_LIGHT

_OPTICAL = ("frequency (THz)", "frequency, real part (THz)")
_NAME = "wavelength"
_LIGHT = {"light": SPEED_OF_LIGHT / 1e3}
"""In nm·THz."""

# The browser places the ticks, so that they follow a zoom. Each is the roundest wavelength
# within its own share of the axis, or over a narrow band a multiple of one round step.
_TICKS = """
const low = Math.min(cb_data.start, cb_data.end), high = Math.max(cb_data.start, cb_data.end)
if (!(high > Math.max(low, 0))) return []
const roundStep = least => {
    const decade = 10 ** Math.floor(Math.log10(least))
    return decade * [1, 2, 5, 10].find(factor => decade * factor >= least * (1 - 1e-9))
}
const ticks = [], gap = (high - low) / 7
if (high < 1.5 * low) {
    const step = roundStep((light / low - light / high) / 5)
    const first = Math.ceil(light / high / step)
    for (let i = 0; i < 6; i++) ticks.push(light / ((first + i) * step))
} else {
    for (let f = high; f > Math.max(low, gap); f = ticks.at(-1) - gap) {
        const step = roundStep(light / f * gap / f / 2)
        ticks.push(light / (Math.ceil(light / f / step) * step))
    }
}
return ticks.filter(f => low <= f && f <= high).reverse()
"""
_LABEL = """
const nm = light / tick, short = value => Number(value.toPrecision(12))
return nm < 1e4 ? `${short(nm)} nm` : `${short(nm / 1e3)} µm`
"""


def add_wavelength_axis(plot: Any, _: object) -> None:
    """A HoloViews hook. It leaves a plot against anything else as it is."""
    figure = plot.state
    top = next((axis for axis in figure.xaxis if axis.name == _NAME), None)
    bottom = figure.xaxis[-1]
    if top is not None:
        # With new data, HoloViews labels the first axis that it finds, which is now this one.
        if top.axis_label:
            bottom.axis_label, top.axis_label = top.axis_label, None
        top.visible = bottom.axis_label in _OPTICAL
    elif bottom.axis_label in _OPTICAL:
        top = LinearAxis(name=_NAME)
        top.update(
            ticker=CustomJSTicker(args=_LIGHT, major_code=_TICKS),
            formatter=CustomJSTickFormatter(args=_LIGHT, code=_LABEL),
        )
        # First in the list is nearest to the frame, under the legend.
        figure.above = [top, *figure.above]
