"""The features and targets of the regressor and the classifier, as arrays.

The ``read_`` functions take whatever scikit-learn does, and raise its errors. The
``plain_`` ones are a short way for a few rows of a stream. They accept only what the
former would pass unchanged and in silence, and return None for anything else.
"""

from collections.abc import Iterator
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets, unique_labels
from sklearn.utils.validation import check_array, validate_data

from sk_flhsions._engine.core.jit import kernel
from sk_flhsions._limits import MAX_MAGNITUDE
from sk_flhsions._typing import Floats

Features: TypeAlias = Any  # doubles, dense or in CSR form, with NaN for a gap
_BLOCK = 2**18  # numbers
_FEW = 16  # rows
_OPTIONS = {
    "accept_sparse": "csr",
    "dtype": np.float64,
    "ensure_all_finite": "allow-nan",
}


def read_features(estimator: BaseEstimator, X: ArrayLike) -> Features:
    """Return ``X``, if it has the columns that ``estimator`` has learnt."""
    with config_context(assume_finite=False):
        rows = validate_data(estimator, _with_true_fill(X), reset=False, **_OPTIONS)
    return _check_magnitude("X", rows)


def read_values(
    estimator: BaseEstimator, X: ArrayLike, y: ArrayLike, reset: bool
) -> tuple[Features, Floats]:
    """Return ``X`` and numeric targets. With ``reset``, record the columns."""
    # One NaN would spoil the model for good, so no setting skips the check.
    with config_context(assume_finite=False):
        rows, y = validate_data(
            estimator,
            _with_true_fill(X),
            _dense(y),
            reset,
            multi_output=True,
            **_OPTIONS,
        )
        targets = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y")
    return _check_magnitude("X", rows), _check_magnitude("y", targets)


def read_labels(
    estimator: BaseEstimator, X: ArrayLike, y: ArrayLike, reset: bool
) -> tuple[Features, NDArray[Any]]:
    """Return ``X`` and class labels. With ``reset``, record the columns."""
    with config_context(assume_finite=False):
        rows, labels = validate_data(
            estimator, _with_true_fill(X), _dense(y), reset, **_OPTIONS
        )
        check_classification_targets(labels)
    return _check_magnitude("X", rows), labels


def read_weights(sample_weight: Any, n_rows: int, needs_one: bool) -> Floats | None:
    """Return a weight for each row, if any is given. One number serves for all."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, Real):
        sample_weight = np.full(n_rows, sample_weight)
    weights = _few(sample_weight, "biuf")
    if weights is None or not np.isfinite(weights).all():
        with config_context(assume_finite=False):
            weights = check_array(
                _dense(sample_weight),
                ensure_2d=False,
                dtype=np.float64,
                input_name="sample_weight",
            )
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight must have one number for each of the {n_rows:,} rows, got "
            f"shape {weights.shape}."
        )
    weights = weights.astype(np.float64, order="C")
    if weights.min() < 0:
        row = int(np.argmax(weights < 0))
        raise ValueError(
            f"sample_weight must not be negative, got {weights[row]:g} in row {row}. "
            "A weight of 0 leaves a row out."
        )
    if needs_one and not weights.any():
        raise ValueError("Every sample_weight is zero, so there is no row to learn.")
    return _check_magnitude("sample_weight", weights)


def weighted_rows(
    rows: Features, targets: NDArray[Any], weights: Floats | None
) -> tuple[Features, NDArray[Any], Floats | None]:
    """Leave out the rows whose weight is 0."""
    if weights is None or weights.all():
        return rows, targets, weights
    kept = np.flatnonzero(weights)
    return rows[kept], targets[kept], weights[kept]


def read_classes(classes: ArrayLike) -> NDArray[Any]:
    """Return the distinct labels, sorted."""
    with config_context(assume_finite=False):
        return unique_labels(classes)


def number_labels(labels: NDArray[Any], classes: NDArray[Any]) -> Floats:
    """Return each label's position in ``classes``."""
    numbers = _numbers(labels, classes)
    if len(unknown := labels[np.isnan(numbers)]):
        raise ValueError(
            f"y has labels {np.unique(unknown).tolist()} that are not in classes "
            f"{classes.tolist()}. Name every class in the first call to partial_fit."
        )
    return numbers


def dense_blocks(rows: Features) -> Iterator[tuple[slice, Floats]]:
    """Yield the rows a few at a time, in the one layout that kernels take."""
    length = 1 + _BLOCK // rows.shape[1]
    for start in range(0, rows.shape[0], length):
        block = rows[part := slice(start, start + length)]
        yield (
            part,
            np.array(block.toarray() if sparse.issparse(block) else block, order="C"),
        )


