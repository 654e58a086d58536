"""The strip above every view: what the stack does at the chosen frequency, and if that holds."""

import math
import time
from dataclasses import replace
from html import escape
from typing import Any, TypeAlias

import numpy as np
import panel as pn
import xarray as xr

import hbsolve as hb
from hbsolve_dashboard import reflection
from hbsolve_dashboard.calls import Call
from hbsolve_dashboard.direction import RECIPROCAL_DB
from hbsolve_dashboard.jobs import Job
from hbsolve_dashboard.state import Setup, State
from hbsolve_dashboard.widgets.activity import Activity
from hbsolve_dashboard.widgets.controls import button
from hbsolve_dashboard.widgets.text import Text, decibels, html_pane, percent, sentence, signed

_QUICK_EFFORT, _FULL_EFFORT = 2, 120
_HEAD_START_SECONDS = 0.8
"""For the redrawing after an edit, which the search for a growing mode would slow."""
_STYLE = """
.tiles { display: grid; grid-template-columns: 1.25fr 1.25fr 1fr 1fr 1fr; gap: 10px;
    margin-bottom: 1px; }
.tile { padding: 7px 12px; border-radius: 6px; min-width: 0;
    background: color-mix(in srgb, var(--tone, currentColor) var(--depth, 6%), transparent); }
.tile.good, .tile.warning, .tile.error { --depth: 16%; }
.label, .note { font-size: 12px; opacity: 0.75; }
.value { font-size: 21px; font-weight: 700; line-height: 1.3; overflow-wrap: anywhere; }
.way { display: flex; align-items: center; gap: 6px; font-size: 13px; height: 22px;
    white-space: nowrap; }
.way b { width: 3.2em; text-align: right; }
.way span { width: 4.8em; }
.track { flex: 1; height: 8px; border-radius: 4px; overflow: hidden;
    background: color-mix(in srgb, currentColor 12%, transparent); }
.track div { height: 100%; }
"""
_LEAST_POWER = 1e-15
"""Less is what rounding leaves of nothing."""
_WAITING = "…"
_VERDICTS = {True: "stable", False: "unstable, with no steady state", None: "stability undecided"}
_ASSUMPTIONS = {
    "in-plane wavenumber": "Stability is shown only for this wave's wavenumber along the layers.",
    "were fitted": "Stability assumes that the materials follow fitted models beyond their data.",
}
"""By the words that tell of each in the library's reason."""
_Figures: TypeAlias = tuple[str, tuple[str, str], tuple[str, str]]
"""The first tile's bars, then the value and the note of each of the next two."""


