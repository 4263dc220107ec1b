"""What one solve hands to the next, beside its plan. Nothing here depends on ready times or mounted heads."""

from dataclasses import dataclass, field

import numpy as np

from scheduler.lbbd.blocks import Floats
from scheduler.problem import Problem


@dataclass(frozen=True)
class Memory:
    prices: dict[str, float] = field(default_factory=dict)
    """Any prices give a valid bound, so stale ones can only cost time."""

    def prices_for(self, problem: Problem, estimates: Floats) -> Floats | None:
        """Remembered prices, and estimates on the same scale for new orders. None if most are new."""
        prices = np.array([self.prices.get(job.id, np.nan) for job in problem.jobs])
        known = np.isfinite(prices)
        if 2 * known.sum() < len(prices):
            return None
        return np.where(known, prices * (estimates[known].sum() / prices[known].sum()), estimates)
