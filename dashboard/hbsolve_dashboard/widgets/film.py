"""A play button and a slider over the frames of an animation."""

from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui

from hbsolve_dashboard.widgets.controls import button

_MS_BETWEEN_FRAMES = 70


class Film:
    """Calls `draw(frame)`."""

    def __init__(self, draw: Callable[[int], None]) -> None:
        self._timer = pn.state.add_periodic_callback(self._advance, _MS_BETWEEN_FRAMES, start=False)
        self._button = button(
            "Play", "play_arrow", self._toggle, variant="text", width=80, margin=0
        )
        self._slider = pmui.IntSlider(
            start=0,
            end=1,
            label="",
            show_value=False,
            size="small",
            width=130,
            margin=(4, 14),
            align="center",
        )
        self._slider.param.watch(lambda _: draw(self.frame), "value")
        self.layout = pn.Row(self._button, self._slider, margin=0)

    @property
    def frame(self) -> int:
        return self._slider.value

    def resize(self, frames: int) -> int:
        """Set the number of frames, and return the present one."""
        self._slider.param.update(value=self.frame if self.frame < frames else 0, end=frames - 1)
        return self.frame

    def pause(self) -> None:
        self._timer.stop()
        self._button.param.update(label="Play", icon="play_arrow")

    def _toggle(self) -> None:
        if self._timer.running:
            self.pause()
        else:
            self._button.param.update(label="Pause", icon="pause")
            self._timer.start()

    @pn.io.hold()
    def _advance(self) -> None:
        self._slider.value = (self.frame + 1) % (self._slider.end + 1)
