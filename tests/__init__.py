"""A package, so that no installed folder of this name is found in its place."""
