"""The earlier state that a series keeps, from which revised rows are learnt again.

With a window of w steps, it lies from w to 2w - 1 steps before the last value, and
moves w steps at a time. So it does not depend on how the rows were cut into calls.
"""

from typing import Any, NamedTuple

from sk_flhsions._engine.forecast.runtime.state import State


class Checkpoint(NamedTuple):
    """A series' state after its rows up to a step. The history has all later values."""

    state: State
    step: int


def due_step(filled: Any, window: int) -> Any:
    """Return the checkpoint's step for a series whose last value is at ``filled``."""
    return ((filled + 1) // window - 1) * window - 1
