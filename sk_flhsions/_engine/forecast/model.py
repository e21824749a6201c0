"""The forecaster's engine as its callers see it. It holds no series of its own."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sk_flhsions._engine.forecast import order
from sk_flhsions._engine.forecast.combine import blend
from sk_flhsions._engine.forecast.constants import defaults, rules
from sk_flhsions._engine.forecast.members.library import Library
from sk_flhsions._engine.forecast.order import Blueprint
from sk_flhsions._engine.forecast.periods import Period
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime import driver
from sk_flhsions._engine.forecast.runtime.events import HORIZONS
from sk_flhsions._engine.forecast.runtime.ledger import horizons_for
from sk_flhsions._engine.forecast.runtime.passes import (
    BLOCK,
    Piece,
    Tray,
    Work,
    on_threads,
    run_pieces,
    share_out,
)
from sk_flhsions._engine.forecast.runtime.stage import Room
from sk_flhsions._engine.forecast.runtime.state import Layout, State
from sk_flhsions._engine.forecast.runtime.tuning import Constants
from sk_flhsions._engine.forecast.theory.own_pool import Pool
from sk_flhsions._engine.forecast.trend import pools
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions._limits import MAX_PERIOD
from sk_flhsions._typing import Flags, Floats, Ints

_MOST_BITS = MAX_PERIOD.bit_length()  # of the steps, past which no array grows
_LEAST_BITS = 4  # of the room for observations, which then doubles as they come


class Result(NamedTuple):
    """What a pass gives for each row, before that row's value is learnt."""

    states: dict[int, State]  # of the series that learnt something, if they are kept
    forecasts: Floats  # NaN until a series has an observation
    trends: Floats  # the part of the model that has a level, a slope and seasons
    knots: Floats  # for the distribution, if asked for; a bare ask has its belief


