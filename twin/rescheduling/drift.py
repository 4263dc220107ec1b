"""Drift: how far each machine runs ahead of the published plan or behind it."""

from twin.state.records import Breakdown
from twin.state.shop_state import MachineState, ShopState


def deviation(machine: MachineState, now: int) -> int:
    """Return how many ticks a machine is behind the latest revision. The result is negative if it is ahead."""
    if machine.down:
        return 0
    if machine.work and machine.work.kind == "batch":
        return max(now, machine.work.expected_end) - machine.work.planned_end
    return max(machine.overrun, now - machine.queue[0].start) if machine.queue else machine.overrun


def drift_causes(state: ShopState, threshold: int) -> list[str]:
    """Return, in words, each drift past `threshold` and each overdue repair. Any of them calls for a new revision."""
    causes, then = [], state.planning.revised_at
    for name, machine in zip(state.shop.machine_ids, state.machines, strict=True):
        drift, down = machine.slip + deviation(machine, state.clock), machine.down
        if abs(drift) > threshold:
            causes.append(f"{name} is {'behind' if drift > 0 else 'ahead of'} the plan")
        elif down and _is_overdue(down, then, state.clock):
            causes.append(f"{name} is down for longer than expected")
        for head, failure in machine.configuration_failures:
            if _is_overdue(failure, then, state.clock):
                causes.append(f"{head} on {name} is down for longer than expected")
    return causes


def _is_overdue(failure: Breakdown, revised_at: int, now: int) -> bool:
    return failure.since <= revised_at and failure.expected_end(now) != failure.expected_end(revised_at)


def absorb(state: ShopState, threshold: int, *, solved: bool) -> None:
    """Add each machine's deviation to its `slip`, before a revision retimes the plan and so hides that deviation.

    Many small delays thus add up to a re-solve. The sums start again after a re-solve, or once one passes `threshold`.
    """
    for machine in state.machines:
        machine.slip += deviation(machine, state.clock)
        machine.overrun = 0
    if solved or any(abs(machine.slip) > threshold for machine in state.machines):
        for machine in state.machines:
            machine.slip = 0


def next_alarm(state: ShopState, threshold: int) -> int | None:
    """Return the tick at which `drift_causes` will next find something if no event comes, or None for never."""
    alarms: list[int | None] = []
    for machine in state.machines:
        alarms += [failure.expected_end(state.clock) for _, failure in machine.configuration_failures]
        if machine.down:
            alarms.append(machine.down.expected_end(state.clock))
        elif machine.work and machine.work.kind == "batch":
            alarms.append(machine.work.planned_end + threshold - machine.slip + 1)
        elif machine.queue:
            alarms.append(machine.queue[0].start + threshold - machine.slip + 1)
    return min((alarm for alarm in alarms if alarm is not None and alarm > state.clock), default=None)
