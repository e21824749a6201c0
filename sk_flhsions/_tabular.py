"""What the regressor and the classifier share: online models, and their saved form.

A call is all or nothing. It learns on a *draft* of the estimator, whose attributes are
then adopted in one assignment. A single row of a stream needs no draft, because one
compiled call learns it.
"""

from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sk_flhsions._checks import check_flag, check_integer, check_option
from sk_flhsions._engine.paper.bounds import Bounds
from sk_flhsions._engine.regression.blueprint import AnyModel, Blueprint
from sk_flhsions._engine.regression.model import Model
from sk_flhsions._engine.regression.settings import Settings
from sk_flhsions._inputs.features import (
    Features,
    dense_blocks,
    plain_features,
    read_features,
)
from sk_flhsions._limits import MAX_DEGREE
from sk_flhsions._saving import Versioned
from sk_flhsions._saving.arrays import flatten, section
from sk_flhsions._typing import Floats
from sk_flhsions.aggregators._lifetimes import SCHEDULES
from sk_flhsions.learners import Learner


class TabularEstimator(Versioned, BaseEstimator):
    """The arguments and the learning loop of both estimators."""

    _KIND = "tabular"

    horizon: int | None
    degree: int
    aggregator: str
    fit_intercept: bool
    n_features_in_: int
    _blueprint: Blueprint
    _models: list[AnyModel]

    def __sklearn_is_fitted__(self) -> bool:
        return "_models" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def _to_saved(self, attributes: dict[str, Any]) -> dict[str, Any]:
        if models := attributes.pop("_models", None):
            attributes["_blueprint"] = self._blueprint.to_plain()
            parts = {str(number): model.export() for number, model in enumerate(models)}
            attributes["_arrays"] = flatten(parts)
        return attributes

    def _from_saved(self, saved: dict[str, Any]) -> dict[str, Any]:
        if (arrays := saved.pop("_arrays", None)) is not None:
            saved["_blueprint"] = Blueprint.from_plain(saved["_blueprint"])
            saved["_models"] = [
                blank.restored(section(arrays, str(number)))
                for number, blank in enumerate(saved["_blueprint"].new_models())
            ]
        return saved

    def _draft(self) -> Self:
        """Return an estimator whose attributes can be set without touching these."""
        draft = object.__new__(type(self))
        draft.__dict__.update(self.__dict__)
        return draft

    def _check_settings(self, learner: str, sketch_size: int | None = None) -> Settings:
        """Check the shared arguments. A sketch of full rank is no sketch."""
        intercept = check_flag("fit_intercept", self.fit_intercept)
        horizon, n_features = self.horizon, self.n_features_in_
        return Settings(
            learner=learner,
            aggregator=check_option("aggregator", self.aggregator, SCHEDULES),
            horizon=None if horizon is None else check_integer("horizon", horizon, 1),
            degree=check_integer("degree", self.degree, 0, MAX_DEGREE),
            intercept=intercept,
            n_features=n_features,
            rank=min(sketch_size or n_features, n_features),
        )

    def _start_models(
        self, settings: Settings, count: int, learner: str | Learner, bounds: Bounds
    ) -> None:
        """Make fresh models, unless they would be too large."""
        own = None if isinstance(learner, str) else deepcopy(learner)
        self._blueprint = Blueprint(settings, count, own, bounds)
        self._blueprint.check_room(0)
        self._models = self._blueprint.new_models()

    def _plain(self, X: ArrayLike) -> Floats | None:
        """Return the next few rows of a stream, if they need no further checks."""
        return plain_features(self, X) if "_models" in vars(self) else None

    def _step(self, rows: Floats, targets: Floats) -> Floats:
        """Do what ``_run`` does, on rows from ``_plain``."""
        model = self._models[0]
        if targets.size == 1 and isinstance(model, Model):
            predictions = model.step(rows, targets[0])
            if predictions is not None:
                return predictions
        return self._run(rows, targets)

    def _run(self, rows: Features, targets: Floats) -> Floats:
        """Predict and learn each row, with one model for each column of ``targets``."""
        self._blueprint.check_room(self._models[0].count + len(targets))
        models = [model.copy(len(targets)) for model in self._models]
        predictions = [
            np.hstack(
                [m.run(block, targets[part, k].copy()) for k, m in enumerate(models)]
            )
            for part, block in dense_blocks(rows)
        ]
        joined = np.vstack(predictions)
        self._models = models
        return joined

    def _ask(self, X: ArrayLike) -> Floats:
        """Return the models' predictions, side by side."""
        if (rows := self._plain(X)) is not None:
            return self._predict(rows)
        check_is_fitted(self)
        blocks = dense_blocks(read_features(self, X))
        return np.vstack([self._predict(block) for _, block in blocks])

    def _predict(self, rows: Floats) -> Floats:
        parts = [model.predict(rows) for model in self._models]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _coefficients(self) -> tuple[Floats, Floats]:
        """Return the models' intercepts, and their coefficients as rows."""
        check_is_fitted(self)
        pairs = [pair for model in self._models for pair in model.coefficients()]
        levels, slopes = zip(*pairs, strict=True)
        return np.array(levels), np.array(slopes)
