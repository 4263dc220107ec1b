"""The times that planning uses for a job: the nominal ones, corrected by what the floor has reported."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats
from scheduler.model.jobs import Job
from scheduler.model.orders import steps_of
from scheduler.model.shop import Shop
from twin.state import batches
from twin.state.durations import MOST_SPREAD, DurationEstimate, estimates_of, has_moved
from twin.state.records import QueuedBatch
from twin.state.shop_state import ShopState


class _Corrections(NamedTuple):
    """The corrections for one product, with a column for each slot."""

    factors: Floats
    spreads: Floats
    """Two rows: a factor on the job's stated spread, and a term that is added where the stated spread was zero.

    A factor keeps remanufacturing more variable than manufacturing, which one measured value for both would not.
    """


def as_planned(state: ShopState, job: Job) -> Job:
    """Return the job with its learned times and spread, or unchanged if nothing is learned or learning is off."""
    if not state.plans_on_learned_times or not (by_product := _corrections(state)):
        return job
    (factors, spreads), is_listed = by_product.get(job.product) or by_product[None], job.times >= 0
    # The time is capped, so that a piece that fitted a shift and a head's life still does and keeps its machine.
    times = np.minimum(np.rint(job.times * factors), np.maximum(job.times, state.shop.max_batch_work))
    widening, added = spreads.dot(is_listed).tolist()
    spread = min(MOST_SPREAD, (job.spread * widening + added) / max(1, np.count_nonzero(is_listed)))
    return replace(job, times=np.where(is_listed, times.astype(np.int64), job.times), spread=float(spread))


def switch(state: ShopState, wanted: bool) -> bool:
    """Turn planning on learned times on or off. Returns whether that changes any time."""
    if wanted == state.plans_on_learned_times:
        return False
    state.plans_on_learned_times, before = wanted, [machine.estimates for machine in state.machines]
    for machine in state.machines:
        latest = estimates_of(machine.measured) if wanted else ()
        machine.estimates = latest if has_moved((), latest) else ()
    return before != [machine.estimates for machine in state.machines]


def drop_batches_that_no_longer_fit(state: ShopState) -> None:
    """Drop the queued batches that new times make too long for a shift or a head's life. The repair replans them."""
    for index, machine in enumerate(state.machines):
        if unfit := [batch for batch in machine.queue if not _fits(state, index, batch)]:
            for batch in unfit:
                batches.retire(state, batch, len(unfit))
            dropped = {batch.id for batch in unfit}
            machine.queue = tuple(batch for batch in machine.queue if batch.id not in dropped)


def forget_outdated(state: ShopState) -> None:
    """Forget the measurements whose nominal times have changed, or a corrected plant would be corrected twice."""
    for index, machine in enumerate(state.machines):
        kinds = {(batch.configuration, batch.products) for batch in machine.measured}
        bases = {kind: basis_of(state.shop, index, *kind) for kind in kinds}
        valid = tuple(batch for batch in machine.measured if batch.basis == bases[batch.configuration, batch.products])
        if len(valid) < len(machine.measured):
            machine.measured, machine.estimates = valid, estimates_of(valid) if state.plans_on_learned_times else ()


def basis_of(shop: Shop, index: int, configuration: str, products: Sequence[str]) -> int:
    """Return a checksum of the setup time, and of these products' times in this configuration."""
    machine = shop.machine_ids[index]
    steps = [step for name in products if name in shop.products for step in steps_of(shop.products[name])]
    times = [float(step.processing_times.get(machine, {}).get(configuration, -1)) for step in steps]
    return zlib.crc32(repr((shop.setup.item(shop.slot(index, configuration)), times)).encode())


def _fits(state: ShopState, index: int, batch: QueuedBatch) -> bool:
    slot = state.shop.slot(index, batch.configuration)
    lots = state.waiting_lots(batch)
    work = sum(pieces * job.times.item(slot) for job, pieces in lots)
    return sum(pieces for _, pieces in lots) <= 1 or work <= state.shop.max_batch_work.item(slot)


def _corrections(state: ShopState) -> dict[str | None, _Corrections]:
    """Return the corrections by product, with those for any other product under None. Empty if nothing is learned."""
    shop, in_force = state.shop, [machine.estimates for machine in state.machines]
    known = shop.derived.get("corrections")
    if known is None or known[0] != in_force:
        shop.derived["corrections"] = known = in_force, _tabulated(shop, in_force)
    return known[1]


def _tabulated(shop: Shop, in_force: Sequence[Sequence[DurationEstimate]]) -> dict[str | None, _Corrections]:
    ones, listed = np.ones(len(shop.setup)), [(index, e) for index, own in enumerate(in_force) for e in own]
    tables: dict[str | None, _Corrections] = {None: _Corrections(ones, np.array([ones, 0 * ones]))} if listed else {}
    # A product's table starts as a copy of the general one, so that must be complete by then.
    for index, estimate in sorted(listed, key=lambda entry: entry[1].product is not None):
        if estimate.product not in tables:
            tables[estimate.product] = _Corrections(*(column.copy() for column in tables[None]))
        name, table, stated = estimate.configuration, tables[estimate.product], estimate.stated_spread
        slots = shop.machine_of == index if name is None else shop.slot(index, name)
        table.factors[slots] = estimate.factor
        if (spread := estimate.spread) is not None:
            table.spreads[0, slots], table.spreads[1, slots] = (spread / stated, 0) if stated else (1, spread)
    return tables
