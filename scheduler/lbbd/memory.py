"""What one solve hands to the next besides its plan. None of it depends on ready times or on what is mounted."""

from dataclasses import dataclass, field

import numpy as np

from scheduler.arrays import Floats
from scheduler.model.problem import Problem


@dataclass(frozen=True)
class SavedMultipliers:
    """The Lagrangian multipliers of a solve. This is the default method's `Result.memory`."""

    multipliers: dict[str, float] = field(default_factory=dict)
    """By job id. Any multipliers give a valid bound, so stale ones can only cost time."""

    def multipliers_for(self, problem: Problem, estimates: Floats) -> Floats | None:
        """Return the saved multipliers, rescaled to match `estimates`, which fill in for new orders.

        The result is None if most orders are new.
        """
        multipliers = np.array([self.multipliers.get(job.id, np.nan) for job in problem.jobs])
        known = np.isfinite(multipliers)
        if 2 * known.sum() < len(multipliers):
            return None
        return np.where(known, multipliers * (estimates[known].sum() / multipliers[known].sum()), estimates)
