"""A play button and a slider over the frames of an animation."""

import asyncio
from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui

from hbsolve_dashboard.widgets.controls import button

_SECONDS_BETWEEN_FRAMES = 0.05


class Film:
    """Calls `draw(frame)`. The server sets the pace, so slow frames never queue up."""

    def __init__(self, draw: Callable[[int], None]) -> None:
        self._playing: object = None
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
        pn.state.on_session_destroyed(lambda _: setattr(self, "_playing", None))

    @property
    def frame(self) -> int:
        return self._slider.value

    def resize(self, frames: int) -> int:
        """Set the number of frames, and return the present one."""
        self._slider.param.update(value=self.frame if self.frame < frames else 0, end=frames - 1)
        return self.frame

    def pause(self) -> None:
        self._playing = None
        self._button.param.update(label="Play", icon="play_arrow")

    def _toggle(self) -> None:
        if self._playing:
            self.pause()
        else:
            self._button.param.update(label="Pause", icon="pause")
            pn.state.execute(self._play)

    async def _play(self) -> None:
        self._playing = run = object()
        while self._playing is run:
            self._slider.value = (self.frame + 1) % (self._slider.end + 1)
            await asyncio.sleep(_SECONDS_BETWEEN_FRAMES)
