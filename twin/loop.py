"""The rescheduling loop. Its caller supplies the clock and the events, and decides where the solves run."""

import heapq
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from scheduler.budget import Budget
from scheduler.errors import InputError
from scheduler.model.order_jobs import opening_jobs
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule
from scheduler.model.shop import Shop
from scheduler.result import Result
from twin import views
from twin.events import intake
from twin.events.orders import OrderEvent
from twin.events.parsing import Event
from twin.events.reports import FloorReport
from twin.noise import Noise
from twin.rescheduling import drift
from twin.rescheduling.planner import Planner, SolveTicket, Verdict
from twin.rescheduling.policies import Policy
from twin.rescheduling.revisions import Revision
from twin.rescheduling.timed_plan import TimedPlan
from twin.settings import Settings
from twin.simulation import transitions
from twin.simulation.floor import Floor
from twin.state import pool
from twin.state.changed_shop import ChangedShop, plant_version, plants_from, retired_in, whole_plant_document
from twin.state.records import OrderRecord
from twin.state.shop_state import ShopState
from twin.storage import revision_records, snapshots


class Twin:
    """A digital twin: the state of a shop, the plan in force, and the loop that keeps that plan valid.

    A twin has no threads and no wall clock, and is not thread-safe. Its clock counts ticks, which are thousandths of
    the plant's time unit. A new twin has no plan until `repair` is first called. After that, the caller submits events,
    moves the clock, calls `repair`, and runs a re-solve whenever `wants_solve` is true.

    Args:
        plant: The shop. Its orders are waiting at time 0.
        settings: How the floor is executed and how readily the plan changes. None takes the defaults.
        policy: How to repair, and when and how to re-solve. None takes the default policy, `lbbd`.
        noise: Random variation of the processing times on the simulated floor. None keeps them nominal. The twin draws
            no machine failures from it: those must be submitted as events, as `replay` does.

    Attributes:
        settings: The settings in use.
        policy: The policy in use.

    Raises:
        InputError: If the plant's calendars or orders cannot be compiled, for example because they pass a limit.
    """

    def __init__(
        self, plant: Plant, settings: Settings | None = None, policy: Policy | None = None, noise: Noise | None = None
    ) -> None:
        settings = settings or Settings()
        state = ShopState.empty(Shop(plant), settings.history)
        for order, jobs in zip(plant.orders, opening_jobs(state.shop, plant.orders), strict=True):
            pool.admit(state, OrderRecord.of(order, jobs, 0))
        self._assemble(state, settings, policy, noise)

    def _assemble(self, state: ShopState, settings: Settings, policy: Policy | None, noise: Noise | None) -> None:
        self.state, self.settings, self.noise = state, settings, noise
        self.policy = policy or Policy()
        pool.plan_on_learned_times(state, settings.learned_times)
        self.on_applied: Callable[[Event], None] | None = None
        self._build_floor_and_planner()

    def _build_floor_and_planner(self) -> None:
        state, settings = self.state, self.settings
        self._floor = Floor(state, reported=settings.execution == "reported", noise=self.noise, seed=settings.seed)
        self._planner = Planner(state, settings, self.policy)

    @property
    def shop(self) -> Shop:
        """The compiled plant. Each `plant_changed` event replaces it with a new object."""
        return self.state.shop

    @property
    def clock(self) -> int:
        """The current time, in ticks since plant time 0."""
        return self.state.clock

    @property
    def revision(self) -> int:
        """The number of the revision in force, or 0 before the first plan."""
        return self.state.planning.revision

    @property
    def revisions(self) -> deque[Revision]:
        """The revisions so far, oldest first. `Settings.history` limits how many are kept."""
        return self._planner.revisions

    def event_time(self, event: Event) -> int | None:
        """Return the event's own date in ticks, or None if it has neither a `time` nor a `timestamp`."""
        return intake.event_time(self.shop.plant, event)

    def check(self, event: Event) -> int:
        """Check an event against the shop, without changing anything.

        Args:
            event: The event, as `parse_event` returns it.

        Returns:
            The tick at which the event would take effect if it were submitted now.

        Raises:
            EventError: If the event does not fit the shop, or would pass a limit.
        """
        return intake.vet(self.state, event)[0]

    def submit(self, event: Event) -> int:
        """Take an event in: apply it now, or keep it until its time if it is dated later.

        This neither repairs the plan nor looks for a repeated event id. Both are up to the caller.

        Args:
            event: The event, as `parse_event` returns it.

        Returns:
            The tick at which the event takes effect, which is never in the past.

        Raises:
            EventError: If the event does not fit the shop, or would pass a limit. Nothing has changed then.
        """
        state = self.state
        time, order = intake.vet(state, event)
        if order:
            state.expected[order.id] = order
        if time > state.clock:
            state.tally.parked += 1
            heapq.heappush(state.parked, (time, state.tally.parked, event))
        else:
            self._apply(event)
        return time

    def resubmit(self, event: Event) -> None:
        """Submit an event that an earlier run has accepted, as when a journal is read back.

        An event that no longer fitted the shop when its time came is passed over again, and is not refused.
        """
        is_report = isinstance(event, FloorReport) and event.machine in self.shop.machine_index
        # The plant may have changed between the event's acceptance and its time.
        is_about_an_order = isinstance(event, OrderEvent) and self.state.knows(event.order_id)
        if is_report or (is_about_an_order and plant_version(self.shop) > 1) or intake.is_overtaken(self.state, event):
            self._apply(event)
        else:
            self.submit(event)

    def advance(self, until: int) -> None:
        """Run the floor up to a time, and apply the waiting events that fall due, without repairing the plan.

        Args:
            until: The tick to move the clock to. A tick in the past does nothing. Work that starts exactly at this tick
                has not begun yet, so an event submitted next can still change it.
        """
        parked = self.state.parked
        while parked and parked[0][0] <= until:
            time, _, event = heapq.heappop(parked)
            self._floor.advance(time)
            self._apply(event)
        self._floor.advance(until)

    def next_wake(self) -> int | None:
        """Tell the caller how far it can move the clock before the twin needs attention.

        Returns:
            The next tick at which an activity starts or ends, a waiting event falls due, a machine drifts too far from
            the plan, or a re-solve falls due. None if nothing will happen without a new event.
        """
        state, solve = self.state, self._planner.next_solve()
        times = [
            self._floor.next_change(),
            state.parked[0][0] if state.parked else None,
            drift.next_alarm(state, self._planner.thresholds.drift),
            solve if solve is not None and solve > state.clock else None,
        ]
        return min((time for time in times if time is not None), default=None)

    def run_until(self, until: int) -> Iterator[Revision]:
        """Advance the clock, and repair the plan on the way whenever a waiting event or drift calls for it.

        This is a generator, so the clock moves only while it is iterated. It runs no re-solve.

        Args:
            until: The tick to move the clock to.

        Yields:
            The revision of each repair, as it is made.
        """
        while self.clock < until:
            # A floor that waits for reports does nothing meanwhile, so one repair covers a long silence.
            parked = self.state.parked
            wake = (parked[0][0] if parked else None) if self._floor.reported else self.next_wake()
            self.advance(until if wake is None else min(wake, until))
            if revision := self.repair():
                yield revision

    @property
    def needs_repair(self) -> bool:
        """Whether `repair` would make a revision: there is no plan yet, an event has come, or a machine has drifted."""
        return self._planner.needs_repair

    def repair(self) -> Revision | None:
        """Make the plan valid again, in one revision for everything that has happened since the last.

        Returns:
            The new revision, or None if nothing calls for one. The first call makes the first plan.

        Raises:
            InputError: If the policy's `repair` returns an invalid plan.
        """
        if not self.needs_repair:
            return None
        self._floor.queues_changed()
        return self._planner.repair()

    def reconsider(self, reason: str) -> Revision:
        """Repair the plan and ask for a re-solve although no event has come, as after a change of policy.

        Args:
            reason: The words that the revision gives as its `cause`.

        Returns:
            The new revision.

        Raises:
            InputError: If the policy's `repair` returns an invalid plan.
        """
        self._floor.queues_changed()
        return self._planner.repair(reason)

    def write_off(self, machine: str) -> Revision:
        """Give up the paused batch of a machine that will not come back, so that its orders are made elsewhere.

        Returns the revision that replans them. Raises InputError if the machine has no paused batch.
        """
        index = self.shop.machine_index[machine]
        paused = self.state.machines[index].work
        if paused is None or paused.paused_at is None:
            raise InputError(f"machine: {machine!r} has no paused batch")
        transitions.give_up(self.state, index, paused)
        return self.reconsider(f"{paused.batch_id} on {machine} was written off")

    @property
    def wants_solve(self) -> bool:
        """Whether a re-solve is due by the policy's `next_solve`. It is false while no work is revisable."""
        due = self._planner.next_solve()
        return due is not None and due <= self.clock

    def solve_ticket(self, budget: Budget, lead: int = 0) -> SolveTicket:
        """Begin a re-solve, by describing the problem that remains.

        After this call `wants_solve` is false until the shop changes again, or until moves have become cheaper after a
        burst of changes. The twin may go on taking events while the solve runs.

        Args:
            budget: How long the solve may search, in seconds or in counted work.
            lead: How many ticks the solve is expected to take. Work that starts within that time is left as it is.

        Returns:
            A ticket to pass to `offer` with the result. Its `request` is the argument for `Policy.solve`, and can be
            pickled and solved in another process.

        Raises:
            RuntimeError: If there is no plan yet, or events have come since the last `repair`.
        """
        self._require_repaired()
        return self._planner.ticket(budget, lead)

    def offer(self, ticket: SolveTicket, result: Result) -> Verdict:
        """Finish a re-solve, by adopting its result if that is valid and worth the change.

        The result is first rebased: work that has started or left since the ticket is dropped from it, and new work is
        inserted. It is then executed in a fork of the twin, and compared with the plan in force.

        Args:
            ticket: What `solve_ticket` returned for this solve.
            result: What `Policy.solve` returned for the ticket's request.

        Returns:
            A verdict. Its `outcome` is `adopted`, `no_gain`, `stale` (the floor or the plant changed too much during
            the solve) or `invalid`. Its `detail` gives the reason in words, and its `revision` is the new revision or
            None. A result with no gain still makes a revision if it proves a better bound.

        Raises:
            RuntimeError: If events have come since the last `repair`.
        """
        self._require_repaired()
        if plant_version(ticket.request.problem.shop) != plant_version(self.shop):
            return Verdict("stale", "the plant changed during the solve")
        self._floor.queues_changed()
        return self._planner.judge(ticket, result)

    def record(self) -> dict[str, Any]:
        """Describe the latest revision for storage. Call this before the clock moves or another event comes.

        Returns:
            JSON data in the format `hmrs-revision/1`, for `restore_revision`.
        """
        record = revision_records.record_of(self.state, self.revisions[-1])
        return record | {"learned_times": True} if self.state.plans_on_learned_times else record

    def restore_revision(self, record: Mapping[str, Any]) -> Revision:
        """Advance to the time of a recorded revision, and install its plan without repairing or solving.

        Submitting a run's events and restoring its records, in their original order, rebuilds that run's state.

        Args:
            record: What `record` returned.

        Returns:
            The revision, as it was made.

        Raises:
            InputError: If the record is malformed, or names a machine, configuration or order that does not fit.
        """
        revision = revision_records.read_record(record)
        self.advance(revision.ticks)
        # `learned_times` is the only setting that affects the trace, and a restart may have changed it.
        pool.plan_on_learned_times(self.state, record.get("learned_times") is True)
        self._planner.install(revision.explanation, revision_records.restore_planning(self.state, revision))
        self._floor.queues_changed()
        return revision.explanation

    def snapshot(self) -> dict[str, Any]:
        """Describe the whole state for storage. The settings, the policy and the noise are not part of it.

        Returns:
            JSON data in the format `hmrs-snapshot/2`, for `Twin.restore`.
        """
        snapshot = snapshots.snapshot_of(self.state, self.revisions)
        return (
            snapshot | {"changed_plant": whole_plant_document(self.shop)} if plant_version(self.shop) > 1 else snapshot
        )

    @classmethod
    def restore(
        cls,
        plant: Plant,
        snapshot: Mapping[str, Any],
        settings: Settings | None = None,
        policy: Policy | None = None,
        noise: Noise | None = None,
    ) -> "Twin":
        """Build a twin from a snapshot.

        Args:
            plant: The plant of the twin that was stored. It may have gained machines, configurations and products. It
                is not used if the snapshot was taken after a `plant_changed` event, since that holds its own plant.
            snapshot: What `snapshot` returned, in this release or an earlier one.
            settings: As for a new twin.
            policy: As for a new twin.
            noise: As for a new twin.

        Returns:
            A twin in the stored state, with the most recent revisions.

        Raises:
            InputError: If the snapshot is malformed, or the plant no longer fits it.
        """
        settings, twin = settings or Settings(), cls.__new__(cls)
        state, revisions = snapshots.restore(plant, snapshot, settings.history, _changed_shop_in(snapshot))
        twin._assemble(state, settings, policy, noise)
        twin.revisions.extend(revisions)
        return twin

    def fork(self, settings: Settings | None = None) -> "Twin":
        """Copy the twin, to try something out without changing the original.

        Args:
            settings: Other settings for the copy. None keeps the original's.

        Returns:
            An independent twin that can be pickled. It shares the policy object. It has the latest revision, but no
            finished activities, so its trace starts empty.
        """
        twin = type(self).__new__(type(self))
        twin._assemble(self.state.fork(), settings or self.settings, self.policy, self.noise)
        twin.revisions.extend([self.revisions[-1]] if self.revisions else [])
        return twin

    def schedule(self, *, history: bool = False) -> dict[str, Any]:
        """Describe the plan in force, timed from where the floor stands now.

        Args:
            history: Whether to list the finished activities too, ahead of the running and the planned ones.

        Returns:
            JSON data in the format `hmrs-schedule/1`, as published on the `schedule` topic. Times are plant time.
        """
        latest = self.revisions[-1] if self.revisions else None
        schedule = views.schedule(self.state, self._planner.plan_in_force(), latest, self.policy.name, history=history)
        return schedule if history else self._in_service(schedule)

    def dispatch(self) -> dict[str, dict[str, Any]]:
        """Describe the plan in force machine by machine.

        Returns:
            Each machine's dispatch list as JSON data, by machine id. A list has the `revision`, the `frozen` activities
            with the running one first, and the `revisable` activities. Times are plant time.
        """
        lists, gone = views.dispatch(self.state, self._planner.plan_in_force()), self.out_of_service()
        return {machine: work for machine, work in lists.items() if machine not in gone}

    def out_of_service(self) -> frozenset[str]:
        """Return the ids of the retired machines that have ended their last activity."""
        machines, index = self.state.machines, self.shop.machine_index
        return frozenset(name for name in retired_in(self.shop).machines if machines[index[name]].work is None)

    def timed_plan(self) -> TimedPlan:
        """Return the plan in force with its times in ticks, from which `schedule` and `dispatch` are made."""
        return self._planner.plan_in_force()

    def status(self) -> dict[str, Any]:
        """Describe what the shop is doing now.

        Returns:
            JSON data with the `clock`, the state of the `machines`, the counts of `orders`, the `held` orders and the
            `pins`. Times are plant time.
        """
        status = views.status(self.state, self.settings, self._planner.plan_just_made())
        return self._in_service(status)

    def trace(self) -> Schedule:
        """Describe what has been executed so far.

        Returns:
            A schedule in the format `hmrs-trace/1`, with the finished and the aborted activities as far back as
            `Settings.history` keeps them. Open orders are listed under `unscheduled`.
        """
        return views.trace(self.state, self.policy.name)

    def _apply(self, event: Event) -> None:
        shop, applied = self.shop, intake.as_applied(self.shop.plant, event, self.clock)
        intake.apply(self._floor, applied)
        if self.shop is not shop:
            # The floor's processes and the solver's memory both belong to the old shop, so both are built anew.
            revisions = self.revisions
            self._build_floor_and_planner()
            self._planner.revisions = revisions
        if self.on_applied:
            self.on_applied(applied)

    def _in_service(self, document: dict[str, Any]) -> dict[str, Any]:
        gone = self.out_of_service()
        return document | {"machines": [m for m in document["machines"] if m["id"] not in gone]} if gone else document

    def _require_repaired(self) -> None:
        if self.state.planning.causes or not self.revision:
            raise RuntimeError("events have come since the last revision: call repair() first")


def _changed_shop_in(snapshot: Mapping[str, Any]) -> Shop | None:
    stored = snapshot.get("changed_plant") if isinstance(snapshot, Mapping) else None
    return ChangedShop(*plants_from(stored), stored["version"]) if stored else None
