"""The compiled pools against plain NumPy."""

from copy import deepcopy
from dataclasses import dataclass
from math import comb

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax

from sk_flhsions._engine.regression import frame, kernel, pools, recipes
from sk_flhsions._engine.regression.experts import AGE, COEFFICIENTS, tail_start
from sk_flhsions._engine.regression.frame import Move
from sk_flhsions._engine.regression.model import Model
from sk_flhsions._engine.regression.reframing import carry_experts
from sk_flhsions._engine.regression.settings import BIRTH_POWERS, Settings
from sk_flhsions._engine.regression.sketching import Turn, add_rows
from sk_flhsions.aggregators._lifetimes import SCHEDULES, last_round
from sk_flhsions.learners import AIOLI
from sk_flhsions.losses import LogisticLoss


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def run_kernel(settings, features, targets, constants=None, basis=0):
    """Learn rows in a frame that changes nothing, and never moves."""
    model = Model(settings).copy(len(targets))
    model._constants = constants = constants or model._constants
    state = model.state
    state.columns["unit"], state.columns["limit"], state.basis[:] = 1, 1e9, basis
    for k, pool in enumerate(state.pool[:, np.newaxis]):
        pools.begin(pool, state.lives[k], state.experts[k], constants[0], constants[2])
    for row, target in zip(features, targets, strict=True):
        out, none = np.empty((1, settings.outputs)), np.empty((0, 0))
        model._play(
            kernel.RESUME,
            np.array([row]),
            np.array([target], float),
            out,
            none,
            np.empty(0),
        )
    state.weights[:] = np.eye(8)[0]
    return model


@dataclass
class Expert:
    weight: float
    coefficients: np.ndarray  # the lags', the head's by power, then the tail's
    inverse: np.ndarray
    born: int
    age: int = 0


def covariates(settings, lags, head, tail, age):
    return np.r_[lags, np.kron(age ** np.arange(settings.degree + 1.0), head), tail]


def about_the_present(settings, expert):
    lags, size, result = settings.lags, settings.size, expert.coefficients.copy()
    powers = range(settings.degree + 1)
    binomial = [[comb(p, k) * expert.age ** abs(p - k) for p in powers] for k in powers]
    result[lags:size] = (binomial @ result[lags:size].reshape(len(powers), -1)).ravel()
    return result


def is_birth(current):
    return (current & -current).bit_length() - 1 in BIRTH_POWERS


def reference_mixture(settings, lane, heads, tails, targets):
    """Run one pool with dense matrices, and return its mixture."""
    (recipe,), _, variances = recipes.constants(settings)
    size, lags = settings.size, settings.lags
    first, newborn, drift = (
        np.diag(np.r_[row[:size], np.full(settings.tail, row[size])])
        for row in variances[:, :, lane]
    )
    mixture = np.zeros(len(first))
    experts, sizes, precision, scale = [Expert(1.0, mixture, first, 1)], [], 1.0, 0.0
    features = np.pad(np.c_[heads[:, 1:], tails], ((2, 0), (0, 0)))
    earlier = np.r_[0, 0, targets]
    for t, (head, tail, target) in enumerate(zip(heads, tails, targets, strict=True)):
        slopes = np.r_[mixture[lags + 1 : lags + len(head)], mixture[size:]]
        lagged = np.r_[
            earlier[[t + 1, t]], np.clip(features[[t + 1, t]] @ slopes, -5, 5)
        ][:lags]
        error = abs(target - mixture @ covariates(settings, lagged, head, tail, 0))
        error *= np.sqrt(precision)
        sizes.append(min(error, 10 * max(scale, np.mean(sizes))) if sizes else error)
        scale += max(1 / len(sizes), recipe["scale_rate"]) * (sizes[-1] - scale)
        precision = 0.0
        for expert in experts:
            x = covariates(settings, lagged, head, tail, expert.age)
            residual, direction = target - expert.coefficients @ x, expert.inverse @ x
            variance = 1 + x @ direction
            surprise = (residual * recipes.NOISE / scale) ** 2 / variance
            curvature = max(recipe["exp_concavity"][lane] * surprise, 1)
            gain = direction / (1 + curvature * (variance - 1))
            expert.coefficients = expert.coefficients + gain * residual
            inverse = expert.inverse - curvature * np.outer(gain, direction) + drift
            if settings.tail:  # its directions are independent, and share a variance
                shared = inverse.diagonal()[size:].mean()
                inverse[size:], inverse[:, size:] = 0, 0
                inverse[size:, size:] = shared * np.eye(settings.tail)
            precision += expert.weight / variance
            expert.weight *= max(15 / (15 + surprise), 1.5e-7) ** 8 / np.sqrt(variance)
            expert.inverse, expert.age = inverse, expert.age + 1
        mass = sum(expert.weight for expert in experts)
        for expert in experts:
            expert.weight /= mass
        mixture = sum(e.weight * about_the_present(settings, e) for e in experts)
        if is_birth(current := t + 2):
            odds = recipe["births"][lane] * (current - experts[-1].born) / current
            for expert in experts:
                expert.weight /= 1 + odds
            experts.append(Expert(odds / (1 + odds), mixture, newborn, current))
            prune(experts, recipe["schedule"], current)
    return mixture


