"""One pass that scores a series' rows, and keeps its anomalies from the model.

A run of anomalies is judged against the forecasts from before it. If it passes, it is
never learnt. If it lasts, it is the new normal, and is learnt whole.
"""

import numpy as np

from sk_flhsions._engine.forecast.model import Model
from sk_flhsions._engine.forecast.rows import Rows
from sk_flhsions._engine.forecast.runtime.state import State
from sk_flhsions._engine.readings import surprise
from sk_flhsions._typing import Floats

# A run lasts after so many rows, or after this share of the shortest season if that is
# more. In a young series it is sooner: after a share of the rows before it, or a few.
_PATIENCE, _OF_SEASON, _OF_PAST, _FEW = 48, 1 / 4, 1 / 8, 4
_FIRST_BLOCK = 128  # rows run ahead, which a run among them wastes; it doubles
_LAST_BLOCK = 2**14


def watch(
    model: Model, state: State, rows: Rows, season: float = 1, past: int = 0
) -> tuple[Floats, Floats]:
    """Return each row's forecast and score. All are of series 0, and have a value.

    ``state`` has learnt ``past`` rows. If none, the first value stands for itself.
    """
    size = len(rows.values)
    forecasts, scores, trusting = np.empty(size), np.zeros(size), np.empty((size, 3))
    ahead = state
    for start in range(0, size, _LAST_BLOCK):
        part = slice(start, start + _LAST_BLOCK)
        result = model.run([ahead], rows.select(part), spread=True)
        forecasts[part], trusting[part] = (
            result.forecasts,
            surprise.outline(result.knots),
        )
        ahead = result.states[0]
    memory, kept = surprise.blank(past)

    def judge(part: slice, wary: Floats) -> tuple[int, int]:
        values, own = np.array(rows.values[part]), trusting[part]
        count, fate = surprise.judge(memory, kept, values, wary, own, scores[part])
        return part.start + count, fate

    def learnt(start: int, stop: int) -> State:
        part = rows.select(slice(start, stop))
        return model.run([state], part).states[0] if stop > start else state

    # ``state`` has dealt with the rows before ``done``, and those before ``row`` have
    # been judged. Until a run has passed, the two models are one.
    done, row, block, is_one = 0, 0, _FIRST_BLOCK, True
    while row < size and np.isnan(forecasts[row]):
        forecasts[row], row = np.clip(rows.values[row], *model.bounds), row + 1
    while row < size:
        if is_one:
            row, _ = judge(slice(row, size), trusting[row:])
        else:
            result = model.run(
                [state], rows.select(slice(done, row + block)), spread=True
            )
            wary = surprise.outline(result.knots[row - done :])
            row, _ = judge(slice(row, row + block), wary)
        if row == size:
            break
        if not memory["run"][0]:
            state, done, block = result.states[0], row, min(2 * block, _LAST_BLOCK)
            continue
        state, done, block = learnt(done, row - 1), row - 1, _FIRST_BLOCK
        part = slice(row, done + _patience(season, past + done))
        asks = rows.select(part)
        asks = asks._replace(values=np.full(len(asks.values), np.nan))
        frozen = model.run([state], asks, keep=False, spread=True)
        row, fate = judge(part, surprise.outline(frozen.knots))
        stop = min(row + 1, part.stop, size)
        forecasts[part.start : stop] = frozen.forecasts[: stop - part.start]
        memory["run"] = 0
        if fate == surprise.PASSED:
            done, is_one = row, False
    return forecasts, scores


def _patience(season: float, past: int) -> int:
    """Return the rows after which a run is the new normal."""
    return int(min(max(_PATIENCE, _OF_SEASON * season), max(_OF_PAST * past, _FEW)))
