"""The bound as a whole, and its static problems, which the solver bounds."""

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

# Each round counts the outages that the bound so far has shown to come before the end.
_ROUND_SHARES = (0.1, 0.1, 0.8)
# The orders released late are bounded by themselves if their bare work reaches this share of the whole's.
_PROMISING_TAIL = 0.9
# A static problem has a job for each piece, so it leaves the lots out if they have more.
_MAX_PIECES_OF_LOTS = 1000


def hindsight_bound(scenario: Scenario, work: float = 3.0) -> float:
    """In plant time. `work` is counted, so one scenario gives one bound."""
    return from_ticks(_Hindsight(scenario).bound(work))


def bound_of_replay(run: Replay, settings: Settings, noise: Noise | None, work: float) -> float | None:
    """For the events as they were applied. None if the plant changed, or the floor's reports set any duration."""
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
        # No policy need make an order that is cancelled, or that the shop ends up unable to make. One whose work
        # changes after it could have begun is left out too: what it takes depends on how far a policy had come.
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
        # Without these, the static problems see all that the workload does.
        if self._closes or any(demand.job.step or demand.pieces > 1 for demand in demands):
            bound = Workload(self._shop, demands, self._usable).bound(bound)
        if sum(demand.pieces for demand in demands if demand.pieces > 1) > _MAX_PIECES_OF_LOTS:
            demands = [demand for demand in demands if demand.pieces == 1]
        start_times = self._start_times(demands) if demands else []
        for since in start_times:
            bound = self._static_bound(
                [d for d in demands if d.earliest_start >= since], since, bound, work / len(start_times)
            )
        return bound

    def _start_times(self, demands: list[StepDemand]) -> list[int]:
        """Time 0, and the start from which the remaining work looks longest, for the shop or for one machine."""
        confined: dict[int, list[StepDemand]] = defaultdict(list)
        for demand in demands:
            if len(machines := np.unique(self._shop.machine_of[demand.slots])) == 1:
                confined[machines[0]].append(demand)
        tails = _estimated_ends(demands, len(self._usable)) + [
            tail for own in confined.values() for tail in _estimated_ends(own, 1)
        ]
        end, since = max((tail for tail in tails if tail[1]), default=(0, 0))
        return [0, since] if since and end >= _PROMISING_TAIL * max(tails)[0] else [0]

    def _static_bound(self, demands: list[StepDemand], since: int, bound: int, work: float) -> int:
        """Raise `bound` by demands that cannot start before `since`. Each piece is a job that waits for no other."""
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
                bound = max(
                    bound, self._first_time_with_load([result.lower_bound - start.ready for start in starts], since)
                )
        return bound

    def _first_time_with_load(self, loads: list[int], since: int) -> int:
        """Some machine has at least its load to do, and closed hours beyond the bound so far hold that up too."""
        pairs = list(zip(self._usable, loads, strict=True))
        return first_time(since, lambda time: any(usable.between(since, time) >= load for usable, load in pairs))

    def _relaxed(self, machine: Machine, *, free_start: bool, has_lots: bool) -> Machine:
        """The machine with no calendar and no wear. `free_start` makes its first configuration free."""
        # A failure in mid-change leaves nothing mounted, and mounting may be quicker than changing.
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
    """For each earliest start, a guess at when the demands from then on could end, and that start."""
    latest_first = sorted(demands, key=lambda demand: -demand.earliest_start)
    work = np.cumsum([demand.pieces * demand.times[demand.slots].min() for demand in latest_first]) / machines
    return [(d.earliest_start + ticks, d.earliest_start) for d, ticks in zip(latest_first, work, strict=True)]
