"""A panel, from format 2. A series is relearnt if it can be, and else carried over."""

from collections import defaultdict
from typing import Any

import numpy as np

from sk_flhsions._engine.forecast.constants import defaults
from sk_flhsions._engine.forecast.saved import export_constants
from sk_flhsions._forecasting.batch import Batch
from sk_flhsions._forecasting.saved import export_panel, restore_panel
from sk_flhsions._inputs.calendars import find_periods
from sk_flhsions._saving.arrays import Arrays, refuse_unknown
from sk_flhsions._saving.format_2.carrying import carry
from sk_flhsions._saving.format_2.names import FACTS, KEPT_CONSTANTS, OTHER_CONSTANTS
from sk_flhsions._saving.format_2.series import read_series

NEW_ARGUMENTS = {"holidays": None, "revision_window": 0}


def upgrade_panel(saved: dict[str, Any], given: Arrays) -> dict[str, Any]:
    """Return what ``export_panel`` gives for an old panel, whose arrays are given."""
    groups: dict[str, Arrays] = defaultdict(dict)
    arrays, constants = {}, {}
    for name, array in given.items():
        group, _, own = name.partition("/")
        if group.isdigit():
            groups[group][own] = array
        elif group == "constants":
            constants[own] = array
        else:
            arrays[name] = array
    known = OTHER_CONSTANTS | KEPT_CONSTANTS.keys()
    refuse_unknown([k for k in constants if k.split(".")[0] not in known], "constants")
    olds = dict(read_series(groups, constants))

    # The states start as zeros, beside the labels, the history and the Python pools.
    relearns = saved["keep_history"] and not saved["blueprint"]["theory"]
    arrays |= export_constants(defaults() if relearns else _kept(constants))
    for group, facts in groups.items():
        arrays |= {f"{group}/{name}": facts[name] for name in FACTS}
        zeros = np.zeros_like(facts["observed"])
        arrays |= {f"{group}/start": zeros, f"{group}/steps": zeros}
    batch = Batch(restore_panel(saved | NEW_ARGUMENTS | {"arrays": arrays}))
    if relearns:
        _relearn(batch)
    else:
        for series, old in olds.items():
            if old.observed:
                batch.states[series] = carry(old, batch, series)
    return export_panel(batch.commit())


def _kept(old: Arrays) -> dict[str, float]:
    """Return today's constants, but the saved ones for stages that have not changed."""
    constants = defaults()
    for name, (values,) in old.items():
        stage, _, field = name.partition(".")
        if stage in KEPT_CONSTANTS:
            path = f"{KEPT_CONSTANTS[stage]}.{field}"
            paths = [f"{path}.{k}" for k in range(values.size)] * values.ndim or [path]
            pairs = zip(paths, values.ravel().astype(float).tolist(), strict=True)
            constants |= {key: value for key, value in pairs if key in constants}
    return constants


def _relearn(batch: Batch) -> None:
    """Have each series learn its history afresh, with today's periods."""
    setup, timeline = batch.setup, batch.panel.timeline
    batch.states = [
        setup.model.blank(find_periods(setup.sp, timeline, grid))
        for grid in batch.grids
    ]
    if len(batch):
        rows = batch.for_engine(batch.past_rows().observed()).observed()
        for series, state in setup.model.run(batch.states, rows).states.items():
            batch.states[series] = state
