"""The GARCH recursion, and its derivatives.

Each of M rows has its own residuals (M, T), and its own ω, α, γ and β in `weights` (M, 4). Where a
step is not `present`, its squared residual is taken to be its variance. Each sequence starts at
the long-run variance; `bounds` has the step at which each starts, and then T.
"""

from ..arrays import Flags, Floats, Integers
from .jit import compiled


@compiled
def run_variances(
    residuals: Floats, present: Flags, bounds: Integers, weights: Floats, variances: Floats
) -> None:
    """Fill `variances` (M, T)."""
    for m in range(len(residuals)):
        omega, alpha, gamma, beta = weights[m, 0], weights[m, 1], weights[m, 2], weights[m, 3]
        persistence = alpha + gamma / 2 + beta
        for sequence in range(len(bounds) - 1):
            variance = omega / (1 - persistence)
            for t in range(bounds[sequence], bounds[sequence + 1]):
                variances[m, t], residual = variance, residuals[m, t]
                if present[t]:
                    news = (alpha + gamma * (residual < 0)) * residual * residual
                    variance = (omega + news) + beta * variance
                else:
                    variance = omega + persistence * variance


@compiled
def trace_back(
    residuals: Floats,
    present: Flags,
    bounds: Integers,
    weights: Floats,
    deviations: Floats,
    slopes: Floats,
    in_weights: Floats,
) -> None:
    """`slopes` (M, T) come in as those in each step's standard deviation, and leave as those in
    its residual. Add the slopes in the weights to `in_weights` (M, 4).
    """
    for m in range(len(residuals)):
        omega, alpha, gamma, beta = weights[m, 0], weights[m, 1], weights[m, 2], weights[m, 3]
        persistence = alpha + gamma / 2 + beta
        in_omega = in_alpha = in_gamma = in_beta = in_persistence = 0.0
        for sequence in range(len(bounds) - 1):
            later = 0.0  # the slope in the next step's variance, with all that follows from it
            for t in range(bounds[sequence + 1] - 1, bounds[sequence] - 1, -1):
                residual, deviation = residuals[m, t], deviations[m, t]
                own = slopes[m, t] / (2 * deviation)
                in_omega += later
                if present[t]:
                    falling = 1.0 * (residual < 0)
                    in_alpha += later * residual * residual
                    in_gamma += later * residual * residual * falling
                    in_beta += later * deviation * deviation
                    slopes[m, t] = later * 2 * (alpha + gamma * falling) * residual
                    later = own + beta * later
                else:
                    in_persistence += later * deviation * deviation
                    slopes[m, t] = 0.0
                    later = own + persistence * later
            in_omega += later / (1 - persistence)
            in_persistence += later * omega / (1 - persistence) ** 2
        in_weights[m, 0] += in_omega
        in_weights[m, 1] += in_alpha + in_persistence
        in_weights[m, 2] += in_gamma + in_persistence / 2
        in_weights[m, 3] += in_beta + in_persistence
