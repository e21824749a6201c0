"""A record of what the engine is given, by either way."""

import numpy as np

from sk_flhsions._engine.forecast.model import Model


def watch_features(monkeypatch):
    """Return a list that gains the features of each call of the engine with rows."""
    seen, run, step = [], Model.run, Model.step

    def note(model, features):
        if len(features):
            seen.append(np.array(features, float))
            assert seen[-1].shape[1] == model.blueprint.width

    def watched_run(model, states, rows, **options):
        note(model, rows.features)
        return run(model, states, rows, **options)

    def watched_step(model, state, moments, values, features, *others, **options):
        note(model, features)
        return step(model, state, moments, values, features, *others, **options)

    monkeypatch.setattr(Model, "run", watched_run)
    monkeypatch.setattr(Model, "step", watched_step)
    return seen
