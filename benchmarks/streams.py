"""The regressor and the classifier beside their peers. Ratios are ours over theirs.

Name the parts to run, or none for all.
"""

import sys

import numpy as np
from sklearn import metrics
from sklearn.datasets import load_digits, make_blobs
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import TimeSeriesSplit, cross_val_score, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import _stream_peers as peers
from benchmarks._report import geometric_mean, print_table, progress, seconds
from benchmarks._stream_data import (
    CLASSIFICATION,
    REGRESSION,
    drifting,
    shops,
    steady,
    stream,
)
from sk_flhsions import FLHSIONSClassifier, FLHSIONSRegressor

WARM_UP = 50  # rows of a stream that are not scored
LEAST_CHANCE = 1e-6  # so that a peer's few certain mistakes do not decide its score
SKETCH_SIZE = 10


def rmse(predictions: np.ndarray, y: np.ndarray, skip: int = WARM_UP) -> float:
    return float(np.sqrt(np.mean((predictions - y)[skip:] ** 2)))


def log_loss(chances: np.ndarray, y: np.ndarray) -> float:
    given = np.where(y == 1, chances, 1 - chances)
    return float(-np.log(given.clip(LEAST_CHANCE)).mean())


def with_mean(rows: list[list]) -> list[list]:
    """Add the geometric mean of the last column."""
    blanks = [""] * (len(rows[0]) - 2)
    return [*rows, ["geometric mean", *blanks, geometric_mean([r[-1] for r in rows])]]


def streams() -> None:
    rows = []
    for name in progress(REGRESSION, "Streams"):
        X, y = stream(name)
        ours = rmse(FLHSIONSRegressor(horizon=1).progressive_predict(X, y), y)
        errors = {peer: rmse(p, y) for peer, p in peers.regression_peers(X, y).items()}
        best = min(errors, key=errors.get)
        rows.append([name, ours, best, errors[best], ours / errors[best]])
    print_table(["Streams", "RMSE", "Best peer", "Its RMSE", "Ratio"], with_mean(rows))


def scaled(model):
    return make_pipeline(StandardScaler(), model)


