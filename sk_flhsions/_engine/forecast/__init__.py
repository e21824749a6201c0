"""The forecaster: a file for each stage or member. ``order.py`` lists them."""
