"""``FLHSIONS``, from format 1."""

from typing import Any


def upgrade(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes as they are: its experts and mixture load alive."""
    return attributes
