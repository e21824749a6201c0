"""The pool that runs from Python: the paper's constants, or a user's learner.

Reads the channel ``ADJUSTED``. Writes ``event.offers[POOLS]``, all lanes alike.
Under ``tuning="theory"`` the pool sees values mapped from the bounds to [-1, 1].
"""

from typing import TypeAlias

import numpy as np

from sk_flhsions._engine.forecast.runtime.events import ADJUSTED, POOLS
from sk_flhsions._engine.forecast.runtime.stage import Stage
from sk_flhsions._engine.paper.bounds import Bounds, from_unit, to_unit
from sk_flhsions._engine.paper.custom import CustomPool
from sk_flhsions._engine.paper.theory import TheoryPool
from sk_flhsions._typing import Records

Pool: TypeAlias = TheoryPool | CustomPool

STAGE = Stage(None, np.zeros(0), {})


def run(pool: Pool, events: Records, bounds: Bounds) -> None:
    """Write the pool's forecast into each event, and learn its value."""
    values = to_unit(events["channels"]["value"][:, ADJUSTED], bounds)
    forecasts = pool.run(events["time"].copy(), np.ones((len(events), 1)), values)
    events["offers"][:, POOLS, 0] = from_unit(forecasts, bounds)[:, np.newaxis]
