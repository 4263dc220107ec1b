"""The checker that follows a run from revision to revision, using only the schedules that it publishes."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from scenarios.stress.checking.activities import (
    Document,
    ListedActivity,
    activities_of,
    first_start_in_hours,
    maintenance_end,
)
from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.checking.pieces import PieceCount, unknown_steps
from scenarios.stress.checking.plans import STARTED, plan_violations
from scheduler.units import NEVER, from_ticks, to_ticks


class RevisionChecker:
    """Checks each plan against the events so far, and checks that the floor followed the previous plan.

    The findings gather in `violations`.
    """

    def __init__(self, *, with_reports: bool = False) -> None:
        """Set `with_reports` if the floor's own reports decide when batches start and end.

        Idle machines are then not checked, and a running change may be taken back, because the twin only presumes it.
        """
        self._with_reports = with_reports
        self.violations: list[str] = []
        self._done: Counter[ListedActivity] = Counter()
        self._running: list[ListedActivity] = []
        self._lanes: dict[str, list[ListedActivity]] = {}
        self._time = 0

    def see_revision(self, schedule: Document, facts: RunFacts) -> None:
        """Check the next schedule, which must include its history. `facts` must hold the events so far."""
        activities, now = activities_of(schedule), to_ticks(schedule["time"])
        if self._with_reports:
            facts.drop_all_pins()
        started = [activity for activity in activities if activity.stage in STARTED]
        self._compare(facts, started, f"revision {schedule['revision']}", now)
        self.violations += plan_violations(facts, schedule, activities)
        self._lanes, self._time = _by_machine(activities), now

    def see_trace(self, trace: Document, facts: RunFacts) -> None:
        """Check the final trace against the last revision."""
        self._compare(facts, activities_of(trace), "the trace", NEVER)

    def _compare(self, facts: RunFacts, started: list[ListedActivity], place: str, now: int) -> None:
        done = Counter(_uninspected(activity) for activity in started if activity.stage != "running")
        identities = set(map(_identity, started))
        # A running batch may vanish if it was given up, or if it is paused on a machine that is still down.
        given_up = self._given_up(facts)
        running = [a for a in self._running if not (a.machine in given_up or (a.pauses and facts.is_down(a.machine)))]
        # A breakdown that is reported late may turn out to have ended before the batch began. The batch then goes on,
        # even if an earlier revision showed it as aborted.
        late = {
            (machine, down.start) for machine in facts.machines for down in facts.resumable(machine) if down.is_late
        }
        running = [a for a in running if not any(machine == a.machine and a.start <= time for machine, time in late)]
        undone = (a for a in self._done - done if not (a.aborted and (a.machine, a.end) in late))
        changed = [*undone, *(activity for activity in running if _identity(activity) not in identities)]
        self.violations += [f"started work stays: {place} changes {activity}" for activity in changed]
        if not (changed or self._with_reports or now == self._time or unknown_steps(facts, started)):
            self.violations += [f"no starved machine: {fault}" for fault in self._needless_waits(facts, started, now)]
        self._done = done
        self._running = [a for a in started if a.stage == "running" and (a.items or not self._with_reports)]

    def _given_up(self, facts: RunFacts) -> set[str]:
        """Return the machines whose batch may have been given up since the last revision, leaving no entry."""
        return {machine for machine, time in facts.give_ups if time >= self._time}

    def _needless_waits(self, facts: RunFacts, started: list[ListedActivity], now: int) -> Iterator[str]:
        """Find machines that did not start their next planned activity as early as they could.

        Nothing has disturbed the floor since the last revision, so the plan of that revision applies.
        """
        count, lanes = PieceCount(facts, [a for a in started if a.stage != "running"]), _by_machine(started)
        for machine, before in self._lanes.items():
            is_down = any(down.start <= self._time < down.end for down in facts.downtimes[machine, None])
            if is_down or machine in self._given_up(facts):
                continue
            lane, first = lanes[machine], sum(activity.stage in STARTED for activity in before)
            following = [(activity, activity.start) for activity in lane[first:]]
            if not (lane and lane[-1].stage == "running"):
                following += [(activity, now) for activity in before[len(lane) : len(lane) + 1]]
            for position, (activity, start) in enumerate(following, first):
                # A machine does not begin the changes that lead to a failed head until the head is back.
                head = next((a.configuration for a in before[position:] if a.items), activity.configuration)
                if any(down.start <= self._time < down.end for down in facts.downtimes[machine, head]):
                    break
                free = max([self._time, *(previous.end for previous in lane[position - 1 : position] if position)])
                if (earliest := self._earliest_start(facts, count, activity, free)) < start:
                    yield f"{machine} is idle at {from_ticks(earliest):.12g}, when its {activity.kind} could start"
                    break

    def _earliest_start(self, facts: RunFacts, count: PieceCount, activity: ListedActivity, ready: int) -> int:
        for item in activity.items:
            known = facts.orders[item.order]
            if known.quantity_or_routing_changed:
                return NEVER
            ready = max(ready, known.release_at(self._time))
            for step in known.steps_before(item.operation):
                key = (item.order, step.operation)
                if count.end(key) == NEVER:
                    return NEVER
                ready = max(ready, count.batches[key][-1][0].end + step.wait)
        # This start makes the activity use the versions of its orders that were in force at the last revision.
        activity = activity._replace(start=self._time)
        while True:
            start = first_start_in_hours(facts, activity, ready)
            if (after := maintenance_end(facts, activity, start, self._time)) is None:
                return start
            ready = after


def _by_machine(activities: list[ListedActivity]) -> dict[str, list[ListedActivity]]:
    lanes = defaultdict(list)
    for activity in activities:
        lanes[activity.machine].append(activity)
    return lanes


def _uninspected(activity: ListedActivity) -> ListedActivity:
    """Return the activity with all its pieces counted as good, since a later report may change that count."""
    return activity._replace(items=tuple(item._replace(good=item.pieces) for item in activity.items), stage=None)


def _identity(activity: ListedActivity) -> tuple[object, ...]:
    return activity.machine, activity.kind, activity.configuration, activity.start, _uninspected(activity).items
