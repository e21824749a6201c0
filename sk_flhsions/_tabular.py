"""What the regressor and the classifier share: an online model for each target."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from sk_flhsions._checks import (
    check_flag,
    check_flh_length,
    check_integer,
    check_option,
)
from sk_flhsions._engine.regression.model import Model
from sk_flhsions._engine.regression.settings import Settings
from sk_flhsions._engine.regression.single_pool import SinglePoolModel
from sk_flhsions._limits import MAX_DEGREE, MAX_MAGNITUDE
from sk_flhsions._saving import Versioned
from sk_flhsions._typing import Floats
from sk_flhsions.aggregators._lifetimes import SCHEDULES


class TabularEstimator(Versioned, BaseEstimator):
    """The arguments, the checks and the learning loop of both estimators."""

    _KIND = "tabular"

    horizon: int | None
    degree: int
    aggregator: str
    fit_intercept: bool
    _models: Sequence[Model | SinglePoolModel]
    _settings: Settings

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_models")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # joblib may hand over read-only memory maps, which could not go on learning.
        super().__setstate__(deepcopy(state))

    @contextmanager
    def _unchanged_on_error(self) -> Iterator[None]:
        """Put the attributes back if the block fails. Validation sets some early."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise

    def _check_settings(
        self, learner: object, n_features: int, sketch_size: int | None = None
    ) -> Settings:
        """Check the shared arguments. A sketch of full rank is no sketch."""
        intercept = check_flag("fit_intercept", self.fit_intercept)
        horizon = self.horizon
        return Settings(
            learner=learner if isinstance(learner, str) else "custom",
            aggregator=check_option("aggregator", self.aggregator, SCHEDULES),
            horizon=None if horizon is None else check_integer("horizon", horizon, 1),
            degree=check_integer("degree", self.degree, 0, MAX_DEGREE),
            intercept=intercept,
            n_features=n_features,
            rank=min(sketch_size or n_features, n_features),
        )

    def _run(self, X: Floats, targets: Floats) -> Floats:
        """Predict and learn each row, with one model for each column of ``targets``."""
        check_magnitude("X", X)
        rows = self._models[0].columns.count + len(X)
        if isinstance(self._models[0], Model):
            self._settings.check_room(rows, len(self._models))
        else:
            check_flh_length(self._settings.aggregator, rows)
            # Copies do the learning, because a user's learner may fail at any row.
            self._models = deepcopy(self._models)
        pairs = zip(self._models, targets.T, strict=True)
        return np.column_stack([model.run(X, column) for model, column in pairs])

    def _ask(self, X: ArrayLike) -> Floats:
        """Return each model's predictions, as a column."""
        check_is_fitted(self)
        rows = validate_data(self, X, reset=False, dtype=np.float64)
        check_magnitude("X", rows)
        return np.column_stack([model.predict(rows) for model in self._models])

    def _coefficients(self) -> tuple[Floats, Floats]:
        """Return the models' intercepts, and their coefficients as rows."""
        check_is_fitted(self)
        levels, slopes = zip(*(m.coefficients() for m in self._models), strict=True)
        return np.array(levels), np.array(slopes)


def fresh_models(settings: Settings, count: int) -> list[Model]:
    """Return self-tuning models, unless they would be too large."""
    settings.check_room(0, count)
    return [Model(settings) for _ in range(count)]


def check_magnitude(name: str, values: Floats) -> None:
    """Refuse values so large that their squares would overflow."""
    largest = max(values.max(), -values.min())
    if largest > MAX_MAGNITUDE:
        raise ValueError(
            f"Input {name} contains a value too large: its size is {largest:g}, past "
            f"the limit of {MAX_MAGNITUDE:g}."
        )
