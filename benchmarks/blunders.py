"""How often the forecaster blunders, on random series whose future is known.

Constants are fitted on the seeds below 100,000, so the default ones are a check.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from benchmarks import _data
from benchmarks._report import print_table, progress

FIRST_CHECK = 100_000
TRAITS = "mishap", "calendar", "noise", "season", "trend"
TOGETHER = 50  # seeds in one job


def judged(seeds: range) -> pd.DataFrame:
    return _data.scenarios().run(seeds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=FIRST_CHECK, help="seed")
    parser.add_argument("--count", type=int, default=2000, help="of series")
    parser.add_argument("--by", choices=TRAITS, default="mishap")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    options, summary = parser.parse_args(), _data.scenarios().summary
    seeds = range(options.first, options.first + options.count)
    with ProcessPoolExecutor(options.jobs) as executor:
        futures = [
            executor.submit(judged, seeds[start : start + TOGETHER])
            for start in range(0, len(seeds), TOGETHER)
        ]
        table = pd.concat(own.result() for own in progress(futures, "Blunders"))
    parts = [*table.groupby(options.by), ("all", table)]
    rows = [[name, len(own), *summary(own)] for name, own in parts]
    print_table([f"%, by {options.by}", "series", *summary(table).index], rows)
    print("Worst seeds:", *table["log ratio"].nlargest(12).index)


if __name__ == "__main__":
    main()
