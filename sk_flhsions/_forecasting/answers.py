"""Forecasts from a batch, each made from the rows up to its origin."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sk_flhsions._engine.forecast import distribution
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._forecasting.batch import Batch, Execution
from sk_flhsions._forecasting.panel import Setup
from sk_flhsions._forecasting.runs import sort_keys, starts
from sk_flhsions._typing import Floats, Ints

PART = 2**20  # rows that go to the engine at once, unless a series has more
_READ = 2**16  # numbers that are read off the knots at once
# Measured bytes of a row: throughout, while it runs, and to sort asks among values.
_ROW_BYTES, _ENGINE_BYTES, _SORTING_BYTES = 72, 88, 48


class Asks(NamedTuple):
    """Forecasts wanted, sorted by series and then by origin. Times are steps."""

    series: Ints
    origins: Ints
    targets: Ints
    features: Floats
    stamps: Ints | None = None  # of the targets, if the result is to be labelled


class Readout(NamedTuple):
    """What is wanted of each forecast: ``width`` numbers."""

    width: int
    read: Callable[[Floats, Floats], Floats]  # from means and knots
    spread: bool = True  # whether it needs the knots


MEAN = Readout(1, lambda means, _: means[:, np.newaxis], spread=False)
KNOTS = Readout(len(distribution.PROBABILITIES), lambda _, knots: knots)


def quantiles(levels: Sequence[float], bounds: tuple[float, float]) -> Readout:
    """Return the readout of the quantiles at ``levels``."""
    wanted = np.array(levels, float)
    return Readout(
        len(wanted), lambda _, knots: distribution.quantiles(knots, wanted, bounds)
    )


def variance(bounds: tuple[float, float]) -> Readout:
    """Return the readout of the variance."""
    return Readout(1, lambda _, knots: distribution.variances(knots, bounds)[:, None])


def mean_and_interval(
    coverage: float | None, bounds: tuple[float, float], alpha: Sequence[float] = ()
) -> Readout:
    """Return the readout of the mean, then any interval's ends and any quantiles."""
    ends = [] if coverage is None else [0.5 - coverage / 2, 0.5 + coverage / 2]
    if not (levels := [*ends, *alpha]):
        return MEAN
    read = quantiles(levels, bounds).read
    return Readout(
        1 + len(levels), lambda means, knots: np.c_[means, read(means, knots)]
    )


def peak_bytes(
    setup: Setup, readout: Readout, asks: int, longest: int, learnt: int = 0
) -> int:
    """Return a bound on the memory that it takes to make and label ``asks`` forecasts.

    ``learnt`` rows are run with them. Of both together, the series that run side by
    side have at most ``longest``.
    """
    features = setup.model.blueprint.width
    held = (asks + learnt) * (_ROW_BYTES + 20 * features) + asks * 10 * readout.width
    running = _ENGINE_BYTES + 8 * KNOTS.width * readout.spread
    running += (_SORTING_BYTES + 8 * features) * (learnt > 0)
    return held + min(asks + learnt, PART + longest) * running


def answer(
    batch: Batch,
    asks: Asks,
    execution: Execution,
    readout: Readout = MEAN,
    new: Rows | None = None,
    reach: int | None = None,
) -> Floats:
    """Return a row for each ask, and leave the batch as it was.

    ``new`` rows are learnt along the way. An origin before a series' last value is
    reached by replaying its history. ``reach`` is as in ``Model.run``.
    """
    states, sources = list(batch.states), []
    firsts = starts(asks.series)
    if len(firsts):
        own = asks.series[firsts]
        replayed = own[asks.origins[firsts] < batch.filled[own]]
        if len(replayed):
            sources.append(batch.past_rows(replayed).observed())
        for series in replayed.tolist():
            states[series] = batch.blank(series)
    if new is not None:
        sources.append(new.observed())
        batch.check_lengths(sources[-1])
    values = np.empty((len(asks.series), readout.width))
    owners = [asks.series, *(rows.series for rows in sources)]
    with execution.watching(sum(map(len, owners))) as advance:
        options = {"reach": reach, "threads": execution.threads, "advance": advance}
        for asked, *given in _share_out(owners, len(batch), execution.threads):
            known = [rows.select(p) for rows, p in zip(sources, given, strict=True)]
            rows, places = _interleave(known, asks, asked)
            if rows.features.size:
                rows, places = _part_origins(rows, places, asks.origins[asked])
            _read(batch, states, rows, places, readout, values[asked], options)
    return values


