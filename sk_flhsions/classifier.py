"""The scikit-learn classifier."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin

from sk_flhsions._engine.regression.softmax import write_probabilities
from sk_flhsions._inputs.features import (
    number_labels,
    plain_labels,
    read_classes,
    read_labels,
    read_weights,
    weighted_rows,
)
from sk_flhsions._tabular import TabularEstimator
from sk_flhsions._typing import Floats
from sk_flhsions.learners import Learner
from sk_flhsions.learners._protocol import check_learner

__all__ = ["FLHSIONSClassifier"]


class FLHSIONSClassifier(ClassifierMixin, TabularEstimator):
    """Logistic regression whose coefficients follow drift, with nothing to tune.

    Rows must be in time order. They are learnt in one pass, by experts that start
    at different rows and are mixed as probabilities. Features are scaled online, so
    their units and offsets do not matter. They may be sparse, and NaN marks one that
    is unknown. More than two classes share one softmax.

    Parameters
    ----------
    horizon : int, optional
        The rows between a prediction and its label, which decide how much to
        forget. Use 1 for a stream in which each label arrives before the next row:
        the model then draws on the last two labels too. None suits a ``fit``
        followed by a ``predict`` on a block of any length.
    degree : int, default=1
        The highest power of age in a coefficient's path: 0 for steps, 1 for straight
        lines, up to 3. 0 is up to four times faster than 1.
    base_learner : "logistic" or Learner, default="logistic"
        How each expert learns: by compiled Newton steps, or by a learner object that
        predicts a logit. An object runs in Python, and so slowly, and learns each
        class against the rest.
    aggregator : {"aflh", "pae", "flh"}, default="aflh"
        Which experts stay alive. ``"flh"`` keeps all, and takes quadratic time.
    fit_intercept : bool, default=True
        If false, the features are not centred and no earlier label is used.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The experts' mean coefficients for the next row, in the units of the data.
        The probabilities are less extreme than these alone would make them.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The experts' mean intercepts. They include what earlier labels add.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if ``X`` had names and all were strings.

    See Also
    --------
    FLHSIONSRegressor : The same, for numeric targets.

    Notes
    -----
    The arguments are read when learning starts. A later ``set_params`` takes effect
    at the next ``fit``. ``horizon`` has no effect on a learner object.

    Examples
    --------
    The rule reverses after 600 rows:

    >>> import numpy as np
    >>> from sk_flhsions import FLHSIONSClassifier
    >>> X = np.random.default_rng(0).normal(size=(1000, 2))
    >>> y = np.where((X[:, 0] > 0) == (np.arange(1000) < 600), "up", "down")
    >>> FLHSIONSClassifier().fit(X, y).predict([[1.0, 0.0], [-1.0, 0.0]]).tolist()
    ['down', 'up']
    """

    classes_: NDArray[Any]

    def __init__(
        self,
        horizon: int | None = None,
        degree: int = 1,
        base_learner: str | Learner = "logistic",
        aggregator: str = "aflh",
        fit_intercept: bool = True,
    ) -> None:
        self.horizon = horizon
        self.degree = degree
        self.base_learner = base_learner
        self.aggregator = aggregator
        self.fit_intercept = fit_intercept

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Forget everything, and learn the rows in order.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features, oldest row first.
        y : array-like of shape (n_samples,)
            The labels, of two classes or more.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row counts, beside the mean weight so far. A row of weight 0
            is left out, and its label too. The default is 1.

        Returns
        -------
        self
            The fitted classifier.
        """
        self._learn(X, y, None, sample_weight, forget=True)
        return self

    def partial_fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Learn the rows that follow those already learnt.

        However the rows are cut into calls, the result is that of one ``fit``.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features, oldest row first.
        y : array-like of shape (n_samples,)
            The labels.
        classes : array-like of shape (n_classes,), optional
            Every label that will ever appear. The first call needs it.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row counts, beside the mean weight so far. A row of weight 0
            is left out. The default is 1, whatever earlier calls were given.

        Returns
        -------
        self
            The updated classifier.
        """
        if classes is None and not self.__sklearn_is_fitted__():
            raise ValueError("classes must be passed on the first call to partial_fit.")
        self._continue(X, y, classes, sample_weight)
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return each row's likeliest label, as if it were the next row.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        now = self._draft()
        return now._likeliest(now.predict_proba(X))

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return each row's probabilities, as if it were the next row.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of ``classes_``.
        """
        return _normalise(self._draft()._ask(X))

    def progressive_predict(
        self, X: ArrayLike, y: ArrayLike, classes: ArrayLike | None = None
    ) -> NDArray[Any]:
        """Predict each row, then learn it: a fast loop of predict and partial_fit.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features, oldest row first.
        y : array-like of shape (n_samples,)
            The labels.
        classes : array-like of shape (n_classes,), optional
            Every label that will ever appear. An unfitted classifier takes those in
            ``y`` by default.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each row's likeliest label, before its own was learnt.
        """
        return self._likeliest(self.progressive_predict_proba(X, y, classes))

    def progressive_predict_proba(
        self, X: ArrayLike, y: ArrayLike, classes: ArrayLike | None = None
    ) -> Floats:
        """Give each row's probabilities, then learn it.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The features, oldest row first.
        y : array-like of shape (n_samples,)
            The labels.
        classes : array-like of shape (n_classes,), optional
            Every label that will ever appear. An unfitted classifier takes those in
            ``y`` by default.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Each row's probabilities, before its label was learnt. An unfitted
            classifier starts from equal ones.

        Examples
        --------
        >>> from sk_flhsions import FLHSIONSClassifier
        >>> model = FLHSIONSClassifier(horizon=1)
        >>> model.progressive_predict_proba([[0.3]], ["wet"], classes=["dry", "wet"])
        array([[0.5, 0.5]])
        """
        return _normalise(self._continue(X, y, classes, None))

    @property
    def coef_(self) -> Floats:
        """The experts' mean coefficients for the next row."""
        return self._coefficients()[1]

    @property
    def intercept_(self) -> Floats:
        """The experts' mean intercepts for the next row."""
        return self._coefficients()[0]

    def _continue(
        self,
        X: ArrayLike,
        y: ArrayLike,
        classes: ArrayLike | None,
        sample_weight: ArrayLike | None,
    ) -> Floats:
        """Learn further rows, by the short way if they allow it."""
        if (rows := self._plain(X)) is not None:
            numbers = plain_labels(y, len(rows), self.classes_, classes)
            if numbers is not None:
                weights = read_weights(sample_weight, len(rows), False)
                return self._step(rows, self._targets(numbers), weights)
        return self._learn(X, y, classes, sample_weight, forget=False)

    def _learn(
        self,
        X: ArrayLike,
        y: ArrayLike,
        classes: ArrayLike | None,
        sample_weight: ArrayLike | None,
        forget: bool,
    ) -> Floats:
        draft, restart = self._draft(), forget or not self.__sklearn_is_fitted__()
        rows, labels = read_labels(draft, X, y, restart)
        weights = read_weights(sample_weight, len(labels), forget)
        rows, labels, weights = weighted_rows(rows, labels, weights)
        if restart:
            draft.classes_ = read_classes(labels if classes is None else classes)
            draft._start()
        elif classes is not None and not np.array_equal(
            read_classes(classes), self.classes_
        ):
            raise ValueError(
                f"`classes={classes!r}` is not the same as on last call to "
                f"partial_fit, was: {self.classes_!r}"
            )
        targets = draft._targets(number_labels(labels, draft.classes_))
        chances = draft._run(rows, targets, weights)
        self.__dict__ = draft.__dict__
        return chances

    def _start(self) -> None:
        """Check the arguments, and make the models."""
        learner = check_learner(self.base_learner, ("logistic",))
        settings = self._check_settings("logistic")
        if len(self.classes_) < 2:
            raise ValueError(
                f"{type(self).__name__} needs at least 2 classes, got "
                f"{len(self.classes_)} class: {self.classes_.tolist()}. To start "
                "before all have appeared, pass classes to partial_fit."
            )
        logits = 1 if len(self.classes_) == 2 else len(self.classes_)
        if isinstance(learner, str):
            self._start_models(settings._replace(outputs=logits), 1, learner, None)
        else:  # an object gives one logit, so it learns each class against the rest
            self._start_models(settings, logits, learner, None)

    def _targets(self, numbers: Floats) -> Floats:
        """Return a column for each model: the class's number, or 1 for its own."""
        column = numbers[:, np.newaxis]
        if len(self._models) == 1:
            return column
        return (column == np.arange(len(self._models))).astype(np.float64)

    def _likeliest(self, probabilities: Floats) -> NDArray[Any]:
        return self.classes_[probabilities.argmax(axis=1)]


def _normalise(chances: Floats) -> Floats:
    """Turn the models' outputs into probabilities that are positive and sum to 1."""
    probabilities = np.empty((len(chances), max(chances.shape[1], 2)))
    write_probabilities(chances, probabilities)
    return probabilities
