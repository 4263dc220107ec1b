"""How the twin follows the floor, and how readily it changes a plan."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from scheduler.model.fields import Duration, Record
from scheduler.units import to_ticks


class Thresholds(NamedTuple):
    """The durations of `Settings` in ticks, with the defaults filled in."""

    move_cost: int
    frozen_horizon: int
    least_gain: int
    drift: int
    patience: int


class Settings(Record):
    """How a twin executes its plan, and how readily it changes that plan.

    Durations are in plant time. One that is None defaults to a share of the mean processing time of the operations seen
    so far, so the defaults suit a shop of any scale. An invalid value raises Pydantic's `ValidationError`.

    Attributes:
        execution: `simulated` runs the plan on the twin's own SimPy floor. `reported` starts and ends batches only on
            `batch_started` and `batch_completed` events.
        move_cost: The makespan or weighted tardiness that moving one operation to another machine or configuration must
            save. Default: 0.4% of the mean processing time, and more while changes keep coming.
        frozen_horizon: A batch that starts within this time is no longer replanned. Default: 5%.
        least_gain: What a re-solve must save, after paying for its moves, to be adopted. Default: 1%.
        drift_threshold: How far a machine may run ahead of its plan or behind it before a re-solve. Default: 25%.
        patience: How long an order may be put off before it goes to the front of its queue. Default: ten times the mean
            processing time.
        learned_times: Whether to plan on the durations that the floor has reported instead of the nominal ones.
        seed: The seed of the re-solves and of the noise.
        history: How many finished activities, completed orders and revisions to keep. None keeps all.
    """

    execution: Literal["simulated", "reported"] = "simulated"
    move_cost: Duration | None = None
    frozen_horizon: Duration | None = None
    least_gain: Duration | None = None
    drift_threshold: Duration | None = None
    patience: Duration | None = None
    learned_times: bool = False
    seed: Annotated[int, Field(ge=0)] = 0
    history: Annotated[int, Field(ge=1)] | None = None

    def thresholds(self, order_time: int) -> Thresholds:
        """Convert the durations to ticks, and fill in the defaults.

        Args:
            order_time: The shop's mean processing time, in ticks.

        Returns:
            The move cost, frozen horizon, least gain, drift threshold and patience.
        """

        def ticks(setting: float | None, share: float) -> int:
            return round(share * order_time) if setting is None else to_ticks(setting)

        return Thresholds(
            move_cost=ticks(self.move_cost, 0.004),
            frozen_horizon=ticks(self.frozen_horizon, 0.05),
            least_gain=ticks(self.least_gain, 0.01),
            drift=max(1, ticks(self.drift_threshold, 0.25)),
            patience=ticks(self.patience, 10),
        )
