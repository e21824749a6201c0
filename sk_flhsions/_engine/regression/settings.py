"""What the estimator's arguments and the data's width fix about a model."""

import math
from typing import NamedTuple

from sk_flhsions._checks import check_flh_length
from sk_flhsions._engine.core.lanes import WIDTH
from sk_flhsions._engine.regression.experts import tail_start
from sk_flhsions._limits import MAX_STATE_BYTES

LAGS = 2  # earlier rows that a stream's experts see
# An expert on features is costly, so only rounds odd * 2^k with these k start one.
# That leaves about log2(n) / 2 alive under AFLH, and one starts every fourth row.
BIRTH_POWERS = (1, *range(4, 62, 4))
_LONG_RUN = 2**15  # rows that a model must have room for when it starts


class Settings(NamedTuple):
    """The shape of a model."""

    learner: str  # "sions", "vaw", "logistic", or "custom" for a regressor's object
    aggregator: str
    horizon: int | None
    degree: int
    intercept: bool
    n_features: int
    rank: int  # of the sketch, or n_features without one
    outputs: int = 1  # or the number of classes, in a softmax model
    low: float = -math.inf  # the limits of a regressor's predictions
    high: float = math.inf

    @property
    def lags(self) -> int:
        """Return the covariates drawn from earlier rows. They act as an intercept."""
        return 2 * LAGS if self.horizon == 1 and self.intercept else 0

    @property
    def size(self) -> int:
        """Return the side of an expert's curvature."""
        return self.lags + (1 + self.rank) * (1 + self.degree)

    @property
    def tail(self) -> int:
        """Return the length of a row's tail."""
        return self.n_features if self.rank < self.n_features else 0

    def slots(self, rows: int) -> int:
        """Return a bound on the experts held at once, while ``rows`` are learnt."""
        if self.aggregator == "flh":
            return rows // 3 + 3
        return 2 * sum(1 << power <= rows + 1 for power in BIRTH_POWERS) + 3

    def snapshots(self, rows: int) -> int:
        """Return the old copies of the coefficients that are kept after ``rows``."""
        if self.horizon is None:
            return rows.bit_length()
        return 0 if self.horizon == 1 else min(rows, 4 * self.horizon - 1).bit_length()

    def check_room(self, rows: int, n_models: int) -> None:
        """Refuse ``n_models`` models that would pass a limit within ``rows`` rows."""
        check_flh_length(self.aggregator, rows)
        keeps_all = self.aggregator == "flh"
        slots = n_models * self.outputs * self.slots(rows if keeps_all else _LONG_RUN)
        needed = slots * (tail_start(self.size) + self.tail) * WIDTH * 8
        if needed <= MAX_STATE_BYTES:
            return
        if self.learner == "logistic":
            remedy = "Use fewer features or classes, or degree=0."
        elif self.tail:
            remedy = "Use a smaller sketch_size."
        else:
            remedy = "Set sketch_size, to 10 say, so that it grows linearly with them."
        raise ValueError(
            f"With {self.n_features:,} features the model would need "
            f"{needed / 2**30:,.1f} GiB, past the limit of "
            f"{MAX_STATE_BYTES / 2**30:g} GiB. {remedy}"
            + (" aggregator='aflh' keeps far fewer experts." if keeps_all else "")
        )
