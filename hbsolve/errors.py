"""The errors and warnings that hbsolve raises."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Input that is wrong, past a limit, or outside what the chosen method can represent."""


class LimitError(InputError):
    """A job past a stated limit of layers, harmonics, memory or time."""


class UnsupportedError(InputError):
    """A valid stack with a feature that the chosen method cannot represent."""


class UnstableError(InputError):
    """A stack whose field grows as exp(growth_rate·t), so that it has no steady state.

    `growth_rate` is −Im of the growing pole, in the stack's frequency unit. In SI that is hertz:
    the field grows as exp(2π·growth_rate·t).
    """

    def __init__(self, message: str, growth_rate: float = float("nan")) -> None:
        super().__init__(message)
        self.growth_rate = growth_rate


class ConvergenceWarning(UserWarning):
    """A result that misses the accuracy sought."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised in the block."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


def unknown(kind: str, name: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not in `allowed`, with the nearest one suggested."""
    choices = list(allowed)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Allowed: {', '.join(choices)}.")
