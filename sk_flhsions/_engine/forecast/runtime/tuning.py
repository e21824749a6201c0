"""How a stage declares its constants, so that the tuner and a saved model find them.

A module's ``CONSTANTS`` is a tree of dicts and tuples. A leaf that is ``Tuned`` was
fitted by ``benchmarks.tune``, and a plain number is a choice of structure.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Tree: TypeAlias = Any
Constants: TypeAlias = dict[str, float]  # by the dotted path to each leaf


@dataclass(frozen=True)
class Tuned:
    """A fitted number, and the range in which the tuner may move it."""

    value: float
    low: float
    high: float

    def __float__(self) -> float:
        return float(self.value)


def leaves(tree: Tree, path: str) -> Iterator[tuple[str, Tuned | float]]:
    """Yield each leaf with its path, in the order of the source."""
    if not isinstance(tree, dict | tuple):
        yield path, tree
        return
    for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield from leaves(branch, f"{path}.{key}")


def resolve(tree: Tree, path: str, constants: Mapping[str, float]) -> Tree:
    """Return the tree with a model's own value at each leaf."""
    if isinstance(tree, dict):
        return {k: resolve(own, f"{path}.{k}", constants) for k, own in tree.items()}
    if isinstance(tree, tuple):
        return [resolve(own, f"{path}.{k}", constants) for k, own in enumerate(tree)]
    return constants[path]


def fields(tree: Mapping[str, Tree]) -> list[tuple[str, str, tuple[int, ...]]]:
    """Return the fields of the record in which a kernel reads those constants."""
    return [(name, "f8", np.shape(np.array(own, object))) for name, own in tree.items()]
