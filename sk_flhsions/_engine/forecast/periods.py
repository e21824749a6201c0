"""A seasonal period, as the engine takes it."""

from typing import NamedTuple


class Period(NamedTuple):
    """A season's length in steps, and whether it is the calendar's year."""

    length: float
    annual: bool = False

    @property
    def phases(self) -> int:
        """The number of phases into which the season is cut."""
        return round(self.length)
