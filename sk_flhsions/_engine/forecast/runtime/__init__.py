"""How rows go through stages: events, the driver, passes and states."""
