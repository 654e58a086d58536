"""A perfect reflector in place of the right half-space."""

from enum import StrEnum


class Wall(StrEnum):
    """Tangential E is zero on an electric wall, and tangential H on a magnetic one."""

    ELECTRIC = "pec"
    MAGNETIC = "pmc"

    def __repr__(self) -> str:
        return repr(self.value)


def wall_named(value: object) -> Wall | None:
    """The wall that `value` names, in either case; None for anything else."""
    name = value.strip().lower() if isinstance(value, str) else None
    return next((wall for wall in Wall if wall == name), None)
