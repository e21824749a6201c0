"""Pools with the paper's constants, or with a learner object."""
