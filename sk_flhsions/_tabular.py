"""What the regressor and the classifier share: online models, and their saved form.

A call is all or nothing. It learns on a *draft* of the estimator, whose attributes are
then adopted in one assignment. A single row of a stream needs no draft, because one
compiled call learns it, in place. Whatever reads the models does so inside the first
one's ``gate``, so that another thread sees the state before that row or after it.
"""

from collections.abc import Iterable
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
from sk_flhsions._engine.regression.importance import UNWEIGHTED
from sk_flhsions._engine.regression.model import Model
from sk_flhsions._engine.regression.settings import Settings
from sk_flhsions._inputs.features import (
    Features,
    dense_blocks,
    plain_features,
    read_features,
    weighted_rows,
)
from sk_flhsions._limits import MAX_DEGREE
from sk_flhsions._saving import Versioned
from sk_flhsions._saving.arrays import flatten, owned, section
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
            attributes["_blueprint"] = attributes["_blueprint"].to_plain()
            with models[0].gate:
                parts = {
                    str(k): owned(model.export()) for k, model in enumerate(models)
                }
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
        """Return an estimator whose attributes can be set without touching these.

        Nor does a ``fit`` on another thread change them, so predictions use one too.
        """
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

    def _step(self, rows: Floats, targets: Floats, weights: Floats | None) -> Floats:
        """Do what ``_run`` does, on rows from ``_plain``."""
        rows, targets, weights = weighted_rows(rows, targets, weights)
        model = self._models[0]
        if targets.size == 1 and isinstance(model, Model):
            own = UNWEIGHTED if weights is None else weights
            predictions = model.step(rows, targets[0], own)
            if predictions is not None:
                return predictions
        return self._run(rows, targets, weights)

    def _run(self, rows: Features, targets: Floats, weights: Floats | None) -> Floats:
        """Predict and learn each row, with one model for each column of ``targets``."""
        if len(targets) == 0:
            return targets
        self._blueprint.check_room(self._models[0].count + len(targets))
        with self._models[0].gate:
            models = [model.copy(len(targets)) for model in self._models]
        own = UNWEIGHTED if weights is None else weights
        predictions = [
            np.hstack(
                [
                    m.run(block, targets[part, k].copy(), own[part])
                    for k, m in enumerate(models)
                ]
            )
            for part, block in dense_blocks(rows)
        ]
        joined = np.vstack(predictions)
        self._models = models
        return joined

    def _blocks(self, X: ArrayLike) -> Iterable[tuple[slice, Floats]]:
        """Check the rows to be predicted, and return them a few at a time."""
        if (rows := self._plain(X)) is not None:
            return [(slice(0, len(rows)), rows)]
        check_is_fitted(self)
        return dense_blocks(read_features(self, X))

    def _ask(self, X: ArrayLike) -> Floats:
        """Return the models' predictions, side by side."""
        blocks, models = self._blocks(X), self._models
        with models[0].gate:
            parts = [[model.predict(rows) for model in models] for _, rows in blocks]
        return parts[0][0] if len(parts) == len(models) == 1 else np.block(parts)

    def _coefficients(self) -> tuple[Floats, Floats]:
        """Return the models' intercepts, and their coefficients as rows."""
        check_is_fitted(self)
        models = self._models
        with models[0].gate:
            pairs = [pair for model in models for pair in model.coefficients()]
        levels, slopes = zip(*pairs, strict=True)
        return np.array(levels), np.array(slopes)
