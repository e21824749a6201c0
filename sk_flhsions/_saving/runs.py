"""The saved form of the experts and mixtures that the public recipes start."""

from typing import Any

from sk_flhsions._saving.arrays import owned


class Run:
    """Pickle as the public call that starts such a run, and what it has learnt since.

    The latter is keyed by attribute: ``"curvatures.0.factor"`` is
    ``self.curvatures[0].factor``.
    """

    def _origin(self) -> tuple[Any, tuple[int, ...]]:
        """Return a recipe, and the arguments for its ``start``."""
        raise NotImplementedError

    def _learnt(self) -> dict[str, Any]:
        """Return the attributes that ``update`` changes."""
        raise NotImplementedError

    def __reduce__(self) -> tuple[Any, ...]:
        recipe, arguments = self._origin()
        return recipe.start, arguments, self._learnt()

    def __setstate__(self, state: dict[str, Any]) -> None:
        for path, value in state.items():
            *parents, name = path.split(".")
            part: Any = self
            for parent in parents:
                part = part[int(parent)] if parent.isdigit() else getattr(part, parent)
            setattr(part, name, owned(value))