def prune(experts, schedule, current):
    for slot in reversed(range(len(experts))):
        if last_round(schedule, experts[slot].born) < current:
            gone = experts.pop(slot)
            heir = min(experts, key=lambda expert: abs(expert.born - gone.born))
            if 1.001 * gone.weight > heir.weight:
                heir.coefficients, heir.inverse = gone.coefficients, gone.inverse
                heir.age = gone.age
            heir.weight += gone.weight


@pytest.mark.parametrize(
    "settings",
    [
        Settings("sions", "aflh", 1, 1, True, 2, 2),
        Settings("vaw", "pae", None, 2, True, 2, 2),
        Settings("sions", "flh", None, 0, True, 3, 3),
        Settings("sions", "aflh", 1, 1, True, 5, 2),
    ],
)
def test_the_pools_match_dense_matrices(rng, settings):
    X = rng.normal(size=(100, settings.n_features))
    basis = np.linalg.qr(rng.normal(size=(settings.n_features, settings.rank)))[0].T
    heads = np.c_[np.ones(100), X @ basis.T if settings.tail else X]
    tails = (X - heads[:, 1:] @ basis)[:, : settings.tail]
    targets = np.where(np.arange(100) < 50, 1, -1) * heads[:, 1] + tails.sum(axis=1)
    targets += 0.3 * rng.standard_t(3, 100)
    model = run_kernel(settings, X, targets, basis=basis if settings.tail else 0)
    for lane in range(8):
        expected = reference_mixture(settings, lane, heads, tails, targets)
        assert_allclose(model.state.mixture[0, :, lane], expected, atol=1e-4)


def lone_expert(settings, variance):
    """Return constants under which each pool is one expert that never forgets."""
    constants = deepcopy(recipes.constants(settings))
    constants.recipes["births"] = 0
    constants.variances[:] = 0
    constants.variances[pools.FIRST] = variance
    return constants


def test_a_lone_vaw_expert_is_ridge_regression(rng):
    settings = Settings("vaw", "aflh", None, 1, True, 2, 2)
    heads, targets = np.c_[np.ones(80), rng.normal(size=(80, 2))], rng.normal(size=80)
    constants = lone_expert(settings, 0.5)
    model = run_kernel(settings, heads[:, 1:], targets, constants)
    X = np.c_[heads, np.arange(80)[:, np.newaxis] * heads]
    level, slope = np.linalg.solve(X.T @ X + 2 * np.eye(6), X.T @ targets).reshape(2, 3)
    assert_allclose(
        model.state.mixture[0, :, 0], np.r_[level + 80 * slope, slope], atol=1e-7
    )


@pytest.mark.parametrize(("epsilon", "bound"), [(2.0, 20.0), (0.01, 1.0)])
def test_a_lone_logistic_expert_is_aioli(rng, epsilon, bound):
    settings = Settings("logistic", "aflh", None, 0, True, 2, 2)
    heads = np.c_[np.ones(150), rng.normal(size=(150, 2))]
    labels = 1.0 * (rng.random(150) < expit(heads @ [1, 4, -2]))
    constants = lone_expert(settings, 1 / (2 * epsilon))
    constants.recipes["caution"] = 1
    constants.recipes["bend"] = 1 / (1 + bound)
    model = run_kernel(settings, heads[:, 1:], labels, constants)
    expert = AIOLI(epsilon, bound).start(3, 1)
    for head, label in zip(heads, labels, strict=True):
        expert.update(head, LogisticLoss(label))
    chances = model.predict(heads[:, 1:].copy())[:, 0]
    assert_allclose(chances, expit([expert.predict(x)[0] for x in heads]), atol=1e-5)


def output_and_leverage(settings, expert, lags, head, tail=()):
    """Return both for the last lane of one expert."""
    fields, size = expert[:, -1], settings.size
    x = covariates(settings, lags, head, [], fields[AGE])
    inverse = np.zeros((size, size))
    inverse[np.tril_indices(size)] = fields[COEFFICIENTS + size : tail_start(size)]
    inverse += np.tril(inverse, -1).T
    output = fields[COEFFICIENTS:][:size] @ x + fields[tail_start(size) :] @ tail
    return output, x @ inverse @ x


