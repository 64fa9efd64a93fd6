"""From a series in its own units to a mix that forecasts it: as the user says, or by `auto`."""
