"""The forecaster's chain of stages, which holds the state of any number of series.

Regressors' effects come out first. Each *channel* then takes out one form of season,
forecasts the rest with eight pools, blends them by horizon, and puts the season
back. A last blend mixes the channels with the seasonal naive forecast.
"""

from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.core.storage import Room, Stage
from sk_flhsions._engine.forecast.effects import Effects
from sk_flhsions._engine.forecast.events import Planner, rungs_for
from sk_flhsions._engine.forecast.horizons import HorizonBlend
from sk_flhsions._engine.forecast.intervals import Intervals
from sk_flhsions._engine.forecast.naive import SeasonalNaive
from sk_flhsions._engine.forecast.seasons import Seasons
from sk_flhsions._engine.forecast.separate import SeparatePools
from sk_flhsions._engine.forecast.trend import TrendPools
from sk_flhsions._typing import Floats, Ints, Records


class Rows(NamedTuple):
    """Work for the engine, sorted by series. A row whose value is NaN only asks."""

    series: Ints
    times: Ints
    values: Floats
    features: Floats  # one column for each regressor

    def select(self, which: slice | np.ndarray) -> "Rows":
        return Rows._make(field[which] for field in self)

    def observed(self) -> "Rows":
        """Return the rows that have a value, without a copy if all do."""
        missing = np.isnan(self.values)
        return self.select(~missing) if missing.any() else self


class Channel:
    """Pools and their blend, working on values with one form of season taken out."""

    def __init__(
        self, seasons: Seasons | None, pools: TrendPools | SeparatePools, rule: Records
    ) -> None:
        self.seasons, self.pools, self.blend = seasons, pools, HorizonBlend(rule)

    def run(self, events: Records, values: Floats) -> Floats:
        """Return each event's forecast, and learn its value."""
        if self.seasons is None:
            return self.blend.run(events, values, self.pools.run(events, values))
        values, terms = self.seasons.remove(events, values)
        forecasts = self.blend.run(events, values, self.pools.run(events, values))
        return self.seasons.restore(forecasts, terms)


class Model:
    """All stages of one forecaster. Different series may run on different threads."""

    def __init__(
        self,
        effects: Effects | None,
        channels: list[Channel],
        naives: list[SeasonalNaive],
        blend: HorizonBlend | None,
        intervals: Intervals | None,
        bounds: tuple[float, float],
    ) -> None:
        self.effects, self.channels, self.naives = effects, channels, naives
        self.blend, self.intervals, self.bounds = blend, intervals, bounds
        self.planner = Planner()

    @property
    def stages(self) -> list[Stage]:
        """Return every stage in use."""
        stages: list[Stage | None] = [self.planner, self.effects, self.intervals]
        stages += [*self.naives, self.blend]
        for channel in self.channels:
            stages += [channel.seasons, channel.pools, channel.blend]
        return [stage for stage in stages if stage is not None]

    @property
    def is_compiled(self) -> bool:
        """Say whether a run stays within kernels, which cannot raise."""
        return isinstance(self.channels[0].pools, TrendPools)

    def reserve(self, series: int, rounds: int, reach: int | None = None) -> None:
        """Make room for ``series`` series of up to ``rounds`` observations.

        A model that will never be asked past the horizon ``reach`` scores fewer
        rungs, and gives the same forecasts.
        """
        longest = rounds if reach is None else min(rounds, 2 * reach - 1)
        for stage in self.stages:
            stage.reserve(Room(series, rounds, rungs_for(longest)))

    def forget(self, series: Ints) -> None:
        """Put some series back to the start."""
        for stage in self.stages:
            stage.forget(series)

    def run(
        self, rows: Rows, bare: bool = False, spread: bool = False
    ) -> tuple[Floats, Floats | None]:
        """Return each row's forecast and, with ``spread``, its half-widths.

        With ``bare``, asks leave out the seasons. A series with no observation yet
        has the forecast NaN.
        """
        events, places = self.planner.run(*rows[:3], bare)
        values = rest = _scatter(rows.values, places, len(events))
        effects: Floats | float = 0.0
        if self.effects is not None:
            features = _scatter(rows.features, places, len(events))
            effects, rest = self.effects.run(events, values, features)
        forecasts = np.where(events["count"], self._forecast(events, rest), np.nan)
        widths = None
        if self.intervals is not None:
            # A ticket cannot know the regressors to come, so it is scored without.
            widths = self.intervals.run(events, values - effects, forecasts)
            widths = widths[places] if spread else None
        return (forecasts + effects)[places].clip(*self.bounds), widths

    def _forecast(self, events: Records, values: Floats) -> Floats:
        # What the regressors leave is not bound by the limits of the series itself.
        bounds = self.bounds if self.effects is None else (-np.inf, np.inf)
        forecasts = [c.run(events, values).clip(*bounds) for c in self.channels]
        if self.blend is None:
            return forecasts[0]
        forecasts += [naive.run(events, values, forecasts[0]) for naive in self.naives]
        forecasts += [forecasts[0]] * (WIDTH - len(forecasts))
        return self.blend.run(events, values, np.stack(forecasts, axis=1))

    def expert_weights(self, series: int) -> tuple[Ints, Floats]:
        """Return the live experts' ages, and their weights one step ahead."""
        shares = np.ones(1) if self.blend is None else self.blend.weights(series)
        combined, time = np.zeros(1), self.planner.clocks["time"][series]
        for channel, share in zip(self.channels, shares, strict=False):
            ages, weights = channel.pools.weights(series, time)
            combined = combined + share * weights @ channel.blend.weights(series)
        return ages, combined / combined.sum()


def _scatter(array: Floats, places: Ints, size: int) -> Floats:
    """Spread the rows' entries over the events. Tickets get NaN."""
    result = np.full((size, *array.shape[1:]), np.nan)
    result[places] = array
    return result
