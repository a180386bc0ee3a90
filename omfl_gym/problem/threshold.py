"""When a configuration's service cost is close enough to the best."""

from typing import NamedTuple

from omfl_gym import checks
from omfl_gym.compiled import hot

TOLERANCE = 1e-9  # values this close, relatively, count as equal


class Threshold(NamedTuple):
    alpha: float
    beta: float

    def replaced(self, alpha: float | None, beta: float | None) -> "Threshold":
        """Return this threshold with the user's alpha and beta, checked, wherever one is given."""
        return Threshold(
            self.alpha if alpha is None else checks.number("alpha", alpha, 1),
            self.beta if beta is None else checks.number("beta", beta),
        )


@hot
def is_feasible(service: float, s_star: float, threshold: Threshold) -> bool:
    """Tell whether S < alpha * S* + beta, strictly. An optimal configuration is always feasible."""
    limit = threshold.alpha * s_star + threshold.beta
    return service < limit * (1 - TOLERANCE) or service <= s_star * (1 + TOLERANCE)
