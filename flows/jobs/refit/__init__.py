"""The stages that a refit adds: `screen` before the fits, then `judge` and `release`."""
