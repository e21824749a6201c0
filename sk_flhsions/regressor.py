"""The scikit-learn regressor."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from sk_flhsions._checks import (
    check_bounds,
    check_coverage,
    check_integer,
    check_option,
)
from sk_flhsions._inputs.features import (
    plain_values,
    read_values,
    read_weights,
    weighted_rows,
)
from sk_flhsions._tabular import TabularEstimator
from sk_flhsions._typing import Floats
from sk_flhsions.learners import SIONS, Learner
from sk_flhsions.learners._protocol import check_learner

__all__ = ["FLHSIONSRegressor"]


class FLHSIONSRegressor(RegressorMixin, TabularEstimator):
    """Linear regression whose coefficients follow drift, with nothing to tune.

    Rows must be in time order. They are learnt in one pass, by experts that start
    at different rows and are weighted by their errors. Features are scaled online,
    so their units and offsets do not matter. They may be sparse, and NaN marks one
    that is unknown.

    Parameters
    ----------
    horizon : int, optional
        The rows between a prediction and its label, which decide how much to
        forget. Use 1 for a stream in which each label arrives before the next row:
        the model then draws on earlier targets too. None suits a ``fit`` followed by
        a ``predict`` on a block of any length, and believes a change once it lasts.
    degree : int, default=1
        The highest power of age in a coefficient's path: 0 for steps, 1 for straight
        lines, up to 3. 0 is up to four times faster than 1.
    base_learner : {"sions", "vaw"} or Learner, default="sions"
        How each expert learns. A learner object runs in Python, and so slowly.
    aggregator : {"aflh", "pae", "flh"}, default="aflh"
        Which experts stay alive. ``"flh"`` keeps all, and takes quadratic time.
    tuning : {"auto", "theory"}, default="auto"
        ``"auto"`` works in any units, and rests on measurement. ``"theory"`` has
        the paper's constants and learns very slowly. It needs both bounds, and
        clips targets to them.
    bounds : (low, high), optional
        Predictions stay inside. Either side may be None.
    fit_intercept : bool, default=True
        If false, the features are not centred and no earlier target is used.
    sketch_size : int, optional
        Keep the curvature in only this many directions of the features. A row's
        time and memory then grow linearly with their number, not quadratically.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients for the next row, in the units of the data.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept for the next row. It includes what earlier targets add.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if ``X`` had names and all were strings.

    See Also
    --------
    FLHSIONSClassifier : The same, for class labels.

    Notes
    -----
    The arguments are read when learning starts. A later ``set_params`` takes effect
    at the next ``fit``. ``horizon`` has no effect on a learner object or under
    ``tuning="theory"``.

    Examples
    --------
    The first coefficient flips from 2 to -2 after 600 rows:

    >>> import numpy as np
    >>> from sk_flhsions import FLHSIONSRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(1000, 2))
    >>> first = np.where(np.arange(1000) < 600, 2.0, -2.0)
    >>> y = first * X[:, 0] + X[:, 1] + rng.normal(0, 0.1, 1000)
    >>> FLHSIONSRegressor().fit(X, y).coef_.round(1)
    array([-2.,  1.])
    """

    _flat: bool  # whether y had one dimension

    def __init__(
        self,
        horizon: int | None = None,
        degree: int = 1,
        base_learner: str | Learner = "sions",
        aggregator: str = "aflh",
        tuning: str = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        fit_intercept: bool = True,
        sketch_size: int | None = None,
    ) -> None:
        self.horizon = horizon
        self.degree = degree
        self.base_learner = base_learner
        self.aggregator = aggregator
        self.tuning = tuning
        self.bounds = bounds
        self.fit_intercept = fit_intercept
        self.sketch_size = sketch_size

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Forget everything, and learn the rows in order.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features, oldest row first.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets. Each column has a model of its own.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row counts, beside the mean weight so far. A row of weight 0
            is left out. The default is 1.

        Returns
        -------
        self
            The fitted regressor.

        Examples
        --------
        >>> from sk_flhsions import FLHSIONSRegressor
        >>> X, y = [[1.0], [2.0], [3.0]], [7.0, -999.0, 7.0]
        >>> FLHSIONSRegressor().fit(X, y, sample_weight=[1, 0, 1]).predict([[2.0]])
        array([7.])
        """
        self._learn(X, y, sample_weight, forget=True)
        return self

    def partial_fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Learn the rows that follow those already learnt.

        However the rows are cut into calls, the result is that of one ``fit``.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features, oldest row first.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row counts, beside the mean weight so far. A row of weight 0
            is left out. The default is 1, whatever earlier calls were given.

        Returns
        -------
        self
            The updated regressor.
        """
        self._continue(X, y, sample_weight)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Predict each row as if it were the next one. Nothing changes.

        A feature some 20 times further from its mean than any value learnt is held
        at that distance.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        now = self._draft()
        return now._present(now._ask(X))

    def predict_interval(self, X: ArrayLike, coverage: float = 0.9) -> Floats:
        """Return an interval about each row's prediction. Nothing changes.

        Its width comes from the errors that the model has made on rows it had yet to
        learn, ``horizon`` rows ahead. With ``horizon=None``, ``X`` is the block that
        follows the rows learnt, in time order: its row k is k rows ahead. A row with
        unusual or missing features gets a wider interval.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.
        coverage : float, default=0.9
            The share of targets that the intervals should hold, between 0 and 1.

        Returns
        -------
        ndarray of shape (n_samples, 2) or (n_samples, n_targets, 2)
            The lower and the upper ends, within ``bounds``. Until the model has seen
            an error, they are the bounds themselves, or infinite.

        Examples
        --------
        >>> import numpy as np
        >>> from sk_flhsions import FLHSIONSRegressor
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(4000, 2))
        >>> y = X @ [2.0, -1.0] + rng.normal(size=4000)
        >>> model = FLHSIONSRegressor().fit(X[:2000], y[:2000])
        >>> lower, upper = model.predict_interval(X[2000:], coverage=0.8).T
        >>> float(np.mean((lower <= y[2000:]) & (y[2000:] <= upper)).round(1))
        0.8
        """
        if (share := check_coverage(coverage)) is None:
            raise ValueError("coverage must be one number between 0 and 1, got None.")
        now = self._draft()
        blocks, models, parts = now._blocks(X), now._models, []
        with models[0].gate:
            for part, rows in blocks:
                ahead = part.start + 1 + np.arange(len(rows))
                parts.append([model.interval(rows, ahead, share) for model in models])
        values, widths = np.concatenate(parts, axis=1).T
        values = values.clip(*now._bounds)
        return now._present(np.stack([values - widths, values + widths], axis=-1))

    def progressive_predict(self, X: ArrayLike, y: ArrayLike) -> Floats:
        """Predict each row, then learn it: a fast loop of predict and partial_fit.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features, oldest row first.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The targets.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            Each row's prediction, made before its target was learnt. An unfitted
            regressor starts from 0, or from within ``bounds``.

        Examples
        --------
        >>> from sk_flhsions import FLHSIONSRegressor
        >>> model = FLHSIONSRegressor(horizon=1)
        >>> model.progressive_predict([[1.0], [2.0], [3.0]], [7.0, 7.0, 7.0])
        array([0., 7., 7.])
        """
        return self._present(self._continue(X, y, None))

    @property
    def coef_(self) -> Floats:
        """The coefficients for the next row."""
        slopes = self._coefficients()[1]
        return slopes[0] if self._flat else slopes

    @property
    def intercept_(self) -> float | Floats:
        """The intercept for the next row."""
        levels = self._coefficients()[0]
        return levels[0] if self._flat else levels

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _from_saved(self, saved: dict[str, Any]) -> dict[str, Any]:
        if "_blueprint" in saved:
            low, high = saved["_bounds"]
            saved["_blueprint"]["settings"].update(low=low, high=high)
        return super()._from_saved(saved)

    def _continue(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None
    ) -> Floats:
        """Learn further rows, by the short way if they allow it."""
        if (rows := self._plain(X)) is not None:
            targets = plain_values(y, len(rows), len(self._models))
            if targets is not None:
                weights = read_weights(sample_weight, len(rows), False)
                return self._step(rows, targets, weights)
        return self._learn(X, y, sample_weight, forget=False)

    def _learn(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, forget: bool
    ) -> Floats:
        draft, restart = self._draft(), forget or not self.__sklearn_is_fitted__()
        rows, targets = read_values(draft, X, y, restart)
        weights = read_weights(sample_weight, len(targets), forget)
        columns = targets.reshape(len(targets), -1)
        if restart:
            draft._flat = targets.ndim == 1
            draft._start(columns.shape[1])
        elif columns.shape[1] != len(self._models):
            raise ValueError(
                f"y has {columns.shape[1]} targets, but {type(self).__name__} is "
                f"expecting {len(self._models)} targets as input."
            )
        predictions = draft._run(*weighted_rows(rows, columns, weights))
        self.__dict__ = draft.__dict__
        return predictions

    def _start(self, n_targets: int) -> None:
        """Check the arguments, and make a fresh model for each target."""
        theory = check_option("tuning", self.tuning, ("auto", "theory")) == "theory"
        learner = check_learner(self.base_learner, ("sions", "vaw"))
        rank = self._check_sketch_size(learner, theory)
        low, high = self._bounds = check_bounds(self.bounds, self.tuning)
        name = learner if isinstance(learner, str) else "custom"
        settings = self._check_settings(name, rank)._replace(low=low, high=high)
        if theory and settings.tail:
            learner = SIONS(sketch_size=rank)
        bounds = self._bounds if theory else None
        self._start_models(settings, n_targets, learner, bounds)

    def _check_sketch_size(self, learner: str | Learner, theory: bool) -> int | None:
        if self.sketch_size is None:
            return None
        if not isinstance(learner, str):
            raise ValueError(
                "sketch_size does not apply to a learner object. Give it to the "
                "learner, as in base_learner=SIONS(sketch_size=10)."
            )
        if theory and learner != "sions":
            raise ValueError(
                "With tuning='theory', sketch_size needs base_learner='sions'."
            )
        return check_integer("sketch_size", self.sketch_size, 1)

    def _present(self, columns: Floats) -> Floats:
        predictions = columns[:, 0] if self._flat else columns
        is_open = self._bounds == (-math.inf, math.inf)
        return predictions if is_open else predictions.clip(*self._bounds)
