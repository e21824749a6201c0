"""The private classes that format 1 names, and inert stand-ins for them.

``pickle`` imports a class's module and looks its name up. A module that has gone is
supplied by a finder that Python asks last. A module that remains but has lost a class
calls ``keep_old_names``. A class that remains serves as its own stand-in, provided that
it takes any attributes: no slots, no ``__setstate__``, and no change of tuple fields.

The experts and mixtures of the public learners and aggregators are not listed. A user's
own objects may hold them, so they must load alive.
"""

import functools
import sys
from collections import namedtuple
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "sk_flhsions."

# Each class, with its fields if it was a named tuple.
CLASSES: dict[str, dict[str, str]] = {
    "_engine.custom": {"CustomPool": "", "_Member": ""},
    "_engine.effects": {"Effects": ""},
    "_engine.events": {"Planner": ""},
    "_engine.horizons": {"HorizonBlend": ""},
    "_engine.intervals": {"Intervals": ""},
    "_engine.model": {"Channel": "", "Model": ""},
    "_engine.naive": {"SeasonalNaive": ""},
    "_engine.regression.columns": {"Columns": ""},
    "_engine.regression.logistic_pool": {"LogisticPool": ""},
    "_engine.regression.model": {"Model": ""},
    "_engine.regression.settings": {
        "Settings": "learner aggregator horizon degree intercept n_features rank"
    },
    "_engine.regression.single_pool": {"SinglePoolModel": ""},
    "_engine.regression.sketch": {"Sketch": ""},
    "_engine.seasons": {"Seasons": ""},
    "_engine.separate": {"SeparatePools": ""},
    "_engine.theory": {
        "TheoryPool": "",
        "_Experts": "lives weights scores coefficients factors",
    },
    "_engine.trend": {"TrendPools": ""},
    "_forecasting.history": {"History": ""},
    "_forecasting.panel": {"Panel": ""},
    "_forecasting.registry": {"Registry": ""},
    "_forecasting.table": {"Container": ""},
    "_timeline": {"Timeline": ""},
    "distributed._forecaster": {"_Fitted": "tasks spacing shards"},
    "distributed._routing": {"Layout": ""},
    "distributed._shards": {"Census": "rows observed spacings", "Tasks": ""},
    "distributed._store": {"Save": ""},
}


@functools.cache
def stand_in(module: str, name: str) -> type:
    """Return a class that only holds what a pickle gives it."""
    fields = CLASSES.get(module.removeprefix(_PACKAGE), {}).get(name)
    if fields is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    bases = (namedtuple(name, fields),) if fields else ()
    return type(name, bases, {"__module__": module})


def keep_old_names(module: str) -> None:
    """Have a module answer with stand-ins for the classes that it has lost."""
    vars(sys.modules[module])["__getattr__"] = functools.partial(stand_in, module)


class _Finder:
    """Make an empty module for each that format 1 names and no other finder has."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        is_old = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in CLASSES
        return ModuleSpec(name, self) if is_old else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        keep_old_names(module.__name__)


def install() -> None:
    """Let ``pickle`` import the modules that have gone."""
    sys.meta_path.append(_Finder())
