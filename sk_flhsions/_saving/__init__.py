"""The format version that every saved model carries."""

from typing import Any

FORMAT_VERSION = 1


class Versioned:
    """Stamp pickles with the format version, and refuse those of a newer one.

    A change to what any model stores raises ``FORMAT_VERSION`` and adds a
    migration to ``__setstate__``.
    """

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        return {**state, "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format version {version}, "
                f"but this sk_flhsions reads versions up to {FORMAT_VERSION}. "
                "Upgrade sk_flhsions to open it."
            )
        restore = getattr(super(), "__setstate__", self.__dict__.update)
        restore(state)
