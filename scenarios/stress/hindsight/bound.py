"""The hindsight bound's entry points, and the relaxed static problems for which the solver proves a bound."""

from collections import defaultdict

import numpy as np

from scenarios.known_events import STRESS_EVENT_TYPES
from scenarios.replay import Replay
from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.hindsight.capacity import UsableTime, first_time
from scenarios.stress.hindsight.demands import StepDemand, demands_of
from scenarios.stress.hindsight.orders_alone import EmptyShop
from scenarios.stress.hindsight.workload import Workload
from scenarios.stress.scenario import Scenario
from scheduler.budget import Budget
from scheduler.model.jobs import Job
from scheduler.model.plant import Machine, Plant
from scheduler.model.problem import MachineStart, Problem
from scheduler.model.shop import Shop
from scheduler.result import Request, Result
from scheduler.solving import solve_request
from scheduler.units import NEVER, from_ticks
from twin import Noise, Settings
from twin.events.reports import BatchCompleted, BatchStarted

# The share of the work that each round gets. A round counts the outages before the bound of the previous one.
_ROUND_SHARES = (0.1, 0.1, 0.8)
# Orders that are released late get a static problem of their own if their estimated end reaches this share of the best
# estimate.
_LATE_WORK_SHARE = 0.9
# A static problem has one job for each piece, so it leaves out orders of several pieces if they total more than this.
_MAX_PIECES_OF_LOTS = 1000


def hindsight_bound(scenario: Scenario, work: float = 3.0) -> float:
    """Return a makespan that no policy can beat in this scenario.

    Args:
        scenario: The scenario. Its events must all have types in `STRESS_EVENT_TYPES`.
        work: The solver's budget in counted work, so that one scenario always gives the same bound.

    Returns:
        The bound in plant time, or 0 if no order has to be made.
    """
    return from_ticks(_Hindsight(scenario).bound(work))


def bound_of_replay(run: Replay, settings: Settings, noise: Noise | None, work: float) -> float | None:
    """Return the hindsight bound for the events that a replay applied, or None if none can be proven.

    There is no bound if the plant changed, if an event has a type that the bound does not model, or if the floor's
    reports decided any duration.
    """
    if any(event.type not in STRESS_EVENT_TYPES for event in run.events):
        return None
    if settings.execution == "reported" or any(isinstance(e, BatchStarted | BatchCompleted) for e in run.events):
        return None
    spreads = noise.model_dump(include={"spread", "remanufacturing_spread"}) if noise else {}
    return hindsight_bound(Scenario(run.plant, run.events, settings, noise=Noise(**spreads)), work)


