"""What is read off a model's forecasts: paths, totals and surprise."""
