"""The parts of a model: a chain, a mean, a volatility and a distribution, each in its own folder.

A part owns all that depends on its kind. Code outside asks it, and never which kind it is.

Shapes use T steps and K regimes. A part may hold N versions of its parameters at once, in a leading
axis. Arrays over time are then (T, N, K) in place of (T, K), so broadcasting serves both cases.
"""