def test_a_move_of_the_frame_keeps_outputs_and_leverages(rng):
    settings = Settings("sions", "aflh", 1, 2, True, 2, 2)
    heads = np.c_[np.ones(40), rng.normal(size=(40, 2))]
    constants = lone_expert(settings, 1.0)
    model = run_kernel(settings, heads[:, 1:], rng.normal(size=40), constants)
    stretch, shift, new = rng.uniform(0.5, 2, 7), rng.normal(size=7), rng.normal(size=7)
    stretch[4], shift[4], new[4] = 1, 0, 1  # the intercept
    state, old = model.state, stretch * (new + shift)
    experts = state.experts[0, : state.pool["alive"][0]]
    before = [output_and_leverage(settings, e, old[:4], old[4:]) for e in experts]
    shifts, ceiling = shift[:, np.newaxis].repeat(8, axis=1), np.full((7, 8), 1e9)
    work = np.empty((2, settings.size, 8))
    carry_experts(state.pool, experts, state.mixture[0], stretch, shifts, ceiling, work)
    after = [output_and_leverage(settings, e, new[:4], new[4:]) for e in experts]
    assert_allclose(after, before, rtol=1e-8)


def test_a_turn_of_the_sketch_keeps_the_output(rng):
    settings = Settings("sions", "aflh", None, 1, True, 6, 2)
    old, new = (np.linalg.qr(rng.normal(size=(6, 2)))[0].T for _ in range(2))
    expert = rng.normal(size=(tail_start(settings.size) + 6, 8))
    tail = expert[tail_start(settings.size) :]
    tail -= old.T @ old @ tail
    move, row = Move(rng.uniform(0.5, 2, 6), rng.normal(size=6)), rng.normal(size=6)

    def output(basis, x):
        head = np.r_[1, basis @ x]
        return output_and_leverage(settings, expert, [], head, x - head[1:] @ basis)[0]

    before = output(old, move.stretch * (row + move.shift))
    Turn(old, new, move, 0, settings.size).carry_expert(expert)
    assert output(new, row) == pytest.approx(before)


@pytest.mark.parametrize("factors", [3, 20])
def test_the_sketch_meets_the_frequent_directions_bound(rng, factors):
    rows = rng.normal(size=(200, factors)) * 0.7 ** np.arange(factors)
    rows = rows @ rng.normal(size=(factors, 20))
    sketch = np.zeros((8, 20))
    add_rows(sketch, 0, rows)
    lost = np.linalg.eigvalsh(rows.T @ rows - sketch.T @ sketch)
    spectrum = np.linalg.svd(rows, compute_uv=False) ** 2
    assert lost.min() > -1e-8
    assert lost.max() < min(spectrum[k:].sum() / (5 - k) for k in range(5)) + 1e-8


@pytest.mark.parametrize("centred", [True, False])
def test_the_frame_is_the_mean_and_the_standard_deviation(rng, centred):
    rows, columns = rng.normal(5, 2, size=(128, 2)), np.zeros(2, frame.COLUMN)
    rows[:40, 0] = rows[rng.random(128) < 0.2, 1] = np.nan
    for count in range(128):
        if frame.observe_rows(columns, count, centred, rows[count : count + 1]) == 0:
            frame.move_frame(columns)
    gaps = rows - centred * np.nanmean(rows, axis=0)
    expected = np.nan_to_num(gaps / np.sqrt(np.nanmean(gaps**2, axis=0)))
    assert_allclose(frame.standardise(columns, rows), expected)


@pytest.mark.parametrize("aggregator", SCHEDULES)
def test_the_slots_hold_every_live_expert(aggregator):
    settings, alive = Settings("sions", aggregator, 1, 1, True, 1, 1), [1]
    for current in filter(is_birth, range(2, 3000 if aggregator == "flh" else 2**19)):
        alive.append(current)
        assert len(alive) <= settings.slots(current - 1)
        alive = [b for b in alive if last_round(SCHEDULES[aggregator], b) >= current]


@pytest.mark.parametrize("variance", [0.5, 300.0])
def test_a_lone_softmax_expert_takes_laplace_steps(rng, variance):
    settings = Settings("logistic", "aflh", None, 0, True, 2, 2, outputs=4)
    heads = np.c_[np.ones(60), rng.normal(size=(60, 2))]
    labels = (heads @ rng.normal(size=(3, 4)) + rng.gumbel(size=(60, 4))).argmax(axis=1)
    model = run_kernel(settings, heads[:, 1:], labels, lone_expert(settings, variance))
    means, inverses = np.zeros((4, 3)), np.tile(variance * np.eye(3), (4, 1, 1))
    for x, label in zip(heads, labels, strict=True):
        directions = inverses @ x
        m, v = means @ x, directions @ x

        def surprise(z, m=m, v=v, label=label):
            return logsumexp(z) - z[label] + ((z - m) ** 2 / v).sum() / 2

        z = minimize(surprise, m, jac="3-point", tol=1e-10).x
        means += directions * ((z - m) / v)[:, np.newaxis]
        curvatures = recipes.BEND * softmax(z) * (1 - softmax(z))
        added = np.multiply.outer(curvatures, np.outer(x, x))
        inverses = np.linalg.inv(np.linalg.inv(inverses) + added)
    assert_allclose(model.state.mixture[:, :, 0], means, atol=2e-3)