class Model:
    """The stages and constants that a forecaster's series share. It never changes."""

    def __init__(
        self,
        blueprint: Blueprint,
        constants: Constants | None = None,
        library: Library | None = None,
    ) -> None:
        self.blueprint, self.bounds = blueprint, blueprint.bounds
        self.constants = defaults() if constants is None else constants
        self._rules = rules(self.constants)
        self.library = library or Library.empty()
        self._layouts: dict[tuple[tuple[Period, ...], int, int], Layout] = {}
        self._blanks: dict[tuple[Period, ...], State] = {}
        self._trays: list[Tray] = []  # those not in use
        self._pool_bounds = self.bounds if blueprint.theory else None
        # Calls stay short when a row is costly.
        cost = 1 + blueprint.width**2 // 400
        cost *= 16 if blueprint.aggregator == "flh" else 1
        cost *= 1 if isinstance(blueprint.learner, str) else 256
        self._block = max(BLOCK // cost, 1)

    def layout(
        self, periods: tuple[Period, ...], observed: int, steps: int = 0
    ) -> Layout:
        """Return the layout for so many observations, over so many steps if more.

        Its ``size`` is in bytes.
        """
        bits = max(int(observed).bit_length(), _LEAST_BITS)
        key = (
            periods,
            bits,
            min(max(int(steps).bit_length(), bits), max(_MOST_BITS, bits)),
        )
        if key not in self._layouts:
            rounds, shelf = 2**bits - 1, self.library.profiles(periods)
            room = Room(
                periods,
                self.blueprint.width,
                rounds,
                2 ** key[2] - 1,
                horizons_for(rounds),
            )
            layout = order.lay_out(self.blueprint, room, self._rules, shelf)
            self._layouts.setdefault(key, layout)
        return self._layouts[key]

    def blank(self, periods: tuple[Period, ...]) -> State:
        """Return the state of a series with those periods, before any row."""
        if periods not in self._blanks:
            layout = self.layout(periods, 0)
            buffer = np.zeros(layout.size, np.uint8)
            self._blanks[periods] = State(layout, buffer, 0, self._new_pool())
        return self._blanks[periods]

    def run(
        self,
        states: Sequence[State] | Mapping[int, State],
        rows: Rows,
        *,
        keep: bool = True,
        spread: bool = False,
        bare: Flags | bool = False,
        reach: int | None = None,
        threads: int = 1,
        advance: Callable[[int], object] | None = None,
    ) -> Result:
        """Run the rows through their series' states, which are left as they were.

        Without ``keep``, no state is returned and needless work is skipped: the
        quantiles unless ``spread``, and horizons that no row needs if none is more than
        ``reach`` steps from its series' last value. The ``trends`` of ``bare`` asks
        leave out the seasons. ``advance`` is told of rows as they end.
        """
        is_observed = ~np.isnan(rows.values)
        horizons = HORIZONS if keep or reach is None else horizons_for(2 * reach - 1)
        is_bare = ~is_observed & bare
        width = driver.BELIEFS if is_bare.any() else driver.KNOTS
        answers = np.empty((len(rows.times), driver.ANSWERS if spread else width))
        spread = spread or (keep and bool(is_observed.any()))
        learnt: dict[int, State] = {}

        def run_share(share: list[list[Piece]], stopped: threading.Event) -> None:
            own = []
            for series, start, stop in share[0]:
                stop = stop if len(share) == 1 else share[-1][0].stop
                times = rows.times[start:stop][is_observed[start:stop]]
                own.append(self.opened(states[series], times))
                if keep and len(times):
                    learnt[series] = own[-1]
            for pieces in share:
                if stopped.is_set():
                    return
                # Rows are packed a call at a time, so that they stay in the cache.
                part = slice(pieces[0].start, pieces[-1].stop)
                packed = *_pack(rows.select(part), is_bare[part]), answers[part]
                run_pieces(
                    Work(*packed, horizons, spread, self._pool_bounds), pieces, own
                )
                if advance is not None:
                    advance(part.stop - part.start)

        on_threads(run_share, list(share_out(rows.series, self._block)), threads)
        forecasts = answers[:, driver.FORECAST]
        trends = answers[:, driver.TREND_FORECAST]
        return Result(learnt, forecasts, trends, answers[:, driver.KNOTS :])

    def step(
        self,
        state: State,
        moments: Sequence[tuple[int, int, float]],
        values: Sequence[float],
        features: Sequence[Sequence[float]],
        spread: bool = False,
    ) -> tuple[State, Floats]:
        """Do what ``run`` does for up to ``FEW`` rows of one series, but sooner.

        A moment is a row's time, clock and year. Each row of the answers has the
        columns that ``driver.py`` names.
        """
        try:
            tray = self._trays.pop()
        except IndexError:
            tray = Tray(self.blueprint.width)
        times, size = tray.load(moments, values, features), len(moments)
        answers = np.empty((size, driver.ANSWERS if spread else driver.KNOTS))
        if times:
            state, spread = self.opened(state, times), True
        if state.pool is None:
            tray.run(state, answers, spread)
        else:
            rows = tray.times, tray.numbers, answers
            work = Work(*rows, HORIZONS, spread, self._pool_bounds)
            run_pieces(work, [Piece(0, 0, size)], [state])
        self._trays.append(tray)
        return state, answers

    def opened(self, state: State, times: Sequence[int] | Ints) -> State:
        """Return a copy of ``state`` that may learn values at those times in place."""
        if len(times) == 0:
            return state
        layout, observed = state.layout, state.observed + len(times)
        start = state.start if state.observed else int(times[0])
        steps = min(int(times[-1]) - start + 1, MAX_PERIOD)
        if observed > layout.room.rounds or steps > layout.room.steps:
            layout = self.layout(layout.room.periods, observed, steps)
        pool = None if state.pool is None else state.pool.copy()
        return State(layout, state.copied_into(layout), observed, pool, start)

    def expert_weights(self, state: State) -> tuple[Ints, Floats]:
        """Return the live experts' ages, and their weights one step ahead."""
        if state.pool is not None:
            ages, weights = state.pool.weights()
            return ages - 1, weights / weights.sum()

        time = state.layout.array(state.buffer, "head")["schedule"]["time"][0]
        ages, weights = pools.weights(state.arrays("pools"), time)
        rule = state.layout.stages["trend"].settings
        return ages, weights @ blend.next_weights(state.arrays("trend"), rule)

    def _new_pool(self) -> Pool | None:
        _, degree, learner, aggregator, theory, *_ = self.blueprint
        if not isinstance(learner, str):
            return CustomPool(1, degree, learner, aggregator, theory)
        return TheoryPool(1, degree, learner, aggregator) if theory else None


def _pack(rows: Rows, bare: Flags) -> tuple[Ints, Floats]:
    times = np.empty((len(rows.times), driver.READING + 1), np.int64)
    times[:, driver.TIME] = rows.times
    times[:, driver.CLOCK] = rows.times if rows.clocks is None else rows.clocks
    times[:, driver.READING] = bare
    numbers = np.empty((len(times), driver.FEATURES + rows.features.shape[1]))
    numbers[:, driver.OBSERVED] = rows.values
    numbers[:, driver.YEAR] = 0.0 if rows.years is None else rows.years
    numbers[:, driver.FEATURES :] = rows.features
    return times, numbers
