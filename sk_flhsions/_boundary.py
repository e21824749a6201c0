"""Long tables in and out of the public methods, which know only indexed data.

A wrapped method runs on a *twin*: a shallow copy of the forecaster that has forgotten
its form. So one method may call another and get indexed results, and the forecaster
takes on the twin's changes, and a new form, in one step at the end.
"""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sk_flhsions._inputs.cautions import review_first
from sk_flhsions._inputs.long import (
    Form,
    as_table,
    from_table,
    is_table,
    open_regressors,
    open_series,
)

_Class = TypeVar("_Class", bound=type)
_Function = TypeVar("_Function", bound=Callable[..., Any])

FITTING = ("fit", "fit_predict")  # these remember the form of their y
STARTING = (*FITTING, "pretrain", "backtest")  # these read y with no regard to a fit
CONTINUING = (
    "update",
    "update_predict",
    "update_predict_single",
    "predict",
    "predict_interval",
    "predict_quantiles",
    "predict_var",
    "predict_proba",
    "predict_residuals",
    "predict_total",
    "simulate",
    "score",
    "components",
    "changepoints",
    "detect_anomalies",
)
_NEVER_TABLES = {type(None), int, float, bool, list, np.ndarray, pd.Series}


def takes_tables(cls: _Class) -> _Class:
    """Wrap each of the listed methods that a forecaster's class has."""
    for name in (*STARTING, *CONTINUING):
        if hasattr(cls, name):
            setattr(cls, name, _wrap(getattr(cls, name)))
    return cls


def reads_tables(function: _Function) -> _Function:
    """Wrap a function of a ``forecaster``, a result ``table``, ``y`` or ``X``.

    It is given them as they are for indexed data. Its result takes the form of ``y``.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        call = signature.bind(*args, **kwargs)
        given, panel, form = call.arguments, None, None
        if hasattr(forecaster := given.get("forecaster"), "_panel"):
            given["forecaster"], form = _split(forecaster)
            panel = given["forecaster"]._panel
        if "table" in given:
            given["table"] = from_table(given["table"])
            if not isinstance(given["table"], pd.DataFrame):
                return function(*args, **kwargs)
        forms = _open_arguments(given, panel, form)
        with _rewording(forms):
            result = function(*call.args, **call.kwargs)
        form = forms["y"]
        return as_table(result, form) if form and form.is_long else result

    return cast(_Function, wrapper)


def _split(forecaster: Any) -> tuple[Any, Form | None]:
    """Return a forecaster's twin, and the form of the long table in its fit, if any."""
    twin = object.__new__(type(forecaster))
    twin.__dict__ = dict(vars(forecaster))
    return twin, vars(twin).pop("_form", None)


def _wrap(method: Callable[..., Any]) -> Callable[..., Any]:
    names = list(inspect.signature(method).parameters)[1:]
    is_start = method.__name__ in STARTING

    @wraps(method)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        if not (is_start or "_form" in self.__dict__):
            for value in (*args, *kwargs.values()) if kwargs else args:
                if type(value) not in _NEVER_TABLES and is_table(value):
                    break
            else:
                return method(self, *args, **kwargs)
        given = dict(zip(names, args, strict=False))
        if len(args) > len(names) or given.keys() & kwargs.keys():
            return method(self, *args, **kwargs)  # Python says what is wrong
        return _call(method, self, given | kwargs)

    return wrapper


def _call(method: Callable[..., Any], forecaster: Any, given: dict[str, Any]) -> Any:
    name, (twin, form) = method.__name__, _split(forecaster)
    own, before = vars(twin), dict(vars(twin))
    if name in STARTING:
        y, forms = given.get("y"), _open_arguments(given)
        form = forms["y"]
        review_first(y, given.get("y"), form)
    else:
        twin.check_is_fitted()
        forms = _open_arguments(given, twin._panel, form)
    with _rewording(forms):
        result = method(twin, **given)
    if form is not None and form.is_long:
        if name == "update_predict":
            result = _stack_cutoffs(result)
        result = as_table(result, form)
        if name in FITTING:
            twin._form = form
    if vars(twin) is own:
        changed = {k: v for k, v in own.items() if before.get(k, own) is not v}
        forecaster.__dict__.update(changed)
    else:
        forecaster.__dict__ = vars(twin)
    return forecaster if result is twin else result


def _open_arguments(
    given: dict[str, Any], panel: Any = None, form: Form | None = None
) -> dict[str, Form | None]:
    """Give the long tables among some arguments an index, and return their forms.

    With no ``panel``, they are the first data. ``form`` is that of the panel's.
    """
    keys, time, y = None, None, given.get("y")
    if panel is not None:
        known = panel.registry.keys
        keys = [] if known is None else known.take(np.arange(0)).names
        time = panel.timeline.name if keys or form is not None else None
    forms: dict[str, Form | None] = {"y": form}
    if y is not None:
        given["y"], forms["y"] = open_series(y, keys and list(keys), time)
        if keys and forms["y"] is not None:
            _check_keys(given["y"].index, known.take(np.arange(1)))
    if panel is None:
        index = given["y"].index if _is_panel(given.get("y")) else pd.Index([])
        *keys, time = index.names if forms["y"] is None else forms["y"].labels
    series = partial(_list_series, given.get("y"), panel)
    for name in given.keys() & {"X", "X_pred"}:
        X, keys = given[name], list(keys or ())
        # Beside an indexed y, a column named as its time may be a regressor.
        is_long = forms["y"] or (is_table(X) and set(keys) & set(X.columns))
        given[name], own = open_regressors(X, keys, time if is_long else None, series)
        forms["X"] = forms.get("X") or own
    return forms


@contextmanager
def _rewording(forms: dict[str, Form | None]) -> Iterator[None]:
    """Have the remedy in an error apply to the tables that the caller holds."""
    try:
        yield
    except (TypeError, ValueError) as error:
        for name, form in forms.items():
            if form is not None and list(map(type, error.args)) == [str]:
                error.args = (form.reword(error.args[0], name),)
        raise


def _check_keys(index: pd.Index, known: pd.Index) -> None:
    """Refuse numbers where the keys were text, or the reverse. None would match."""
    if index.nlevels != known.nlevels + 1:
        return
    for level, name in enumerate(index.names[:-1]):
        new, old = index.levels[level], known.get_level_values(level)
        if {infer_dtype(new), infer_dtype(old)} == {"string", "integer"}:
            raise TypeError(
                f"Column {name!r} of y has keys such as {new.tolist()[0]!r}, but the "
                f"forecaster was fitted on keys such as {old.tolist()[0]!r}. Give "
                "both the same type."
            )


def _is_panel(y: Any) -> bool:
    return isinstance(y, pd.Series | pd.DataFrame) and y.index.nlevels > 1


def _list_series(y: Any, panel: Any) -> pd.DataFrame:
    """Return the keys of every series in ``y`` or the panel, with a row for each."""
    parts = [] if panel is None else [panel.registry.keys.whole()]
    parts += [y.index.droplevel(-1).unique()] if _is_panel(y) else []
    return pd.concat([part.to_frame(index=False) for part in parts]).drop_duplicates()


def _stack_cutoffs(table: pd.DataFrame) -> pd.DataFrame:
    """Give sktime's table of time by cutoff a row for each forecast that it holds."""
    if not isinstance(table, pd.DataFrame) or table.columns.nlevels == 1:
        return table
    table = table.rename_axis(columns=["cutoff", None])
    return table.stack(0, future_stack=True).dropna(how="all")