def sweep(
    batch: Batch, new: Rows, execution: Execution, readout: Readout, reach: int | None
) -> Floats:
    """Do what ``answer`` does, asked for each new row from the row before it."""
    batch.check_lengths(new.observed())
    values = np.empty((len(new.series), readout.width))
    with execution.watching(len(values)) as advance:
        options = {"reach": reach, "threads": execution.threads, "advance": advance}
        for (part,) in _share_out([new.series], len(batch), execution.threads):
            rows = new.select(part)
            _read(batch, batch.states, rows, None, readout, values[part], options)
    return values


def _share_out(owners: list[Ints], count: int, least: int) -> Iterator[list[slice]]:
    """Yield slices of each of ``owners`` for a few series at a time, to bound memory.

    Each thread gets a series, if ``least`` is the number of threads.
    """
    edges = [0, count]
    if sum(map(len, owners)) > PART:
        cuts = np.r_[0:count:least, count]
        totals = np.sum([np.searchsorted(own, cuts) for own in owners], axis=0)
        edges = np.union1d(cuts[starts(totals // PART)], count).tolist()
    for low, high in pairwise(edges):
        yield [slice(*np.searchsorted(own, [low, high])) for own in owners]


def _interleave(known: list[Rows], asks: Asks, part: slice) -> tuple[Rows, Ints | None]:
    """Put some asks after the observations up to their origins, and say where."""
    series, origins = asks.series[part], asks.origins[part]
    unknown = np.full(len(series), np.nan)
    questions = Rows(series, asks.targets[part], unknown, asks.features[part])
    if not known:
        return questions, None
    rows = known[0]
    if len(known) > 1:
        rows = Rows(*map(np.concatenate, zip(*(own[:4] for own in known), strict=True)))
        rows = rows.select(np.argsort(rows.series, kind="stable"))
    keys = sort_keys(rows.series, rows.times)
    places = np.searchsorted(keys, sort_keys(series, origins), "right")
    places += np.arange(len(places))
    is_observation = np.ones(len(keys) + len(places), bool)
    is_observation[places] = False
    others, fields = np.flatnonzero(is_observation), []
    for observed, asked in zip(rows[:4], questions[:4], strict=True):
        field = np.empty((len(is_observation), *asked.shape[1:]), asked.dtype)
        field[others], field[places] = observed, asked
        fields.append(field)
    return Rows(*fields), places


def _part_origins(
    rows: Rows, places: Ints | None, origins: Ints
) -> tuple[Rows, Ints | None]:
    """Keep an effect from lingering into the asks of the next origin.

    The engine carries it through a run of asks whose times rise. So where no value
    parts two origins, the later one's first ask is made twice.
    """
    own = np.arange(len(origins)) if places is None else places
    is_joined = (np.diff(own) == 1) & (np.diff(origins) != 0)
    if not is_joined.any():
        return rows, places
    firsts = own[1:][is_joined]
    order = np.insert(np.arange(len(rows.times)), firsts, firsts)
    return rows.select(order), own + np.r_[0, is_joined.cumsum()]


def _read(
    batch: Batch,
    states: list[Any],
    rows: Rows,
    places: Ints | None,
    readout: Readout,
    values: Floats,
    options: dict[str, Any],
) -> None:
    """Run rows, and write the readout of those at ``places``, or of all, to values."""
    result = batch.setup.model.run(
        states,
        batch.for_engine(rows),
        keep=False,
        spread=readout.spread,
        **options,
    )
    means = result.forecasts
    size = max(_READ // readout.width, 1)
    for start in range(0, len(values), size):
        part = slice(start, start + size)
        own = part if places is None else places[part]
        values[part] = readout.read(means[own], result.knots[own])
