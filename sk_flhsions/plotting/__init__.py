"""Pictures of a forecaster and of its backtest. They need matplotlib."""

from sk_flhsions.plotting._backtest import plot_backtest
from sk_flhsions.plotting._components import plot_components
from sk_flhsions.plotting._forecast import plot_forecast
from sk_flhsions.plotting._weights import plot_expert_weights

__all__ = ["plot_backtest", "plot_components", "plot_expert_weights", "plot_forecast"]
