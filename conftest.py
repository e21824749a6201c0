"""Draw the figures of tests and doctests without a display."""

import os

os.environ.setdefault("MPLBACKEND", "Agg")
