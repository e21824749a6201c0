"""The saved form of a model, which names no private class, so that code can move.

A model pickles as its public class and a dict: its arguments, a format version, labels,
and flat mappings from names to plain arrays. A name that is absent stands for a blank
part, so adding a part needs no migration. ``format_1`` turns the first release's form
into the second's, and ``format_2`` turns that into today's.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, ClassVar, TypeVar

from sk_flhsions._saving import format_1, format_2
from sk_flhsions._saving.arrays import owned, refuse_unknown

FORMAT_VERSION = 3
_Class = TypeVar("_Class", bound=type)


class Versioned:
    """Pickle as the saved form, and open that of any version up to the present one.

    What is loaded or copied shares no array with its source, be that another model, a
    pickle's buffers or a mapped file.
    """

    _KIND: ClassVar[str]  # names the module that upgrades this class, in each format

    def _to_saved(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """Replace the private objects in a copy of ``vars(self)`` with plain data."""
        return attributes

    def _from_saved(self, saved: dict[str, Any]) -> dict[str, Any]:
        """Undo ``_to_saved``. The arrays given are writable, and no one else's."""
        return saved

    def __getstate__(self) -> dict[str, Any]:
        attributes: Any = super().__getstate__()
        return {**self._to_saved(dict(attributes)), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        saved = dict(state)
        version = saved.pop("_format_version")
        check_version(f"This {type(self).__name__}", version)
        if version == 1:
            saved = format_1.upgrade(self._KIND, saved)
        if version <= 2:
            saved = format_2.upgrade(self._KIND, saved)
        restore = getattr(super(), "__setstate__", self.__dict__.update)
        restore(self._from_saved(owned(saved)))
        for key in saved.keys() & {
            "arrays",
            "_arrays",
        }:  # the forecaster checks its own
            if version < FORMAT_VERSION:
                refuse_unknown(saved[key].keys() - self.__getstate__()[key].keys())


def check_version(subject: str, version: int) -> None:
    """Refuse what a later release has saved."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{subject} was saved in format version {version}, but this sk_flhsions "
            f"reads versions up to {FORMAT_VERSION}. Upgrade sk_flhsions to open it."
        )


def public(module: str) -> Callable[[_Class], _Class]:
    """Have pickles name a class by the public module that exports it."""

    def rename(cls: _Class) -> _Class:
        cls.__module__ = module
        for member in vars(cls).values():  # or doctest would take them for imports
            function = getattr(member, "__func__", member)
            if isinstance(function, FunctionType):
                function.__module__ = module
        return cls

    return rename
