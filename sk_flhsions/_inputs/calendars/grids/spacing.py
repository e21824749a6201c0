"""What each kind of grid must say about itself."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sk_flhsions._inputs.calendars.grids.axis import YEAR, Axis, Frequency
from sk_flhsions._typing import Ints

SLACK = 0.45  # of the shortest step: a label this near to a grid's time stands for it
CHANCE = 2e-3  # at most, that rows lost at random are taken for a pattern


class Cycles(NamedTuple):
    """The steps in a day, a week and a year, or 0 where they make no season."""

    day: float = 0
    week: float = 0
    year: float = 0


@dataclass(frozen=True)
class Spacing:
    """A regular sequence of times: every ``stride`` of some unit.

    A *count* numbers the units from an epoch that all series share. An *anchor* is
    what one series adds to make a count a time, such as its time of day.
    """

    stride: int
    has_closures: ClassVar[bool] = False  # whether it leaves out days or hours

    def counts(self, axis: Axis, stamps: Ints, anchors: Any) -> Ints:
        """Return the count at or before each stamp, or else the next one."""
        raise NotImplementedError

    def stamps(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        """Return the stamp of each count."""
        raise NotImplementedError

    def days(self, axis: Axis) -> float:
        """Return the mean length of a step in days, or 0 if it has none."""
        raise NotImplementedError

    def offset(self, axis: Axis, origin: int) -> Frequency:
        """Return the pandas offset of a grid through the count ``origin``, if any."""
        raise NotImplementedError

    def anchors(self, axis: Axis, stamps: Ints) -> Ints:
        """Return the anchors of grids that pass through ``stamps``."""
        return axis.local(stamps)[1]

    def clocks(self, axis: Axis, counts: Ints, anchors: Any) -> Ints:
        """Return each count's place by the local clock and the full week."""
        return counts // self.stride

    def shortest(self, axis: Axis) -> float:
        """Return the length of the shortest step, in days."""
        return self.days(axis)

    def slack(self, axis: Axis) -> int:
        """Return how many ticks a label may be from the time that it stands for."""
        return int(SLACK * self.shortest(axis) * axis.day) if axis.is_timed else 0

    def jitter(self, axis: Axis) -> float:
        """Return how many ticks from its time a label is taken to be there anyway."""
        return min(0.02 * self.shortest(axis), 0.1) * axis.day * axis.is_timed

    def cycles(self, axis: Axis) -> Cycles:
        """Return the calendar's seasons, in steps."""
        step = self.days(axis)
        if step == 0:
            return Cycles()
        day, week = (np.round(n / step, 6).item() for n in (1, 7))
        return Cycles(day * (step < 1), week * (step <= 1), YEAR / step)
