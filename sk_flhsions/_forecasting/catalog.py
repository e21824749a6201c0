"""An immutable list of distinct labels that is cheap to search and to extend."""

from typing import Any

import numpy as np
import pandas as pd

from sk_flhsions._typing import Ints


class Catalog:
    """Labels in a few indexes, each less than half as long as the one before.

    A longer catalog shares the long indexes, and with them their hash tables.
    """

    def __init__(self, parts: list[pd.Index]) -> None:
        self._parts, self.nlevels = parts, parts[0].nlevels
        self._starts = np.cumsum([0, *map(len, parts)])

    @classmethod
    def of(cls, labels: pd.Index) -> "Catalog":
        """Return the catalog of ``labels``."""
        return cls([labels])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def whole(self) -> pd.Index:
        """Return every label."""
        return _joined(self._parts)

    def find(self, labels: Any) -> Ints:
        """Return the place of each label, or -1."""
        places = self._parts[0].get_indexer(labels)
        for part, start in zip(self._parts[1:], self._starts[1:], strict=False):
            missing = np.flatnonzero(places < 0)
            if len(missing):
                found = part.get_indexer(labels[missing])
                places[missing] = np.where(found < 0, -1, start + found)
        return places

    def take(self, places: Ints) -> pd.Index:
        """Return the labels at ``places``."""
        if len(self._parts) == 1 or 8 * len(places) > len(self):
            return self.whole()[places]
        order = np.argsort(places, kind="stable")
        groups = np.split(
            places[order], np.searchsorted(places[order], self._starts[1:-1])
        )
        parts = zip(self._parts, groups, self._starts, strict=False)
        found = _joined([part[own - start] for part, own, start in parts])
        return found[np.argsort(order)]

    def extended(self, labels: Any) -> tuple["Catalog", Ints]:
        """Return the catalog with any new ``labels`` added, and the places of all."""
        if len(self) == 0:
            return Catalog.of(labels), np.arange(len(labels))
        places = self.find(labels)
        new = np.flatnonzero(places < 0)
        if len(new) == 0:
            return self, places
        places[new] = len(self) + np.arange(len(new))
        parts = [*self._parts, _compact(labels[new])]
        while len(parts) > 1 and 2 * len(parts[-1]) >= len(parts[-2]):
            parts[-2:] = [_joined(parts[-2:])]
        return Catalog(parts), places


def _compact(labels: pd.Index) -> pd.Index:
    is_nested = isinstance(labels, pd.MultiIndex)
    return labels.remove_unused_levels() if is_nested else labels


def _joined(parts: list[pd.Index]) -> pd.Index:
    first, *rest = parts
    return first.append(rest).set_names(first.names) if rest else first
