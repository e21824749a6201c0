"""What placing labels needs to know of the series that they belong to."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sk_flhsions._typing import Ints


class Known(NamedTuple):
    """What a panel holds of the series of one call, which are numbered from 0."""

    grids: Any  # a sequence, with None for a new series
    rows: Ints  # labels taken in
    last: Ints  # the step of the last of them
    recall: Callable[[int], Ints | None]  # the steps of them all, if they are kept
    describe: Callable[[int], str]
    resample: str = "y.resample({!r})"  # code that bins the data, if there is any
