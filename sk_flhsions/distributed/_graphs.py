"""The graphs that take rows to their shards, and run a task on each."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from sk_flhsions._extras import import_extra
from sk_flhsions._forecasting.horizon import is_in_steps
from sk_flhsions.distributed import _routing as routing
from sk_flhsions.distributed._shards import Census, Spacing, Tasks

_SURVEYED = 64  # shards whose calendars a backtest waits for


class Fitted(NamedTuple):
    """A forecaster's state on Dask."""

    tasks: Tasks
    spacing: Spacing | None  # the commonest among all series
    shards: list[Any]  # a Delayed for each


def route(tasks: Tasks, data: Any) -> Any:
    """Return ``data`` with a partition for each shard."""
    layout = tasks.layout
    return routing.route(data, layout, [layout.target, *layout.regressors], "data")


def ahead(
    fitted: Fitted, method: Any, meta: Any, fh: Any, X: Any, **options: Any
) -> Any:
    """Return the lazy table that a method of ``Tasks`` makes of the shards."""
    tasks, spacing, shards = fitted
    layout, parts = tasks.layout, [None] * len(shards)
    if X is not None:
        if not layout.regressors:
            raise ValueError(
                "X was given, but the forecaster was fitted without regressors. "
                "Name them in regressor_cols, or leave X out."
            )
        parts = routing.route(X, layout, layout.regressors, "X").to_delayed()
    elif layout.regressors and is_in_steps(fh) and max(fh) > 0:
        raise ValueError(
            f"X is missing. Pass the regressors {layout.regressors} for every "
            "series and time to forecast."
        )
    task = partial(method, fh=fh, spacing=spacing, **options)
    tables = each(task, method.__name__, share(tasks), shards, parts)
    return import_extra("dask.dataframe", "dask").from_delayed(tables, meta)


def learn(fitted: Fitted, data: Any) -> tuple[Fitted, list[Census]]:
    """Return the state after ``data``, held by Dask, and each shard's census."""
    dask, (tasks, spacing, before) = import_extra("dask", "dask"), fitted
    parts, shards = route(tasks, data).to_delayed(), list(before)
    censuses: dict[int, Census] = {}
    # A shard of sparse dates may be refused until the others have shown the calendar.
    for method in [Tasks.try_to_learn] * tasks.layout.timeline.is_timed + [Tasks.learn]:
        left = [number for number in range(len(shards)) if number not in censuses]
        task = partial(method, spacing=spacing)
        columns = ([own[n] for n in left] for own in (share(tasks), before, parts))
        pairs = each(task, "learn", *columns)
        held = dask.persist(*(pair[side] for pair in pairs for side in (0, 1)))
        results = zip(left, held[::2], dask.compute(*held[1::2]), strict=True)
        for number, shard, census in results:
            if census is not None:
                shards[number], censuses[number] = shard, census
        spacing = tasks.commonest(*(c.spacings for c in censuses.values())) or spacing
    return Fitted(tasks, spacing, shards), list(censuses.values())


def survey(tasks: Tasks, parts: list[Any]) -> tuple[list[Any], list[Any]]:
    """Return ``tasks`` for each shard, and the usual spacing among ``parts``."""
    spacing, shared = None, share(tasks)
    if tasks.layout.timeline.is_timed:
        counts = each(Tasks.survey, "survey", shared[:_SURVEYED], parts[:_SURVEYED])
        columns = ([one] for one in (shared[0], *counts))
        (spacing,) = each(Tasks.commonest, "spacing", *columns)
    return shared, [spacing] * len(parts)


def share(tasks: Tasks) -> list[Any]:
    """Return ``tasks`` for each shard, as one node, so that a library is sent once."""
    node = import_extra("dask", "dask").delayed(tasks, pure=False, traverse=False)
    return [node] * tasks.layout.n_shards


def each(function: Any, name: str, *arguments: Sequence[Any]) -> list[Any]:
    """Return a delayed call of ``function`` for each shard."""
    delayed = import_extra("dask", "dask").delayed
    task = delayed(function, name=f"flhsions-{name}", pure=False)
    return [task(*own) for own in zip(*arguments, strict=True)]
