"""The pool that runs from Python: the paper's constants, or a user's learner.

Input: ``event.values[ADJUSTED]``. Output: ``event.forecasts[POOLS]``, all lanes alike.
Under ``tuning="theory"`` the pool sees values mapped from the bounds to [-1, 1].
"""

from typing import TypeAlias

import numpy as np

from sk_flhsions._engine.forecast.events import ADJUSTED, POOLS
from sk_flhsions._engine.forecast.stage import Stage
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions._typing import Records

Pool: TypeAlias = TheoryPool | CustomPool

STAGE = Stage(None, np.zeros(0), {})


def run(pool: Pool, events: Records, bounds: tuple[float, float] | None) -> None:
    """Write the pool's forecast into each event, and learn its value."""
    low, high = bounds or (-1.0, 1.0)
    middle, radius = low / 2 + high / 2, high / 2 - low / 2
    values = events["values"][:, ADJUSTED]
    if bounds:
        values = np.clip((values - middle) / radius, -1, 1)
    forecasts = pool.run(events["time"].copy(), np.ones((len(events), 1)), values)
    events["forecasts"][:, POOLS] = (middle + radius * forecasts)[:, np.newaxis]
