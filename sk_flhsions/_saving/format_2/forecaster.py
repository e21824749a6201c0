"""``FLHSIONSForecaster``, from format 2."""

from typing import Any

from sk_flhsions._forecasting.repeats import with_repeats
from sk_flhsions._saving.format_2.panel import NEW_ARGUMENTS, upgrade_panel


def upgrade(saved: dict[str, Any]) -> dict[str, Any]:
    """Return the saved form of a forecaster, fitted or not."""
    result = {}
    for name, value in saved.items():
        result[name] = value
        if name == "n_jobs":  # which was the constructor's last argument
            result |= NEW_ARGUMENTS
    if panel := saved.get("_panel"):
        result["_panel"] = upgrade_panel(panel, with_repeats(panel["arrays"]))
    return result
