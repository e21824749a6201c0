"""Cloning a calendar of the ``holidays`` package.

It is a dict that fills itself as it is asked, so sktime would copy only the years that
it has listed so far.
"""

from copy import deepcopy
from typing import Any

from skbase.base._clone_plugins import BaseCloner

from sk_flhsions._inputs.holidays import is_calendar


class CalendarCloner(BaseCloner):
    """A plugin for sktime's ``clone``."""

    def _check(self, obj: Any) -> bool:
        return is_calendar(obj)

    def _clone(self, obj: Any) -> Any:
        return deepcopy(obj)
