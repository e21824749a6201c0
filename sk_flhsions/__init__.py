"""Online forecasting of drifting trends, with nothing to tune."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sk_flhsions._scoring import score_backtest
    from sk_flhsions.classifier import FLHSIONSClassifier
    from sk_flhsions.forecaster import FLHSIONSForecaster
    from sk_flhsions.online import FLHSIONS
    from sk_flhsions.regressor import FLHSIONSRegressor

__version__ = "0.3.0"
__all__ = [
    "FLHSIONS",
    "FLHSIONSClassifier",
    "FLHSIONSForecaster",
    "FLHSIONSRegressor",
    "score_backtest",
]

# Imported on first use, so that a user of the regressor does not wait for sktime.
_MODULES = {
    "FLHSIONS": "online",
    "FLHSIONSClassifier": "classifier",
    "FLHSIONSForecaster": "forecaster",
    "FLHSIONSRegressor": "regressor",
    "score_backtest": "_scoring",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
