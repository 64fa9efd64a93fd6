"""From a series in its own units to a pool that forecasts it: as the user says, or by `auto`."""
