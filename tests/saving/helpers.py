"""Ways to resume a saved file, look into a pickle, copy a model and interrupt it."""

import copy
import io
import itertools
import json
import pickle
import sys
import warnings

import joblib
import numpy as np

from tests.saved.cases import CASES
from tests.saved.make import HERE, case_of, load


def file_name(path):
    return f"{path.parent.name}-{path.name}"


def recorded(version, path):
    """Return what the release that saved a file predicted from it."""
    results = {}
    for file in HERE.glob(f"format_{version}*/predictions.json"):
        results |= json.loads(file.read_text())
    return results[case_of(path)]


def resume(path):
    """Return a file's predictions as loaded, and after saving again and more rows."""
    case, model = CASES[case_of(path)], load(path)
    loaded = np.ravel(case.ask(model))
    assert not private_names(model)
    model = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(np.ravel(case.ask(model)), loaded)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        return loaded, np.ravel(case.ask(case.teach(model, case.rest)))


def assert_close(result, expected):
    np.testing.assert_allclose(np.ravel(result), np.ravel(expected), atol=1e-7)


def private_names(value):
    """Return the private modules and classes of ours that a pickle of it names."""
    found = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("sk_flhsions") and "._" in f"{module}.{name}":
                found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Reader(io.BytesIO(pickle.dumps(value))).load()
    return found


def out_of_band(model, folder):
    buffers = []
    saved = pickle.dumps(model, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(saved, buffers=buffers)


def mapped(model, folder):
    joblib.dump(model, folder / "mapped")
    return joblib.load(folder / "mapped", mmap_mode="r+")


COPIERS = {
    "shallow": lambda model, folder: copy.copy(model),
    "deep": lambda model, folder: copy.deepcopy(model),
    "out_of_band": out_of_band,
    "mapped": mapped,
}


def interrupted(make, call, every=1):
    """Yield a model from ``make`` for each boundary at which ``call`` was stopped.

    A boundary is the entry to or the exit from a function, or a built-in one, in this
    package's own code.
    """
    for stop in itertools.count(0, every):
        model, seen = make(), itertools.count()

        def watch(frame, event, argument, stop=stop, seen=seen):
            module = frame.f_globals.get("__name__", "")
            is_generator = frame.f_code.co_flags & 0x20  # closing one swallows errors
            if (
                module.startswith("sk_flhsions")
                and not is_generator
                and next(seen) == stop
            ):
                raise KeyboardInterrupt

        sys.setprofile(watch)
        try:
            call(model)
        except KeyboardInterrupt:
            pass
        else:
            assert stop > 0
            return
        finally:
            sys.setprofile(None)
        yield model
