"""What a map's colour shows, and what its best point comes to."""

from collections.abc import Callable
from typing import Any

import hbsolve as hb
from hbsolve_dashboard import direction, reflection
from hbsolve_dashboard.units import read_count, read_number
from hbsolve_dashboard.widgets.controls import Choice, Field
from hbsolve_dashboard.widgets.text import decibels, percent, signed

_POWERS = {
    f"{power}_{side}": f"{power.capitalize()}, from {side}"
    for power in ("transmittance", "reflectance")
    for side in ("left", "right")
}
_SIGNED = {"isolation": "Isolation", "contrast": "Contrast"}
_PASSED = _SIGNED | {"insertion_loss": "Insertion loss"} | _POWERS
_REFLECTED = {"return_loss": "Return loss", "conversion": "Power in sidebands"}
_MOST_LOSS_DB = 3.0
_FURTHEST_HARMONIC = 100_000


class Colour:
    """Until the user picks a quantity, it is the first that tells something of the result."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.picked: str | None = None
        self.harmonic = 0
        self.limit: float | None = _MOST_LOSS_DB
        self._changed = changed
        self.quantity = Choice("Colour", _PASSED, self._pick, 205)
        self.harmonic_field = Field("Harmonic", self._set_harmonic, 84)
        self.limit_field = Field("Loss limit (dB)", self._set_limit, 112)
        self.show_controls()

    @property
    def options(self) -> dict[str, Any]:
        """Of `sweep_map` and `best_point`, for the result last given to `suit`."""
        options = {"quantity": self.quantity.value}
        if self.harmonic:
            options["harmonic"] = self.harmonic
        if self.quantity.value in _SIGNED and self.limit is not None:
            options["max_loss_db"] = self.limit
        return options

    @property
    def legend(self) -> str:
        hatching = f" Hatching is over {self.limit:g} dB of loss." if self.limit is not None else ""
        return "○ is the best point, + the chosen one." + hatching * ("max_loss_db" in self.options)

    def reset(self) -> None:
        self.picked, self.harmonic = None, 0

    def show_controls(self) -> None:
        self.harmonic_field.show(signed(self.harmonic))
        limit = "none" if self.limit is None else f"{self.limit:g}"
        self.limit_field.show(limit, enabled=self.quantity.value in _SIGNED)

    def suit(self, result: hb.Result) -> None:
        """Offer the quantities that `result` has, and settle on one."""
        lit = reflection.sources(result)
        powers = {name: label for name, label in _POWERS.items() if name.endswith(tuple(lit))}
        if len(lit) == 1:
            offered, power = _REFLECTED | powers, f"reflectance_{lit[0]}"
        else:
            offered, power = _PASSED, "transmittance_left"
        if 0 not in result.dataset["harmonic"].values:
            offered = powers
        if self.picked in (powers if self.harmonic else offered):
            quantity = self.picked
        elif self.harmonic or not lit or _is_even(result):
            quantity = power
        else:
            quantity = next(iter(offered))
        self.quantity.show(quantity, offered)
        self.show_controls()

    def best(self, result: hb.Result) -> dict[str, float]:
        """The ringed point. If there is none, an InputError says why."""
        quantity = self.quantity.value
        if quantity in _SIGNED and direction.is_reciprocal(result):
            raise hb.InputError("the carrier passes equally both ways. Try another colour")
        if not reflection.sources(result):
            raise hb.InputError("no wave can arrive")
        if self.harmonic and not (self._power(result) > result.error_estimate**2).any():
            raise hb.InputError(
                f"harmonic {signed(self.harmonic)} is nowhere larger than the solver's error"
            )
        return hb.plots.best_point(result, **self.options)

    def finding(self, result: hb.Result, size: str, place: Callable[[dict], str]) -> str:
        """`size` counts the points, and `place(point)` says where one is."""
        try:
            best = self.best(result)
        except hb.InputError as error:
            return f"On {size} points, {error}."
        found = f"Best of {size} points: {self._figures(result, best)}, at {place(best)}."
        if self.picked is None and not self.harmonic and direction.is_reciprocal(result):
            return f"The carrier passes equally both ways, so this is its transmittance. {found}"
        return found

    def _figures(self, result: hb.Result, best: dict[str, float]) -> str:
        if self.quantity.value in _POWERS:
            kind, side = self.quantity.value.split("_")
            share = percent(self._power(result).sel(best).item())
            way = "passes" if kind == "transmittance" else "returns"
            harmonic = f"harmonic {signed(self.harmonic)}" if self.harmonic else "the carrier"
            return f"{share} of the wave from the {side} {way} in {harmonic}"
        if (shares := reflection.shares(result)) is None:
            figures = (result.isolation_db, result.insertion_loss_db)
            return direction.isolation_words(*(each.sel(best).item() for each in figures))
        point = shares.sel(best)
        words = f"{decibels(point['return_loss_db'].item())} of return loss"
        if (converted := point["conversion"].item()) > 0:
            words += f" with {percent(converted)} in the sidebands"
        return words

    def _power(self, result: hb.Result) -> Any:
        kind, side = self.quantity.value.split("_")
        return result.dataset[kind].sel(source=side, harmonic=self.harmonic)

    def _pick(self) -> None:
        self.picked = self.quantity.value
        if self.picked not in _POWERS:
            self.harmonic = 0
        self._changed()

    def _set_harmonic(self, text: str) -> None:
        self.harmonic = read_count(text.lstrip("+"), -_FURTHEST_HARMONIC, _FURTHEST_HARMONIC)
        self._changed()

    def _set_limit(self, text: str) -> None:
        text = text.removesuffix("dB").rstrip()
        self.limit = None if text in ("", "none") else read_number(text, -300, 300)
        self._changed()


def _is_even(result: hb.Result) -> bool:
    """Whether it has no isolation to show. That of a stack that only reflects is NaN."""
    return len(reflection.sources(result)) == 2 and direction.is_reciprocal(result)
