"""The interface that the baselines share."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sk_flhsions._engine.core.jit import inline
from sk_flhsions._saving import Versioned
from sk_flhsions._saving.arrays import flatten, records
from sk_flhsions._typing import Floats, Records
from sk_flhsions.analysis._input import check_sequence, label_like

_PROGRESS = np.dtype([("rounds", "i8"), ("forecast", "f8")])


class Baseline(Versioned, ABC):
    """A one-step forecaster of a single series, whose first forecast is zero.

    All that it learns is in arrays, which one compiled call changes. An interrupt
    cannot split that call, so it is all or nothing without a copy.
    """

    _KIND = "baseline"
    _BLANK: ClassVar[dict[str, Any]] = {}  # the subclass's arrays, before any learning

    def __init__(self) -> None:
        self._arrays = self._restored({})

    def predict(self) -> float:
        """Return the forecast of the next observation."""
        return float(self._arrays["progress"]["forecast"][0])

    def update(self, y: float) -> None:
        """Learn from the next observation.

        Parameters
        ----------
        y : float
            One finite value.
        """
        if np.ndim(y) != 0:
            raise ValueError(
                f"update takes one number, got shape {np.shape(y)}. "
                "Use progressive_predict for a series."
            )
        self.progressive_predict([y])

    def progressive_predict(self, y: ArrayLike) -> Any:
        """Forecast each observation and then learn it, from the current state on.

        This equals a loop of :meth:`predict` and :meth:`update`, and is much faster.

        Parameters
        ----------
        y : array-like of shape (n,)
            The next finite observations.

        Returns
        -------
        ndarray or Series of shape (n,)
            The forecast made before each observation, labelled like ``y``.
        """
        values = check_sequence("y", y, min_length=0)
        forecasts = np.empty(len(values) + 1)
        forecasts[0] = self.predict()
        self._learn(values, forecasts)
        return label_like(y, forecasts[:-1])

    @abstractmethod
    def _learn(self, y: Floats, forecasts: Floats) -> None:
        """Learn each ``y[t]`` and write ``forecasts[t + 1]``, given the first."""

    def _restored(self, arrays: dict[str, Any]) -> dict[str, Any]:
        blanks = {"progress": np.zeros(1, _PROGRESS), **self._BLANK}
        return {name: records(arrays, name, blank) for name, blank in blanks.items()}

    def _to_saved(self, attributes: dict[str, Any]) -> dict[str, Any]:
        attributes["arrays"] = flatten(attributes.pop("_arrays"))
        return attributes

    def _from_saved(self, saved: dict[str, Any]) -> dict[str, Any]:
        saved["_arrays"] = self._restored(saved.pop("arrays"))
        return saved


@inline
def record_progress(progress: Records, forecasts: Floats) -> None:
    """End a kernel's run: count its rounds, and keep its last forecast."""
    progress[0]["rounds"] += len(forecasts) - 1
    progress[0]["forecast"] = forecasts[-1]
