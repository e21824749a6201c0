"""What the forecaster, the regressions and the paper's mode share."""