class _Hindsight:
    def __init__(self, scenario: Scenario) -> None:
        shop = self._shop = Shop(scenario.plant)
        facts = self._facts = RunFacts(scenario.plant, scenario.events)
        # A policy need not make an order that is cancelled, or that the shop is unable to make in the end. An order
        # whose work changes after it could have begun is also left out, because its total work depends on the policy.
        steady = (known for known in facts.orders.values() if known.versions[-1].since <= known.earliest_start)
        needed = [known for known in steady if known.cancelled == NEVER and facts.can_make(known)]
        chains = [demands_of(scenario, shop, known) for known in needed]
        demands = self._demands = [demand for chain in chains for demand in chain]
        is_noisy = not scenario.noise.is_silent
        self._usable = [UsableTime(facts, shop, machine, demands, is_noisy=is_noisy) for machine in facts.machines]
        empty = EmptyShop(facts, shop, self._usable)
        ends = [empty.time_order(chain, known.earliest_start) for known, chain in zip(needed, chains, strict=True)]
        self._longest_order = max(ends, default=0)
        self._closes = any(hours.ever_closes for hours in facts.hours.values())

    def bound(self, work: float) -> int:
        if not self._demands:
            return 0
        bound, demands = self._longest_order, self._demands
        # Without shifts, routings or quantities, the static problems prove at least as much as the workload bound.
        if self._closes or any(demand.job.step or demand.pieces > 1 for demand in demands):
            bound = Workload(self._shop, demands, self._usable).bound(bound)
        if sum(demand.pieces for demand in demands if demand.pieces > 1) > _MAX_PIECES_OF_LOTS:
            demands = [demand for demand in demands if demand.pieces == 1]
        start_times = self._start_times(demands) if demands else []
        for since in start_times:
            later = [demand for demand in demands if demand.earliest_start >= since]
            bound = self._static_bound(later, since, bound, work / len(start_times))
        return bound

    def _start_times(self, demands: list[StepDemand]) -> list[int]:
        """Return the times from which to bound the remaining work: 0, and perhaps one later time.

        The later time is the one whose remaining work seems to end last, in the whole shop or on a single machine.
        """
        confined: dict[int, list[StepDemand]] = defaultdict(list)
        for demand in demands:
            if len(machines := np.unique(self._shop.machine_of[demand.slots])) == 1:
                confined[machines[0]].append(demand)
        ends = _estimated_ends(demands, len(self._usable))
        ends += [end for own in confined.values() for end in _estimated_ends(own, 1)]
        end, since = max(((end, since) for end, since in ends if since), default=(0, 0))
        return [0, since] if since and end >= _LATE_WORK_SHARE * max(ends)[0] else [0]

    def _static_bound(self, demands: list[StepDemand], since: int, bound: int, work: float) -> int:
        """Improve `bound` using demands that cannot start before `since`. Each piece becomes an independent job."""
        has_lots, machines = any(demand.pieces > 1 for demand in demands), self._facts.plant.machines
        shop = Shop(Plant(machines=[self._relaxed(m, free_start=since > 0, has_lots=has_lots) for m in machines]))
        names = [(demand, f"{n} {piece}") for n, demand in enumerate(demands) for piece in range(demand.pieces)]
        jobs = [Job(name, name, demand.job.area, demand.times) for demand, name in names]
        result: Result | None = None
        for share in _ROUND_SHARES:
            until = max(since, bound)
            starts = [
                MachineStart(until - usable.between(since, until), machine.initial_configuration)
                for machine, usable in zip(shop.plant.machines, self._usable, strict=True)
            ]
            earlier = (result.plan, result.memory) if result else (None, None)
            result = solve_request(Request(Problem.build(shop, jobs, starts), Budget(work=share * work), 0, *earlier))
            bound = max(bound, result.lower_bound)
            if self._closes:
                loads = [result.lower_bound - start.ready for start in starts]
                bound = max(bound, self._first_time_with_load(loads, since))
        return bound

    def _first_time_with_load(self, loads: list[int], since: int) -> int:
        """Return the first tick by which some machine has had enough usable time for its load.

        In any schedule at least one machine must do its load, and closed hours after the current bound delay it
        further.
        """
        pairs = list(zip(self._usable, loads, strict=True))
        return first_time(since, lambda time: any(usable.between(since, time) >= load for usable, load in pairs))

    def _relaxed(self, machine: Machine, *, free_start: bool, has_lots: bool) -> Machine:
        """Return the machine without its calendar and wear. `free_start` makes its first mount take no time."""
        # A failure during a change leaves nothing mounted, and mounting may be quicker than changing.
        names = (None, *self._facts.configurations[machine.id])
        may_abort = any(self._facts.downtimes[machine.id, name] for name in names)
        configurations = machine.spelled_out().configurations
        most = {own.id: (own.mount_time or 0) if may_abort else np.inf for own in configurations}
        relaxed = [
            own.model_copy(
                update={
                    "change_times": {target: min(time, most[target]) for target, time in own.change_times.items()},
                    "mount_time": 0 if free_start else own.mount_time,
                    "service_life": None,
                    "single_order": own.single_order and not has_lots,
                }
            )
            for own in configurations
        ]
        mounted = None if free_start else machine.initial_configuration
        return Machine(id=machine.id, area=machine.area, initial_configuration=mounted, configurations=relaxed)


def _estimated_ends(demands: list[StepDemand], machines: int) -> list[tuple[float, int]]:
    """For each demand's earliest start, return an estimated end of the work from then on, and that start."""
    latest_first = sorted(demands, key=lambda demand: -demand.earliest_start)
    work = np.cumsum([demand.pieces * demand.times[demand.slots].min() for demand in latest_first]) / machines
    return [(d.earliest_start + ticks, d.earliest_start) for d, ticks in zip(latest_first, work, strict=True)]
