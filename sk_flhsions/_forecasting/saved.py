"""A panel as labels, plain values and one flat mapping of named arrays, and back.

Beside the engine's and the calendars' arrays, these have a row for each series:
``owners`` (its instance and column), ``rows``, ``seen``, ``filled``, ``cutoff`` and
``history.lengths``. ``history.steps``, ``history.values`` and ``history.features``
hold the series' histories end to end. A pool that runs from Python is under
``pools/<series>/``, and the library under ``library.``. Under ``checkpoint.`` are the
``series`` that have one, its ``steps``, and the states, numbered in that order.
"""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from sk_flhsions._engine.forecast import saved as engine
from sk_flhsions._engine.forecast.members.library import Library
from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.order import Blueprint
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime.state import State
from sk_flhsions._engine.forecast.theory.own_pool import Pool
from sk_flhsions._forecasting import history
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._forecasting.checkpoints import Checkpoint
from sk_flhsions._forecasting.pages import Pages
from sk_flhsions._forecasting.panel import Panel, Setup
from sk_flhsions._forecasting.registry import Registry
from sk_flhsions._forecasting.repeats import with_repeats
from sk_flhsions._forecasting.runs import ends, spans
from sk_flhsions._inputs.calendars import Timeline, pack_grids, unpack_grids
from sk_flhsions._inputs.holidays import Holidays
from sk_flhsions._saving.arrays import Arrays, flatten, refuse_unknown, section
from sk_flhsions._typing import Ints

_NAMES = """owners rows seen filled cutoff grids grids.odd constants/names
    constants/values history.lengths history.steps history.values history.features
    checkpoint.series checkpoint.steps"""
_STATES = re.compile(
    r"(checkpoint\.)?(\d+|pools)/"
)  # which are checked as they are read


def export_panel(panel: Panel) -> dict[str, Any]:
    """Return the saved form of a panel."""
    setup, model, batch = panel.setup, panel.setup.model, Batch(panel)
    spacings, arrays = pack_grids(batch.grids)
    past = batch.kept_rows(batch.numbers)
    numbers = {
        "owners": np.column_stack(panel.registry.owners(batch.numbers)),
        "rows": batch.rows,
        "seen": batch.seen,
        "filled": batch.filled,
        "cutoff": batch.cutoffs,
        "history.lengths": np.bincount(past.series, minlength=len(batch)),
        "history.steps": past.times,
    }
    arrays |= {name: _narrowed(array) for name, array in numbers.items()}
    arrays |= {"history.values": past.values, "history.features": past.features}
    arrays |= engine.export_constants(model.constants)
    arrays |= _export_states(batch.states)
    arrays |= flatten({"checkpoint": _export_checkpoints(batch.checkpoints)})
    arrays |= flatten({"library": model.library.export()})
    keys = panel.registry.keys
    return {
        "blueprint": model.blueprint._asdict(),
        "sp": setup.sp,
        "keep_history": setup.keeps_history,
        "regressors": setup.regressors,
        "holidays": None if setup.holidays is None else setup.holidays.source,
        "revision_window": setup.revision_window,
        "keys": None if keys is None else keys.whole(),
        "columns": panel.registry.columns,
        "timeline": panel.timeline.to_plain(),
        "spacings": spacings,
        "arrays": arrays,
    }


def restore_panel(saved: dict[str, Any]) -> Panel:
    """Undo ``export_panel``, and ``drop_repeats`` on its arrays."""
    arrays = with_repeats(saved["arrays"])
    model = Model(
        Blueprint(**saved["blueprint"]),
        engine.restore_constants(arrays),
        Library.restore(section(arrays, "library")),
    )
    library = flatten({"library": model.library.export()})
    names = {name for name in arrays if not _STATES.match(name)}
    refuse_unknown(names - library.keys() - set(_NAMES.split()))
    holidays = None if saved["holidays"] is None else Holidays(saved["holidays"])
    shared = saved["sp"], saved["keep_history"], saved["regressors"]
    panel = Panel(
        Setup(model, *shared, holidays, saved["revision_window"]),
        Registry.of(saved["keys"], saved["columns"], arrays["owners"]),
        Timeline.from_plain(saved["timeline"]),
        Pages([]),
    )
    batch = Batch(panel, np.arange(len(panel.registry)))
    batch.states = _restore_states(model, arrays, len(batch))
    if own := section(arrays, "checkpoint"):
        numbers, steps = own.pop("series").tolist(), own.pop("steps").tolist()
        states = _restore_states(model, own, len(numbers))
        for series, state, step in zip(numbers, states, steps, strict=True):
            batch.checkpoints[series] = Checkpoint(state, step)
    batch.grids = unpack_grids(saved["spacings"], arrays)
    batch.rows[:], batch.seen[:] = arrays["rows"], arrays["seen"]
    batch.cutoffs[:] = arrays["cutoff"]
    past = Rows(
        batch.numbers.repeat(arrays["history.lengths"]),
        *(arrays[f"history.{name}"] for name in ("steps", "values", "features")),
    )
    table = history.as_table(past)
    for series, start, stop in spans(past.series):
        batch.histories[series] = (table[start:stop].copy(),)
    batch.filled[:] = arrays["filled"] if "filled" in arrays else _filled(batch, past)
    return batch.commit()


def _narrowed(numbers: Ints) -> Ints:
    """Return integers in the smallest signed type that holds them."""
    largest = int(np.abs(numbers).max(initial=0))
    return numbers.astype(np.min_scalar_type(-largest - 1))


def _export_states(states: list[State]) -> Arrays:
    arrays = engine.export_states(states)
    for series, state in enumerate(states):
        if state.pool is not None and state.observed:
            own = state.pool.export().items()
            arrays |= {f"pools/{series}/{name}": array for name, array in own}
    return arrays


def _export_checkpoints(checkpoints: list[Checkpoint | None]) -> Arrays:
    held = {series: own for series, own in enumerate(checkpoints) if own}
    if not held:
        return {}
    return _export_states([own.state for own in held.values()]) | {
        "series": np.array(list(held), np.int64),
        "steps": np.array([own.step for own in held.values()], np.int64),
    }


def _restore_states(model: Model, arrays: Arrays, count: int) -> list[State]:
    return engine.restore_states(model, arrays, _pools(model, arrays, count))


def _pools(model: Model, arrays: Arrays, count: int) -> list[Pool] | None:
    blank = model.blank(()).pool
    if blank is None:
        refuse_unknown([name for name in arrays if name.startswith("pools/")])
        return None
    own: dict[int, Arrays] = defaultdict(dict)
    for key, array in arrays.items():
        if key.startswith("pools/"):
            _, series, name = key.split("/", 2)
            own[int(series)][name] = array
    pools = [blank.restored(own[series]) for series in range(count)]
    for number, given in own.items():
        refuse_unknown(given.keys() - pools[number].export().keys())
    return pools


def _filled(batch: Batch, past: Rows) -> Ints:
    """Return each series' last step with a value, or one that cannot be before it."""
    filled, observed = batch.seen.copy(), past.observed()
    for series, start, _ in spans(past.series):
        filled[series] = past.times[start] - 1 if batch.states[series].observed else -1
    last = ends(observed.series)
    filled[observed.series[last]] = observed.times[last]
    return filled
