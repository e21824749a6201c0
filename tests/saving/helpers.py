"""Ways to look into a pickle, to copy a model, and to interrupt a call."""

import copy
import io
import itertools
import pickle
import sys

import joblib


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
