"""The sizes past which a job is refused before it allocates."""

from hbsolve.errors import LimitError

MAX_LAYERS = 1_000_000
MAX_HARMONIC = 500
"""Wherever the matrices over the harmonics are full."""
MAX_BANDED_HARMONIC = 100_000
MAX_CHANNELS = 2 * MAX_HARMONIC + 1
"""The harmonics at each face of a scattering matrix."""
MAX_ORDER = 500
MAX_POINTS = 100_000_000
MAX_PULSE_SAMPLES = 1_000_000
MAX_PULSE_FREQUENCIES = 2_000_000
MAX_BAND_POINTS = 100_000
MAX_RADIANS = 1e15
MAX_FIT_RATIO = 1e12
"""Of the ends of the band over which a material is fitted."""
MAX_BYTES = 8 * 2**30


def check_layers(count: int) -> None:
    if count > MAX_LAYERS:
        raise LimitError(f"the stack has {count:,} layers; the limit is {MAX_LAYERS:,}")


def check_points(count: int) -> None:
    if count > MAX_POINTS:
        raise LimitError(f"the job has {count:,} points; the limit is {MAX_POINTS:,}")


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` if it needs more than MAX_BYTES; `size` is in bytes."""
    if size > MAX_BYTES:
        raise LimitError(
            f"{what} needs about {size / 2**30:,.1f} GiB of memory; "
            f"the limit is {MAX_BYTES / 2**30:g} GiB. {remedy}"
        )
