"""The sorted stamps of many series, with reductions over each series."""

from typing import Any

import numpy as np

from sk_flhsions._typing import Flags, Ints


class Labels:
    """Stamps sorted by series and time. The series are 0 to size - 1, none empty."""

    def __init__(self, stamps: Ints, lengths: Ints) -> None:
        self.stamps, self.lengths, self.size = stamps, lengths, len(lengths)
        self.ends = lengths.cumsum() - 1
        self.starts = self.ends + 1 - lengths
        self.series = np.repeat(np.arange(self.size), lengths)

    @classmethod
    def of_one(cls, stamps: Ints) -> "Labels":
        """Return the labels of a single series."""
        return cls(stamps, np.array([len(stamps)]))

    def own(self, series: int) -> slice:
        """Return the rows of one series."""
        return slice(self.starts[series], self.ends[series] + 1)

    def places(self) -> Ints:
        """Return each row's place within its series."""
        places = np.arange(len(self.stamps))
        return places - self.starts[self.series] if self.size > 1 else places

    def select(self, wanted: Flags) -> "Labels":
        """Return the series that are flagged, numbered afresh."""
        if wanted.all():
            return self
        return Labels(self.stamps[wanted[self.series]], self.lengths[wanted])

    def head(self, lengths: Ints) -> "Labels":
        """Return the first rows of each series."""
        if (lengths == self.lengths).all():
            return self
        return Labels(self.stamps[self.places() < lengths[self.series]], lengths)

    def gaps(self, values: Ints, first: int = 0) -> Ints:
        """Return each value less the one before, and ``first`` where there is none."""
        gaps = np.empty_like(values)
        np.subtract(values[1:], values[:-1], out=gaps[1:])
        gaps[self.starts] = first
        return gaps

    def reduce(self, operation: np.ufunc, values: Any) -> Ints:
        """Return a reduction of each series' values."""
        return operation.reduceat(values, self.starts, dtype=np.int64)

    def divisor(self, values: Ints) -> Ints:
        """Return the greatest common divisor of each series' gaps, or 0 if none."""
        return self.reduce(np.gcd, self.gaps(values))

    def median(self, values: Ints, skip: int) -> Ints:
        """Return each series' lower median, without its ``skip`` smallest values."""
        ordered = values[np.lexsort((values, self.series))]
        return ordered[np.minimum((self.starts + skip + self.ends) // 2, self.ends)]
