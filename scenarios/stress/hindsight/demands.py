"""The work that no policy can avoid."""

from dataclasses import dataclass

import numpy as np

from scenarios.stress.checking.orders import KnownOrder
from scenarios.stress.scenario import Scenario
from scheduler.arrays import Ints
from scheduler.model.jobs import INELIGIBLE, Job
from scheduler.model.order_jobs import jobs_of
from scheduler.model.shop import Shop

_MAX_ATTEMPTS_DRAWN = 1000


@dataclass(eq=False)
class StepDemand:
    """Pieces of one step that must all be finished before the order's next demand starts.

    `EmptyShop.time_order` fills in `earliest_start` and `time_after`.
    """

    job: Job
    pieces: int
    times: Ints
    """The shortest real time of one piece in each slot, or a negative number where it cannot be made."""
    wait: int = 0
    earliest_start: int = 0
    time_after: int = 0
    """The shortest time from the end of this demand to the end of its order."""

    @property
    def slots(self) -> Ints:
        """The slots that can make the pieces."""
        return np.flatnonzero(self.times >= 0)


def demands_of(scenario: Scenario, shop: Shop, known: KnownOrder) -> list[StepDemand]:
    """Return the order's unavoidable work, in sequence.

    An order of one piece has a demand for each attempt at each step. An order of several pieces has one demand for each
    step, which includes the pieces that are made again.
    """
    order, demands, failures = known.order, list[StepDemand](), 0
    jobs, may_be_late = jobs_of(shop, order), bool(scenario.report_lag)
    for job in jobs:
        scrap = scenario.scrap(job.id, order).total
        failures += scrap
        if order.quantity == 1:
            own = [StepDemand(job, 1, _least_times(scenario, known, job, range(n, n + 1))) for n in range(scrap + 1)]
        else:
            own = [StepDemand(job, order.quantity + scrap, _least_times(scenario, known, job, range(scrap + 1)))]
        # A batch that takes no time is inspected a tick later, when the next step may have begun.
        if scrap and job is not jobs[-1] and any(not (d.times + shop.setup)[d.slots].all() for d in own):
            may_be_late = True
        # After a late report, pieces are made again alongside later steps, so only the first pass is counted.
        if may_be_late:
            own = [StepDemand(job, order.quantity, _least_times(scenario, known, job, range(failures + 1)))]
        own[-1].wait = 0 if job is jobs[-1] else job.wait
        demands += own
    return demands


def _least_times(scenario: Scenario, known: KnownOrder, job: Job, attempts: range) -> Ints:
    """Return the shortest time of one piece in each slot, over the noise of the given attempts.

    Noise is drawn anew after each batch with scrap, so the policy's batching decides which draw a piece gets.
    """
    noise, kind = scenario.noise, known.order.kind
    if not noise.spread_of(kind):
        return job.times
    factor = 0.0
    if len(attempts) <= _MAX_ATTEMPTS_DRAWN:
        factor = min(noise.factors([scenario.settings.seed], [job.id], [kind], n).item() for n in attempts)
    rounded = np.rint if job.quantity == 1 else np.floor
    return np.where(job.times >= 0, rounded(job.times * factor), INELIGIBLE).astype(np.int64)
