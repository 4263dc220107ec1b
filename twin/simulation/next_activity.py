"""What a machine does next, and how long that takes. Every duration comes from the plant."""

from typing import NamedTuple

from scheduler.model.shop import Shop
from scheduler.timing.timetable import ActivityKind
from scheduler.units import NEVER, to_ticks
from twin.simulation.shifts import earliest_start
from twin.state.batches import live_batches
from twin.state.failed_heads import unusable
from twin.state.pool import is_ready
from twin.state.records import Phase, QueuedBatch, with_pieces
from twin.state.shop_state import ShopState


class NextActivity(NamedTuple):
    """A change, service or batch that a machine is about to start. Times are ticks."""

    kind: ActivityKind
    configuration: str
    phases: tuple[Phase, ...]
    start: int = 0
    """The earliest start, or NEVER if the activity waits for an earlier step or fits no shift."""
    batch: QueuedBatch | None = None
    waits_for: str | None = None
    """An order of the batch that has yet to end an earlier step."""

    @property
    def duration(self) -> int:
        """The nominal working time, without breaks."""
        return sum([ticks for _, ticks in self.phases])


def next_activity(state: ShopState, index: int) -> NextActivity | None:
    """Return the change, service or batch that a machine's first queued batch calls for, or None if it must idle."""
    shop, machine = state.shop, state.machines[index]
    batch = next(live_batches(state, index), None)
    if batch is None or batch.configuration in machine.configurations_down:
        return None
    if batch.configuration != machine.mounted:
        stop = changeover_path(shop, index, machine.mounted, batch.configuration, unusable(state, index))[0]
        return timed(state, index, change_activity(shop, index, machine.mounted, stop))
    if needs_service(state, index, batch):
        return timed(state, index, service_activity(shop, index, batch.configuration))
    return timed(state, index, batch_activity(state, index, batch))


def timed(state: ShopState, index: int, upcoming: NextActivity, not_before: int = 0) -> NextActivity:
    """Set the activity's earliest start: released, after its earlier steps, within a shift and clear of maintenance."""
    shop, start, maintenance = state.shop, max(state.clock, not_before), state.machines[index].maintenance
    for name in upcoming.batch.jobs if upcoming.batch else ():
        job = state.waiting[name]
        if not is_ready(state, job):
            return NextActivity(
                upcoming.kind, upcoming.configuration, upcoming.phases, NEVER, upcoming.batch, job.order
            )
        start = max(start, job.release)
    if shop.hours[index] or maintenance:
        attended = (
            upcoming.phases[0][1] if upcoming.batch and shop.at_shift_end[index] == "run_on" else upcoming.duration
        )
        start = earliest_start(shop, index, start, upcoming.duration, attended, maintenance)
    return NextActivity(upcoming.kind, upcoming.configuration, upcoming.phases, start, upcoming.batch)


def changeover_path(shop: Shop, index: int, source: str | None, target: str, avoid: frozenset[str]) -> list[str]:
    """Return the configurations that the quickest change from `source` mounts in turn, with `target` as the last."""
    stops = shop.changeovers(index, avoid).stops(shop.position(index, source), shop.position(index, target))
    return [shop.configuration_ids[shop.first_slot.item(index) + stop] for stop in stops]


def change_activity(shop: Shop, index: int, source: str | None, target: str) -> NextActivity:
    """Return the direct change between two configurations, in steps if the machine has a head changer."""
    if changer := shop.plant.machines[index].head_changer:
        return NextActivity(
            "reconfigure", target, tuple((step, to_ticks(t)) for step, t in changer.steps(source, target))
        )
    ticks = shop.direct_changes[index].item(shop.position(index, source), shop.position(index, target))
    return NextActivity("reconfigure", target, (("change", ticks),))


def service_activity(shop: Shop, index: int, configuration: str) -> NextActivity:
    """Return the service of a head."""
    return NextActivity(
        "service", configuration, (("service", shop.service_time.item(shop.slot(index, configuration))),)
    )


def batch_activity(state: ShopState, index: int, batch: QueuedBatch) -> NextActivity:
    """Return a batch as an activity, whose phases are its setup and then each of its jobs."""
    slot = state.shop.slot(index, batch.configuration)
    jobs = [(job, n * state.waiting[job].times.item(slot)) for job, n in with_pieces(batch.jobs, batch.pieces)]
    return NextActivity("batch", batch.configuration, (("setup", state.shop.setup.item(slot)), *jobs), batch=batch)


def needs_service(state: ShopState, index: int, batch: QueuedBatch) -> bool:
    """Return whether the batch would take its head past the head's service life."""
    life = state.shop.service_life.item(state.shop.slot(index, batch.configuration))
    if life >= NEVER:
        return False
    work = sum(ticks for _, ticks in batch_activity(state, index, batch).phases[1:])
    return state.machines[index].worn(batch.configuration) + work > life
