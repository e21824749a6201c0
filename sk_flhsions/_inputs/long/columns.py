"""A table's columns as integer codes, each worked out once."""

from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._inputs.containers import number_rows
from sk_flhsions._inputs.times import as_times
from sk_flhsions._typing import Ints


class Columns:
    """Questions about the rows' labels, which cost little after the first."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self._coded: dict[Any, tuple[Ints, pd.Index]] = {}
        self._counts: dict[frozenset[Any], int] = {frozenset(): 1}

    def distinct(self, name: Any) -> pd.Index:
        """Return the values of a column, each once and as their plain type."""
        return self._code(name)[1]

    def count(self, names: list[Any]) -> int:
        """Return how many different rows some columns have."""
        if (key := frozenset(names)) not in self._counts:
            numbers = number_rows([self._code(name)[0] for name in names])
            self._counts[key] = int(numbers.max(initial=-1)) + 1
        return self._counts[key]

    def is_unique(self, names: list[Any]) -> bool:
        """Say whether some columns tell apart the rows that have their last."""
        codes = [self._code(name)[0] for name in names]
        blank = codes[-1] < 0
        blanks = number_rows([own[blank] for own in codes]).max(initial=-1) + 1
        return self.count(names) - blanks == len(blank) - np.count_nonzero(blank)

    def regularity(self, keys: list[Any], time: Any) -> float:
        """Return the share of steps within series that are about the usual one.

        It is 0 if those take up little of the time, as when rows come in bursts.
        """
        moments, distinct = self._code(time)
        times = as_times(distinct)
        if times is None or (moments < 0).any():
            return np.nan
        stamps = np.asarray(times if times.dtype.kind in "iu" else times.asi8)[moments]
        series = number_rows([0 * moments, *(self._code(key)[0] for key in keys)])
        order = np.lexsort((stamps, series))
        gaps = np.diff(stamps[order])[np.diff(series[order]) == 0]
        usual = np.sort(gaps)[len(gaps) // 2] if len(gaps) else np.nan
        count = np.count_nonzero(np.abs(gaps - usual) <= usual / 8)
        return (
            count / len(gaps) if 10.0 * count * usual > gaps.sum(dtype=float) else 0.0
        )

    def takes_turns(self, key: Any, time: Any) -> bool:
        """Say whether each value of a column has one unbroken stretch of the time."""
        (moments, distinct), (codes, values) = self._code(time), self._code(key)
        if (times := as_times(distinct)) is None or (codes < 0).any():
            return False
        changes = np.count_nonzero(np.diff(codes[times[moments].argsort()]))
        return changes + 1 == len(values)

    def indexed(self, labels: list[Any]) -> pd.DataFrame:
        """Return the frame with ``labels`` as its index."""
        if len(labels) == 1:
            return self.frame.set_index(labels)
        codes, levels = zip(*map(self._code, labels), strict=True)
        values = self.frame.drop(columns=labels)
        values.index = pd.MultiIndex(
            levels, codes, names=labels, verify_integrity=False
        )
        return values

    def _code(self, name: Any) -> tuple[Ints, pd.Index]:
        if name not in self._coded:
            codes, distinct = self.frame[name].factorize()
            if isinstance(distinct.dtype, pd.CategoricalDtype):
                distinct = distinct.astype(distinct.dtype.categories.dtype)
            elif str(distinct.dtype).startswith("dictionary"):
                distinct = pd.Index(distinct.tolist())
            self._coded[name] = codes, distinct
        return self._coded[name]