def fold_rmse(model, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    scoring, folds = "neg_root_mean_squared_error", TimeSeriesSplit(5)
    return -cross_val_score(model, X, y, scoring=scoring, cv=folds)


def against_ridge(X: np.ndarray, y: np.ndarray) -> list[float]:
    """Return both mean errors, the worst fold's ratio, and the ratio of the means."""
    ours, ridge = (fold_rmse(m, X, y) for m in (FLHSIONSRegressor(), scaled(Ridge())))
    return [ours.mean(), ridge.mean(), max(ours / ridge), ours.mean() / ridge.mean()]


def blocks() -> None:
    header = ["RMSE", "Scaled Ridge", "Worst fold", "Ratio"]
    rows = [[n, *against_ridge(*stream(n))] for n in progress(REGRESSION, "Blocks")]
    print_table(["Blocks", *header], with_mean(rows))
    results = np.array([against_ridge(*t) for t in progress(shops(), "Short tables")])
    worst, ratios = results[:, 2], results[:, 3]
    rows = [
        ["The first series: worst fold", worst[0]],
        ["The first series: ratio", ratios[0]],
        [f"{len(ratios)} series: geometric mean of the ratio", geometric_mean(ratios)],
        ["Their share with a fold above 1.25", np.mean(worst > 1.25)],
        ["Their worst fold", worst.max()],
    ]
    print_table(["Short tables", "Over scaled Ridge"], rows)


def covered(intervals: np.ndarray, y: np.ndarray) -> float:
    return float(np.mean((intervals[:, 0] <= y) & (y <= intervals[:, 1])))


def stream_coverage(X: np.ndarray, y: np.ndarray, horizon: int) -> float:
    """Ask for each row's interval with the ``horizon - 1`` before it still unlearnt."""
    model, ends = FLHSIONSRegressor(horizon).fit(X[:WARM_UP], y[:WARM_UP]), []
    for row in range(WARM_UP, len(y) - horizon + 1):
        ends.append(model.predict_interval(X[[row + horizon - 1]])[0])
        model.partial_fit(X[[row]], y[[row]])
    return covered(np.array(ends), y[-len(ends) :])


def block_coverages(X: np.ndarray, y: np.ndarray, folds: int) -> list[float]:
    model, shares, learnt = FLHSIONSRegressor(), [], 0
    for past, block in TimeSeriesSplit(folds).split(X):
        model.partial_fit(X[past[learnt:]], y[past[learnt:]])
        shares.append(covered(model.predict_interval(X[block]), y[block]))
        learnt = len(past)
    return shares


def tables() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    return {name: stream(name) for name in REGRESSION} | {"no drift": steady(6000, 10)}


def intervals() -> None:
    rows = []
    for name, (X, y) in progress(tables().items(), "Intervals"):
        ahead = [stream_coverage(X, y, horizon) for horizon in (1, 24)]
        few, many = (block_coverages(X, y, folds) for folds in (5, 20))
        spread = f"{min(few):.2f} to {max(few):.2f}"
        rows.append([name, *ahead, np.mean(many), np.mean(few), spread])
    header = ["horizon=1", "horizon=24", "20 blocks", "5 blocks", "Each of the 5"]
    print_table(["Coverage of 90% intervals", *header], rows)


def weights() -> None:
    """Corrupt 30% of the rows, and score the sound ones by ``TimeSeriesSplit(5)``."""
    rng, rows = np.random.default_rng(0), []
    for name, (X, y) in progress(tables().items(), "Weights"):
        is_bad = rng.random(len(y)) < 0.3
        seen = y + is_bad * rng.normal(5, 5, len(y)) * y.std()
        errors = []
        for past, block in TimeSeriesSplit(5).split(X):
            sound, block = past[~is_bad[past]], block[~is_bad[block]]
            models = [FLHSIONSRegressor().fit(X[sound], y[sound])] + [
                FLHSIONSRegressor().fit(
                    X[past], seen[past], np.where(is_bad, w, 1)[past]
                )
                for w in (0, 1e-4, 1)
            ]
            errors.append([rmse(m.predict(X[block]), y[block], 0) for m in models])
        without, *others = np.mean(errors, axis=0)
        rows.append([name, without, *(error / without for error in others)])
    header = ["RMSE without them", "Ratio at weight 0", "At 0.0001", "At 1"]
    print_table(["Corrupted rows", *header], rows)


def classes() -> None:
    rows = []
    for name in progress(CLASSIFICATION, "Classes"):
        X, y = stream(name)
        chances = FLHSIONSClassifier(horizon=1).progressive_predict_proba(X, y)[:, 1]
        ours = log_loss(chances, y)
        theirs, rate = min(
            (log_loss(peers.river_logistic(X, y, rate), y), rate)
            for rate in peers.RATES
        )
        rows.append([name, ours, rate, theirs, ours / theirs])
    print_table(
        ["Classes", "Log loss", "river's best rate", "Its log loss", "Ratio"], rows
    )


def many_classes() -> None:
    cases = {
        "8 blobs": make_blobs(3000, 5, centers=8, cluster_std=3, random_state=0),
        "digits": load_digits(return_X_y=True),
    }
    rows = []
    for name, table in cases.items():
        losses = []
        for seed in progress(range(5), name):
            X, X_test, y, y_test = train_test_split(*table, random_state=seed)
            models = FLHSIONSClassifier(), scaled(LogisticRegression(max_iter=1000))
            chances = [model.fit(X, y).predict_proba(X_test) for model in models]
            losses.append([metrics.log_loss(y_test, each) for each in chances])
        ours, batch = np.transpose(losses)
        means = ours.mean(), batch.mean()
        rows.append([name, *means, max(ours / batch), means[0] / means[1]])
    header = ["Log loss", "Scaled LogisticRegression", "Worst split", "Ratio"]
    print_table(["Many classes", *header], rows)


def microseconds(X: np.ndarray, y: np.ndarray, **arguments) -> float:
    """Return the time of a row of ``progressive_predict``."""
    FLHSIONSRegressor(**arguments).fit(X[:100], y[:100])
    run = seconds(lambda: FLHSIONSRegressor(**arguments).progressive_predict(X, y))
    return 1e6 * run / len(y)


def row() -> None:
    X, y = drifting(50_000, 10)
    dicts = peers.as_dicts(X)
    run = seconds(lambda: peers.river_regression(peers.river_linear(), dicts, y))
    river, rows = 1e6 * run / len(y), []
    for arguments in ({}, {"horizon": 1}, {"horizon": 1, "degree": 0}):
        ours = microseconds(X, y, **arguments)
        label = ", ".join(f"{name}={value}" for name, value in arguments.items())
        rows.append([label or "default", ours, river, ours / river])
    print_table(["Row, 10 features", "µs", "river's µs", "Ratio"], rows)


def row_by_row(model, peer, X: np.ndarray, y: np.ndarray) -> list[float]:
    """Return the µs in which each predicts and learns a row, after 4,000 others."""
    dicts, seen = peers.as_dicts(X), 4000
    rows = [(X[t : t + 1], y[t : t + 1]) for t in range(seen, len(y))]
    model.fit(X[:seen], y[:seen])
    peers.river_regression(peer, dicts[:seen], y[:seen])

    def loop() -> None:
        for features, target in rows:
            model.predict(features)
            model.partial_fit(features, target)

    times = (
        seconds(loop),
        seconds(lambda: peers.river_regression(peer, dicts[seen:], y[seen:])),
    )
    return [1e6 * time / len(rows) for time in times]


def one_row() -> None:
    X, y = drifting(6000, 10)
    cases = {
        "regressor": (FLHSIONSRegressor(horizon=1), peers.river_linear(), X, y),
        "classifier": (
            FLHSIONSClassifier(horizon=1),
            peers.river_classifier(),
            X,
            y > 0,
        ),
    }
    times = {name: row_by_row(*case) for name, case in cases.items()}
    rows = [[name, ours, river, ours / river] for name, (ours, river) in times.items()]
    print_table(["One row a call", "µs", "river's µs", "Ratio"], rows)


def sketch_time() -> None:
    times = {
        width: microseconds(*drifting(5000, width), horizon=1, sketch_size=SKETCH_SIZE)
        for width in (100, 1000)
    }
    rows = [[width, time, time / times[100]] for width, time in times.items()]
    print_table(
        [f"Features, sketch_size={SKETCH_SIZE}", "µs a row", "Over 100 features"], rows
    )


def sketch_error() -> None:
    cases = {
        "100 independent features": (*drifting(5000, 100), SKETCH_SIZE),
        "100 features from 5 factors": (*drifting(5000, 100, factors=5), SKETCH_SIZE),
        **{name: (*stream(name), 3) for name in REGRESSION},
    }
    rows = []
    for name, (X, y, size) in cases.items():
        sketched, full = (
            rmse(
                FLHSIONSRegressor(1, sketch_size=k).progressive_predict(X, y),
                y,
                len(y) // 10,
            )
            for k in (size, None)
        )
        rows.append([name, size, sketched, full, sketched / full])
    header = ["Sketch, after a tenth of the rows", "sketch_size", "RMSE", "Unsketched"]
    print_table([*header, "Ratio"], rows)


def main() -> None:
    accuracy = (
        streams,
        blocks,
        intervals,
        weights,
        classes,
        many_classes,
        sketch_error,
    )
    parts = {part.__name__: part for part in (*accuracy, row, one_row, sketch_time)}
    chosen = sys.argv[1:] or parts
    if unknown := set(chosen) - set(parts):
        raise SystemExit(f"Unknown parts {unknown}. Choose from {list(parts)}.")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
