"""Format 1, which the first release wrote. Nothing outside this folder knows it.

Its pickles hold private objects. ``names`` lets them load as inert stand-ins. Each kind
of model has a module whose ``upgrade`` turns its old attributes into format 2's form.
"""

from importlib import import_module
from typing import Any

from sk_flhsions._saving.format_1.names import install, keep_old_names

__all__ = ["keep_old_names", "upgrade"]

install()


def upgrade(kind: str, attributes: dict[str, Any]) -> dict[str, Any]:
    """Return format 2's form of a model that was pickled in format 1."""
    return import_module(f"{__name__}.{kind}").upgrade(attributes)
