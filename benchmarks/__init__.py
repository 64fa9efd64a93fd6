"""Speed as ratios measured in one run, and statistical quality. See docs/benchmarks.md."""
