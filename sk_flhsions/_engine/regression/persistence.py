"""Keep a passing change out of a block of predictions.

Inputs: the blend's weights, each pool's coefficients b, and their running average.
Outputs: new weights. The *anchor* a is the blend of the pools that never forget. A
pool's persistence is the share of its present departure that its average shows too,
``<average - a, b - a> / |b - a|^2``. It keeps none of its weight at a persistence of
0.2, and all of it at 0.4. The anchor takes what it gives up.
Update: ``average += max(pace / rows, 1 / memory) * (b - average)``. So a sudden change
is believed once it has lasted about a tenth of the rows, or a few hundred of them.
"""

from sk_flhsions._engine.core.jit import Record, inline
from sk_flhsions._engine.core.lanes import (
    Lanes,
    get,
    load,
    maximum,
    minimum,
    put,
    repeat,
    total,
)
from sk_flhsions._typing import Floats


@inline
def add_to_average(
    average: Floats, mixture: Floats, count: int, recipe: Record
) -> None:
    """Move the average towards the present coefficients."""
    rate = min(max(recipe.pace / count, 1 / recipe.memory), 1.0)
    for index in range(len(average)):
        old = get(average, index)
        put(average, index, old + rate * (get(mixture, index) - old))


@inline
def hedge(
    weights: Lanes,
    mixtures: Floats,
    averages: Floats,
    width: int,
    unit: float,
    recipe: Record,
) -> Lanes:
    """Return the weights, less those of changes that have not lasted yet.

    ``unit`` standardises an output, so that no square overflows or vanishes.
    """
    anchor = load(recipe.static) * (weights + 1e-100)
    anchor = anchor * (1 / total(anchor))
    lasted, departure = repeat(0.0), repeat(0.0)
    for output in range(len(mixtures)):
        mixture, average = mixtures[output], averages[output, 0]
        for index in range(len(mixture)):
            if (
                index < width or index >= recipe.size
            ):  # the others multiply powers of age
                base = total(anchor * get(mixture, index))
                gap = (get(mixture, index) - base) * unit
                lasted += gap * ((get(average, index) - base) * unit)
                departure += gap * gap
    trust = (lasted / departure - recipe.doubted) / (recipe.believed - recipe.doubted)
    kept = weights * maximum(minimum(trust, 1), load(recipe.static))
    return kept + anchor * total(weights - kept)
