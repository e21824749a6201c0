"""Refit every tuned constant of the forecaster, from the tuning data.

This is stochastic approximation with simultaneous perturbation, by dual averaging. Each
piece of the objective is scored on both sides of a random move of its own. A constant
leaves its start as far as the t statistic of its slopes exceeds a threshold, within its
range, and in logs if that is positive.
"""

import argparse
import ast
import multiprocessing
import time
from pathlib import Path

import numpy as np

from benchmarks import _objective
from sk_flhsions._engine.forecast.constants import MODULES, defaults
from sk_flhsions._engine.forecast.runtime.tuning import Tuned, leaves

MOVE = 0.1  # of a constant's range
MOVED = 0.4  # share of the constants that one move changes
BATCH = 48  # pieces in a round
MOST_CHANGE = 0.1  # of one piece's loss, so that none decides a round
THRESHOLD = 1.0  # of the t statistic, so that a constant of no consequence stays

_pieces: list[_objective.Piece] = []


def tuned() -> dict[str, Tuned]:
    found = (leaves(module.CONSTANTS, name) for name, module in MODULES.items())
    return {path: own for tree in found for path, own in tree if isinstance(own, Tuned)}


def to_place(own: Tuned) -> float:
    value, low, high = (np.log if own.low > 0 else np.array)(
        [own.value, own.low, own.high]
    )
    return (value - low) / (high - low)


def to_values(constants: dict[str, Tuned], places: np.ndarray) -> dict[str, float]:
    return {
        path: own.low * (own.high / own.low) ** place
        if own.low > 0
        else own.low + place * (own.high - own.low)
        for (path, own), place in zip(
            constants.items(), places.clip(0, 1).tolist(), strict=True
        )
    }


def _difference(job: tuple[int, dict, dict]) -> float:
    piece, above, below = job
    loss = _pieces[piece].loss
    change = loss(defaults() | above) - loss(defaults() | below)
    return float(np.clip(np.nan_to_num(change), -MOST_CHANGE, MOST_CHANGE))


def tune(
    constants: dict[str, Tuned], minutes: float, rate: float, jobs: int, seed: int
) -> dict[str, float]:
    """Return the constants' values after so long."""
    sources = np.array([piece.source for piece in _pieces])
    chances = np.array([piece.weight for piece in _pieces], float)
    for source, share in _objective.SHARES.items():
        chances[sources == source] *= share / max(
            chances[sources == source].sum(), 1e-9
        )
    first = np.array([to_place(own) for own in constants.values()])
    places, summed, square = first, 0.0, 0.0
    rng, start, rounds = np.random.default_rng(seed), time.monotonic(), 0
    with multiprocessing.get_context("fork").Pool(jobs) as pool:
        while time.monotonic() - start < 60 * minutes:
            chosen = rng.choice(len(_pieces), BATCH, p=chances / chances.sum())
            shape = BATCH, len(places)
            moves = rng.choice([-MOVE, MOVE], shape) * (rng.random(shape) < MOVED)
            work = [
                (
                    piece,
                    to_values(constants, places + move),
                    to_values(constants, places - move),
                )
                for piece, move in zip(chosen, moves, strict=True)
            ]
            changes = np.array(pool.map(_difference, work, 1))
            slopes = changes[:, np.newaxis] * moves
            summed, square = (
                summed + slopes.sum(axis=0),
                square + (slopes**2).sum(axis=0),
            )
            rounds += 1
            evidence = summed / np.sqrt(square + 1e-30)  # a t statistic
            sure = np.sign(evidence) * (np.abs(evidence) - THRESHOLD).clip(0)
            places = (first - rate * sure).clip(0, 1)
    print(f"{rounds} rounds of {len(constants)} constants")
    return to_values(constants, places)


def write(values: dict[str, float]) -> None:
    """Put the values, to three digits, where each is declared."""
    for name, module in MODULES.items():
        path = Path(module.__file__)
        lines = path.read_text().splitlines(keepends=True)
        calls = [
            node.args[0]
            for node in ast.walk(ast.parse("".join(lines)))
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Tuned"
        ]
        calls.sort(key=lambda node: (node.lineno, node.col_offset))
        paths = [own for own in tuned() if own.startswith(name + ".")]
        for node, own in reversed(list(zip(calls, paths, strict=True))):
            if own in values:
                line, text = lines[node.lineno - 1], f"{float(f'{values[own]:.3g}'):g}"
                lines[node.lineno - 1] = (
                    line[: node.col_offset] + text + line[node.end_col_offset :]
                )
        path.write_text("".join(lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "stages", nargs="*", help=f"of {', '.join(MODULES)}; by default, all"
    )
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument(
        "--rate", type=float, default=0.1, help="ranges for each unit of t"
    )
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--write", action="store_true", help="change the source")
    options = parser.parse_args()
    if unknown := set(options.stages) - set(MODULES):
        parser.error(f"unknown {unknown}: choose from {list(MODULES)}")
    constants = {
        path: own
        for path, own in tuned().items()
        if path.split(".")[0] in (options.stages or MODULES)
    }
    _pieces.extend(_objective.pieces())
    values = tune(constants, options.minutes, options.rate, options.jobs, options.seed)
    for path, own in constants.items():
        print(f"{path}: {own.value:g} -> {values[path]:.3g}")
    if options.write:
        write(values)


if __name__ == "__main__":
    main()
