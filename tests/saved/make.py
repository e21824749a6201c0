"""Save every case in the installed package's format: ``python -m tests.saved.make``.

Use the oldest supported dependencies, whose pickles the newer ones can read. The files
of a released format must never change. ``format_1_more`` is such a folder too: the
first release wrote it, for the cases that ``format_1`` lacks. The second wrote
``format_2_more``. Until a format is released, ``--replace`` writes its files afresh.

``predictions.json`` has what each case predicts as loaded, and after more rows.
``format_1_in_0.2.0.json`` has the same for the files of format 1, as 0.2.0 opened them.
"""

import argparse
import gzip
import json
import pickle
import shutil
from pathlib import Path

import dask
import numpy as np
import sktime.base

from sk_flhsions._saving import FORMAT_VERSION
from sk_flhsions.distributed import DaskForecaster
from tests.saved.cases import CASES, Dask

HERE = Path(__file__).parent
ZIPPED = "columns"


def saved_files(version):
    """Return the models of one format. A path's first word is its case."""
    paths = HERE.glob(f"format_{version}*/*")
    return sorted(path for path in paths if path.suffix != ".json")


def case_of(path):
    return path.name.partition(".")[0]


def load(path):
    if path.is_dir():
        return DaskForecaster.load(path)
    if path.suffix == ".zip":
        return sktime.base.load(path)
    return pickle.loads(gzip.decompress(path.read_bytes()))


def save(name, folder):
    model = CASES[name].trained()
    if name == ZIPPED:
        model.save(folder / name).close()
        return
    pickled = gzip.compress(pickle.dumps(model), mtime=0)
    (folder / f"{name}.pickle.gz").write_bytes(pickled)
    if isinstance(CASES[name], Dask):
        model.save(folder / name)


def predictions(path):
    case, model = CASES[case_of(path)], load(path)
    loaded, continued = case.ask(model), case.ask(case.teach(model, case.rest))
    return {
        "loaded": np.ravel(loaded).tolist(),
        "continued": np.ravel(continued).tolist(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--replace", action="store_true", help="for an unreleased format"
    )
    if parser.parse_args().replace:
        for folder in HERE.glob(f"format_{FORMAT_VERSION}*/"):
            shutil.rmtree(folder)
    done = set(map(case_of, saved_files(FORMAT_VERSION)))
    folder = HERE / f"format_{FORMAT_VERSION}{'_more' if done else ''}"
    folder.mkdir()
    for name, case in CASES.items():
        if name not in done and case.since <= FORMAT_VERSION:
            save(name, folder)
    results = {case_of(path): predictions(path) for path in sorted(folder.iterdir())}
    (folder / "predictions.json").write_text(json.dumps(results) + "\n")


if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        main()
