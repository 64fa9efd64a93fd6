"""A production refit: the gate, the judging of each series, and the release of the result."""