def plain_features(estimator: BaseEstimator, X: Any) -> Floats | None:
    """Return a few rows of numbers in the columns learnt, as a block for kernels."""
    names = getattr(estimator, "feature_names_in_", None)
    if type(X) is pd.DataFrame and names is not None and len(X) <= _FEW:
        if X.columns.tolist() != names.tolist():
            return None
        X = X.to_numpy(object).tolist()  # sparse columns may have no common type
    elif names is not None:
        return None
    rows = _few(X, "biuf")
    if rows is None or rows.shape[1:] != (estimator.n_features_in_,):
        return None
    rows = rows.astype(np.float64, order="C")
    return rows if _is_moderate(rows.ravel(), True) else None


def plain_values(y: Any, n_rows: int, n_targets: int) -> Floats | None:
    """Return finite targets, with a column for each."""
    targets = _few(y, "biuf")
    if targets is None:
        return None
    if targets.shape != (n_rows, n_targets) and (targets.shape, n_targets) != (
        (n_rows,),
        1,
    ):
        return None
    targets = targets.astype(np.float64, order="C").ravel()
    return targets.reshape(n_rows, n_targets) if _is_moderate(targets, False) else None


def plain_labels(
    y: Any, n_rows: int, known: NDArray[Any], classes: Any
) -> Floats | None:
    """Return the positions of known labels, if ``classes`` is None or ``known``."""
    labels = _few(y, "biufU")
    if labels is None or labels.shape != (n_rows,):
        return None
    if classes is not None:
        named = _few(classes, "biufU")
        if named is None or named.tolist() != known.tolist():
            return None
    numbers = _numbers(labels, known)
    return numbers if _is_moderate(numbers, False) else None


@kernel
def _is_moderate(values: Floats, allow_nan: bool) -> bool:
    """Tell whether no value is past the limit, in a tenth of NumPy's time for a few."""
    for index in range(len(values)):
        value = values[index]
        if abs(value) > MAX_MAGNITUDE or (np.isnan(value) and not allow_nan):
            return False
    return True


def _with_true_fill(X: Any) -> Any:
    """Return a frame whose sparse columns scikit-learn reads rightly.

    It takes every value that is not stored for 0, whatever a column's fill value is.
    """
    if isinstance(X, pd.DataFrame) and X.shape[1]:
        kinds = set(X.dtypes)
        if all(
            isinstance(k, pd.SparseDtype)
            and k.fill_value is not pd.NA
            and k.fill_value == 0
            for k in kinds
        ):
            return X.astype(pd.SparseDtype(np.float64, 0.0))
    return _dense(X)


def _dense(values: Any) -> Any:
    """Return a pandas object with no sparse column, and anything else as it is."""
    if isinstance(getattr(values, "dtype", None), pd.SparseDtype):
        return np.asarray(values)
    if isinstance(values, pd.DataFrame):
        places = [
            k for k, own in enumerate(values.dtypes) if isinstance(own, pd.SparseDtype)
        ]
        values = values.copy(deep=False) if places else values
        for place in places:
            values.isetitem(place, np.asarray(values.iloc[:, place]))
    return values


def _few(values: Any, kinds: str) -> NDArray[Any] | None:
    """Return a short and ordinary container as an array of one of the given kinds."""
    if type(values) not in (np.ndarray, list, tuple, pd.Series):
        return None
    try:
        array = np.asarray(values) if 0 < len(values) <= _FEW else None
    except (TypeError, ValueError):  # no length, or ragged
        return None
    return array if array is not None and array.dtype.kind in kinds else None


def _numbers(labels: NDArray[Any], classes: NDArray[Any]) -> Floats:
    positions = {label: float(k) for k, label in enumerate(classes.tolist())}
    return np.array([positions.get(label, np.nan) for label in labels.tolist()])


def _check_magnitude(name: str, values: Features) -> Features:
    """Refuse values so large that their squares would overflow."""
    stored = values.data if sparse.issparse(values) else values
    highest = np.fmax.reduce(stored, None, initial=0.0)
    largest = max(highest, -np.fmin.reduce(stored, None, initial=0.0))
    if largest > MAX_MAGNITUDE:
        raise ValueError(
            f"Input {name} contains a value too large: its size is {largest:g}, past "
            f"the limit of {MAX_MAGNITUDE:g}."
        )
    return values
