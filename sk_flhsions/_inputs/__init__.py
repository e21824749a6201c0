"""Containers and time labels, read into arrays."""
