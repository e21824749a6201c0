"""The samples, which were the empirical members."""

import numpy as np

from sk_flhsions._engine.forecast.members.samples import phased
from sk_flhsions._saving.format_2.series import New, Old

_SAME = """samples.count samples.weight samples.size samples.least samples.most
    samples.knots samples.spread atoms.value atoms.weight atoms.width"""
_LASTING, _PHASED = 1, 2


def _phased_period(old: Old) -> int:
    """Return the number of the longest period that had samples by phase."""
    return max((k for k, own in enumerate(old.periods) if not own.annual), default=0)


def carry_samples(old: Old, new: New) -> None:
    """Carry the lasting sample and those by phase. The replay gives the recent one."""
    starts, size = {}, _PHASED
    for which in sorted({0, _phased_period(old)}) if old.periods else ():
        starts[which], size = size, size + old.periods[which].phases
    sources = [-1, _LASTING]  # each sample's old place, if it had one
    for which in phased(old.periods):
        count = old.periods[which].phases
        if which in starts:
            sources += range(starts[which], starts[which] + count)
        else:
            sources += [-1] * count
    places = np.flatnonzero(np.array(sources) >= 0)
    rows, is_blank = np.take(sources, places), new["samples.samples.count"] == 0
    for name in _SAME.split():
        view = new[f"samples.{name}"]
        view[places] = old.get(f"empirical.{name}", size, *view.shape[1:])[rows]
    parts = new["samples.atoms.value"][places] * new["samples.atoms.weight"][places]
    is_used = np.arange(parts.shape[1]) < new["samples.samples.size"][places, None]
    means = new["samples.samples.mean"]
    means[places] = parts.sum(axis=1, where=is_used)
    new["samples.samples.last"][is_blank] = means[is_blank]
    # Forecasts may be held to the range of all values, and not just of those replayed.
    if new["samples.extent.range.count"][0]:
        for end, widest in ("low", np.minimum), ("high", np.maximum):
            view = new[f"samples.extent.range.{end}"]
            widest(view, old.number(f"means.range.{end}"), out=view)
