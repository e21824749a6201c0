"""A forecast's distribution: how its quantiles are learnt, and how they are read."""

from sk_flhsions._engine.forecast.distribution.knots import (
    PROBABILITIES,
    TAILS,
    means,
    quantiles,
    student,
    variances,
)

__all__ = ["PROBABILITIES", "TAILS", "means", "quantiles", "student", "variances"]
