"""A comparison's stages: `plan` the cases, `evaluate` each candidate, `rank` them and `publish`."""
