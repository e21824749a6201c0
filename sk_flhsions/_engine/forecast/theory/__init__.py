"""The stages round a pool that runs from Python, whose constants are not tuned."""
