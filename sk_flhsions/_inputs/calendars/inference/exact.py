"""The coarsest spacing that holds every label, found for many series at once."""

import numpy as np

from sk_flhsions._inputs.calendars.grids.axis import Axis
from sk_flhsions._inputs.calendars.grids.days import (
    Days,
    Weekdays,
    find_stray_days,
    find_weeks,
    of_week,
    propose_days,
)
from sk_flhsions._inputs.calendars.grids.labels import Labels
from sk_flhsions._inputs.calendars.grids.lattices import Lattices
from sk_flhsions._inputs.calendars.grids.months import propose_months
from sk_flhsions._inputs.calendars.grids.ticks import propose_ticks
from sk_flhsions._typing import Flags, Ints


def find_exact(axis: Axis, labels: Labels) -> Lattices:
    """Return lattices of months if they fit, or else of days, or else of ticks."""
    lattices = propose_ticks(axis, labels)
    if not axis.has_weekdays:
        return lattices
    apart = labels.reduce(np.minimum, labels.gaps(labels.stamps, 2**62))
    is_daily = apart > axis.day // 2
    if is_daily.any():
        some = labels.select(is_daily)
        _adopt(lattices, is_daily, propose_days(axis, some), some)
    is_monthly = (apart >= 25 * axis.day) & (labels.lengths > 1) & axis.is_dated
    if is_monthly.any():
        some = labels.select(is_monthly)
        for trial in reversed(list(propose_months(axis, some))):
            _adopt(lattices, is_monthly, trial, some)
    return lattices


def drop_stray_days(lattices: Lattices, labels: Labels) -> None:
    """Close the days of the week on which a daily series has only stray rows."""
    axis = lattices.axis
    is_daily = lattices.each(lambda s: isinstance(s, Days | Weekdays) and s.stride == 1)
    if not is_daily.any():
        return
    which, labels = np.flatnonzero(is_daily), labels.select(is_daily)
    days = Labels(axis.local(labels.stamps)[0], labels.lengths)
    strays = find_stray_days(days)
    if (has := strays > 0).any():
        first, weeks = labels.stamps[labels.starts], find_weeks(days) & ~strays
        closed = Lattices.through(axis, first[has], of_week, 1, weeks[has])
        lattices.put(which[has], closed)


def is_believable(labels: Labels, times: Ints) -> Flags:
    """Flag the series whose lattice is not too fine to be their real spacing.

    Some lattice fits any dates. It is believed if a tenth of the rows are one step
    apart or, in a very short series, if two rows are close.
    """
    gaps, count = labels.gaps(times, 2**62), labels.lengths - 1
    is_dense = 10 * labels.reduce(np.add, gaps == 1) >= count
    return is_dense | ((count < 8) & (labels.reduce(np.minimum, gaps) <= 4))


def _adopt(lattices: Lattices, tried: Flags, trial: Lattices, labels: Labels) -> None:
    fits = trial.fits(labels)
    lattices.put(np.flatnonzero(tried)[fits], trial.select(fits))
