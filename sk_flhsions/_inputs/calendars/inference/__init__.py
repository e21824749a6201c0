"""Finding the grid that each series lies on, from its labels alone."""
