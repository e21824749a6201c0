"""The lag member: regressions on the series' own past."""
