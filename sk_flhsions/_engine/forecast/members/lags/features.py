"""What the lag member knows of a series' own past.

Of the origin: five exponential means of the values without their season, and the
value before, each less a slow mean, the *base*; and the scale, as an intercept. With
seasons, also the season there, its latest shape less that, and the last period's mean.
Of the target: seasonal *profiles*, exponential means by phase with different memories,
each less its mean over the phases. A smooth one learns the mean about a phase.
"""

import math

import numpy as np

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import ROW, WIDTH, load, maximum, repeat, store
from sk_flhsions._engine.core.storage import record
from sk_flhsions._engine.forecast.periods import Period, cycle, phase_of
from sk_flhsions._engine.forecast.runtime.tuning import Tree
from sk_flhsions._typing import Floats, Records

LEVELS, BASE = 5, 5  # how many means are features, and the lane of the slow one
PREVIOUS, INTERCEPT, SEASON, LATEST, CENTRE = range(LEVELS, LEVELS + 5)
_SMOOTH = 3  # the last of a period's four kinds of profile

MEAN = np.dtype([("count", "f8"), ("mean", "f8")])
PAST = np.dtype([("levels", *ROW), ("sums", *ROW), ("phases_seen", *ROW)])
PROFILE = np.dtype(
    [
        ("period", "i8"),  # its number
        ("kind", "i8"),
        ("start", "i8"),  # among the phases of all profiles
        ("rate", "f8"),
        ("reach", "i8"),  # of the smoothing, on each side
        ("adjusted", "i8"),  # whether it learns without the shortest period's season
    ]
)
PLAN = np.dtype([("rates", *ROW), ("size", "i8"), ("profiles", PROFILE, (WIDTH,))])


def plan(periods: tuple[Period, ...], rule: Tree) -> Records:
    """Return the rates of the means, and the profiles of up to three periods."""
    steps, fast = cycle(periods), rule["fast_span"]
    spans = [
        1,
        fast,
        max(math.sqrt(fast * steps), 1.5 * fast),
        *np.multiply(rule["spans"], steps),
    ]
    result, start = record(PLAN, rates=1 / np.resize(spans, WIDTH)), 0
    kept = [which for which, period in enumerate(periods) if period.is_revisited]
    for which in sorted({kept[0], kept[len(kept) // 2], kept[-1]}) if kept else ():
        # A multiple of the shortest period holds that one's shape as well.
        is_multiple = periods[which].length % periods[0].length == 0
        width = periods[0 if is_multiple else which].phases / rule["windows"]
        for kind, rate in enumerate(rule["rates"][min(which, 1)]):
            reach = int(width / 2 + 0.5) * (kind == _SMOOTH)
            if rate and (reach or kind != _SMOOTH):
                profile = which, kind, start, rate, reach, not is_multiple
                result["profiles"][0, result["size"][0]] = profile
                result["size"] += 1
                start += periods[which].phases
    return result


@inline
def known(mean: Record) -> float:
    """Return a ``MEAN``, or NaN if it has had no value."""
    return mean.mean if mean.count else np.nan


@inline
def shape(mean: float, centre: float) -> float:
    """Return a mean less its centre, and 0 if it is unknown."""
    return 0.0 if np.isnan(mean) else mean - centre


@inline
def read(
    plan: Record, phases: Records, periods: Records, event: Record, means: Floats
) -> None:
    """Write each profile's mean at the event's phase."""
    phase = which = -1
    for j in range(plan.size):
        profile = plan.profiles[j]
        if profile.period != which:
            which, phase = profile.period, phase_of(periods[profile.period], event)
        means[j] = known(phases[profile.start + phase])


@inline
def forget(past: Record, phases: Records, means: Floats) -> None:
    """Empty the profiles, and the means that were read from them."""
    store(past.sums, 0.0)
    store(past.phases_seen, 0.0)
    for own in phases:
        own.count = own.mean = 0.0
    for j in range(len(means)):
        means[j] = np.nan


@inline
def learn_levels(
    plan: Record, past: Record, value: float, count: int, origin: Floats
) -> float:
    """Add a value without its season. Write the levels' features; return the base."""
    previous, levels = past.levels[0], load(past.levels) if count > 1 else repeat(value)
    store(past.levels, levels + maximum(load(plan.rates), 1 / count) * (value - levels))
    base = past.levels[BASE]
    for j in range(LEVELS):
        origin[j] = past.levels[j] - base
    origin[PREVIOUS] = previous - base if count > 1 else 0.0
    return base


@inline
def learn_profiles(
    plan: Record,
    past: Record,
    phases: Records,
    periods: Records,
    event: Record,
    window: Floats,
    centres: Floats,
) -> None:
    """Add the latest row of ``window``, a ring by time, and write the new centres."""
    now = event.time % len(window)
    for j in range(plan.size):
        profile = plan.profiles[j]
        weights = weighted = 0.0
        for back in range(2 * profile.reach + 1):
            value = window[now - back, profile.adjusted]
            if not np.isnan(value):
                weight = profile.reach + 1 - abs(back - profile.reach)
                weights, weighted = weights + weight, weighted + weight * value
        if not np.isnan(window[now - profile.reach, 0]):
            period = periods[profile.period]
            phase = phase_of(period, event) - profile.reach
            own = phases[profile.start + phase + (phase < 0) * period.phases]
            past.phases_seen[j] += own.count == 0
            own.count += 1
            change = max(profile.rate, 1 / own.count) * (weighted / weights - own.mean)
            own.mean += change
            past.sums[j] += change
        centres[j] = past.sums[j] / max(past.phases_seen[j], 1)