class Summary:
    def __init__(self, state: State) -> None:
        self._state = state
        self._solving, self._checking = Activity(self._ended), Activity(self._ended)
        self._asked: Call | None = None
        self._checked: tuple[hb.Stack, dict[str, Any]] | None = None
        self._figures = self._story = ""
        self._stability: Any = None
        self._pinned = _PinnedLine(state)
        self._effort = _QUICK_EFFORT
        self._tiles = html_pane(margin=(10, 6, 2, 6), min_height=101)
        self._tiles.stylesheets = [*self._tiles.stylesheets, _STYLE]
        self._verdict = Text(align="center")
        self._longer = button(
            "Search longer",
            "search",
            lambda: self._check(_FULL_EFFORT),
            variant="text",
            margin=0,
            align="center",
        )
        self._doubt = pn.Row(
            self._verdict.pane, self._longer, self._checking.bar, sizing_mode="stretch_width"
        )
        self.layout = pn.Column(
            self._tiles,
            self._pinned.text.pane,
            self._pinned.activity.message.pane,
            self._solving.message.pane,
            self._doubt,
            self._checking.message.pane,
            sizing_mode="stretch_width",
        )
        state.listen(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        setup = self._state.setup
        call = setup.call("solve", setup.frequency)
        if call != self._asked:
            self._asked, self._figures, self._story = call, "", ""

            def work(job: Job) -> None:
                result = call.run(progress=job.progress)
                job.deliver(self._solved, _result_tiles(setup, result), _story(result))

            self._solving.start(work)
        if _stability_question(setup) != self._checked:
            self._check(_QUICK_EFFORT)
        self._draw()

    def _check(self, effort: int) -> None:
        self._checked = stack, lit = _stability_question(self._state.setup)
        self._stability, self._effort = None, effort

        def work(job: Job) -> None:
            if effort == _QUICK_EFFORT:
                time.sleep(_HEAD_START_SECONDS)
            job.progress(0)
            job.deliver(
                self._judged, hb.stability(stack, effort=effort, progress=job.progress, **lit)
            )

        self._checking.start(work)
        self._draw()

    def _solved(self, figures: str, story: str) -> None:
        self._figures, self._story = figures, story

    def _judged(self, stability: Any) -> None:
        self._stability = stability

    def _ended(self, _completed: bool) -> None:
        self._draw()

    def _draw(self) -> None:
        blank = _WAITING if self._solving.running else "–"
        labels = _labels(self._state.setup, reflection.reflects(self._state.setup))
        tiles = self._figures or "".join(_tile(each, blank) for each in labels)
        tiles += self._stability_tile()
        report, running = self._stability, self._checking.running
        story = " ".join([self._story, *(_assumptions(report) if report else ())])
        self._tiles.object = f'<div class="tiles">{tiles}</div><p class="hint">{story}</p>'
        searching = running and self._effort == _FULL_EFFORT
        self._doubt.visible = searching or not (running or report)
        if not self._doubt.visible:
            return
        self._longer.visible = not running and (
            report is None or (self._effort == _QUICK_EFFORT and "effort" in report.reason)
        )
        if report is None:
            self._verdict.say(
                "Searching for a growing mode."
                if running
                else "The search for a growing mode did not finish.",
                "hint",
            )
        elif report.stable is None:
            self._verdict.say(f"A steady state is not assured. {sentence(report.reason)}", "hint")
        elif not report.stable:
            self._verdict.say(
                f"This stack oscillates by itself, so the numbers on this page describe no real "
                f"steady state. {sentence(report.reason)}",
                "error",
            )

    def _stability_tile(self) -> str:
        report = self._stability
        if self._checking.running:
            return _tile("Stability", _WAITING)
        if report is None or report.stable is None:
            return _tile("Stability", "Undecided", "see below", "warning")
        note = "on fitted materials" if "were fitted" in report.reason else ""
        note = "at this angle and frequency" if self._state.setup.angle else note
        if report.stable:
            return _tile("Stability", "Stable", note or "no mode grows", "good", str(report))
        return _tile("Stability", "Unstable", note or "no steady state", "error", str(report))


class _PinnedLine:
    """The figures of the pinned design, under the same wave as the tiles'."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._asked: object = None
        self.text, self.activity = Text(tone="hint"), Activity()
        state.listen(self._refresh)

    def _refresh(self) -> None:
        setup, pinned = self._state.setup, self._state.pinned
        lit = pinned and replace(setup, stack=pinned.stack)
        call = lit and lit.call("solve", setup.frequency)
        if self._asked == (asked := (call, pinned and pinned.name, setup.stack.units)):
            return
        self._asked = asked
        self.activity.drop()
        self.activity.message.say()
        if not (pinned and lit and call):
            self.text.say()
            return
        name = f"Pinned, {pinned.name}{' (edited)' * pinned.edited}"
        if pinned.stack.units != setup.stack.units:
            self.text.say(f"{name}: in other units.")
            return
        self.text.say(f"{name}:")
        stack, incidence = _stability_question(lit)

        def work(job: Job) -> None:
            try:
                words = f"{name}: {_in_brief(call.run(progress=job.progress))}"
            except hb.InputError as error:
                raise hb.InputError(f"the pinned design: {error}") from None
            job.deliver(self.text.say, f"{words}.")
            time.sleep(_HEAD_START_SECONDS)
            report = hb.stability(stack, effort=_QUICK_EFFORT, progress=job.progress, **incidence)
            job.deliver(self.text.say, f"{words}; {_VERDICTS[report.stable]}.")

        self.activity.start(work)


def _assumptions(report: Any) -> list[str]:
    """What a verdict of stable rests on, in brief. The tile's tooltip has the numbers."""
    return [words for sign, words in _ASSUMPTIONS.items() if sign in report.reason]


def _in_brief(result: hb.Result) -> str:
    if (shares := reflection.shares(result)) is not None:
        return f"return loss {decibels(shares['return_loss_db'].item())}"
    _, (isolation, way), (loss, _) = _passed(result)
    return f"isolation {isolation}, {way}; insertion loss {loss}"


def _stability_question(setup: Setup) -> tuple[hb.Stack, dict[str, Any]]:
    """The frequency is left out where it cannot matter, so that changing it starts no search."""
    stack = setup.stack
    materials = [*stack.half_spaces.values(), *(getattr(x, "material", 0) for x in stack.layers)]
    has_metal = any(isinstance(m, hb.Material) and m.permittivity.real < 0 for m in materials)
    if not setup.angle and not has_metal:
        return stack, {}
    lit = {"angle": setup.angle, "polarization": setup.polarization, "carrier": setup.frequency}
    return stack, lit


def _labels(setup: Setup, reflects: bool) -> tuple[str, ...]:
    at = setup.written(setup.frequency, "frequency", 6)
    if reflects:
        return "Power that leaves", f"Return loss at {at}", "Strongest sideband", "Error estimate"
    return "Carrier transmittance", f"Isolation at {at}", "Insertion loss", "Error estimate"


def _result_tiles(setup: Setup, result: hb.Result) -> str:
    shares, settings = reflection.shares(result), result.dataset.attrs
    labels = _labels(setup, shares is not None)
    ways, headline, second = _passed(result) if shares is None else _reflected(result, shares)
    harmonics, error = settings["max_harmonic"], result.error_estimate.item()
    kept = f"harmonics ±{harmonics:,}" if harmonics else "carrier only"
    return (
        f'<div class="tile"><div class="label">{labels[0]}</div>{ways}</div>'
        + _tile(labels[1], *headline)
        + _tile(labels[2], *second)
        + _tile(labels[3], f"{error:.0e}", kept, "warning" * (error > settings["tol"]))
    )


def _passed(result: hb.Result) -> _Figures:
    carrier, isolation = result.transmittance.sel(harmonic=0), result.isolation_db.item()
    ways = "".join(
        _way(f"from {side}", side, carrier.sel(source=side).item()) for side in ("left", "right")
    )
    if math.isnan(isolation):
        return ways, ("–", "no wave can come"), ("–", "")
    if abs(isolation) < RECIPROCAL_DB:
        headline = (decibels(0), "the same both ways")
    else:
        side = "left" if isolation > 0 else "right"
        headline = (decibels(abs(isolation)), f"passes from the {side}")
    return ways, headline, (decibels(result.insertion_loss_db.item()), "the better way")


def _reflected(result: hb.Result, shares: xr.Dataset) -> _Figures:
    (side,) = reflection.sources(result)
    ways = _way("carrier", side, shares["reflectance"].item())
    ways += _way("sidebands", "modulated", shares["conversion"].item())
    phase = np.angle(result.r.sel(source=side, harmonic=0).item(), deg=True)
    headline = (decibels(shares["return_loss_db"].item()), f"phase {phase:z.1f}°".replace("-", "−"))
    leaving = (result.reflectance + result.transmittance).sel(source=side).isel(frequency=0)
    sidebands = leaving.drop_sel(harmonic=0).to_series()
    if not sidebands.any():
        return ways, headline, ("–", "none")
    return (
        ways,
        headline,
        (percent(float(sidebands.max())), f"harmonic {signed(sidebands.idxmax())}"),
    )


def _story(result: hb.Result) -> str:
    """Where the power goes that does not pass."""
    point = result.dataset.isel(frequency=0)[["transmittance", "reflectance"]].to_dataarray()
    sentences = []
    for side in ("left", "right"):
        powers = point.sel(source=side)
        passed, reflected = powers.sel(harmonic=0).values
        if not math.isnan(passed):
            converted = powers.values.sum() - passed - reflected
            shares = {"reflects": reflected, "leaves as sidebands": converted}
            shares["is lost"] = 1 - powers.values.sum()
            rest = "".join(f", {share:.0%} {way}" for way, share in shares.items() if share > 0.005)
            if len(reflection.sources(result)) == 1:
                sentences.append(f"No carrier can pass. Of the wave from the {side}{rest}.")
            else:
                sentences.append(f"From the {side} {passed:.0%} passes{rest}.")
    if result.stack.is_modulated and point.sum(["variable", "harmonic"]).max() > 1.005:
        sentences.append("Modulation adds power.")
    return " ".join(sentences)


def _tile(label: str, value: str, note: str = "", tone: str = "", tooltip: str = "") -> str:
    parts = {"label": label, "value": value, "note": note or "\N{NO-BREAK SPACE}"}
    inner = "".join(f'<div class="{kind}">{escape(text)}</div>' for kind, text in parts.items())
    return f'<div class="tile {tone}" title="{escape(tooltip)}">{inner}</div>'


def _way(label: str, color: str, power: float) -> str:
    known = not math.isnan(power)
    fill = (
        f"width: {100 * min(power, 1) if known else 0:.1f}%; background: {hb.plots.COLORS[color]}"
    )
    value = f"{power:.0e}" if _LEAST_POWER < power < 0.001 else f"{power:.3f}" if known else "–"
    return (
        f'<div class="way"><span>{label}</span>'
        f'<div class="track"><div style="{fill}"></div></div><b>{value}</b></div>'
    )
