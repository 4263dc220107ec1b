"""Changing an order's quantity, times, routing or machine. Work that has started is not affected."""

from collections.abc import Iterator

from scheduler.model.jobs import job_id, order_and_operation
from scheduler.model.orders import Operation, Order, steps_of
from twin.events.base import OvertakenError
from twin.rescheduling.validation import batch_fault
from twin.state import batches, pool
from twin.state.order_jobs import jobs_in_force
from twin.state.records import JobProgress, OrderRecord, QueuedBatch
from twin.state.shop_state import ShopState


def continued(state: ShopState, old: OrderRecord, order: Order) -> OrderRecord:
    """Return a record for the changed `order`, with the progress, hold and pins of `old`.

    Steps are matched by their ids. A step that has begun keeps its place; if the new routing lacks it, no more of it is
    made. Raises InputError, naming the field, if the change is not possible.
    """
    wanted = {
        job_id(order.id, step.operation) for step in steps_of(order, state.shop.products.get(order.product or ""))
    }
    jobs_in_force(state.shop, order)  # Compile it as sent first, so that errors name the sender's fields.
    order = _with_begun_steps(state, old, order, wanted)
    new = OrderRecord.of(order, jobs_in_force(state.shop, order, is_begun=old.is_begun), old.arrived)
    before = {job.id: (old.progress[step], old.started(step)) for step, job in enumerate(old.jobs)}
    progress = []
    for job in new.jobs:
        earlier, started = before.get(job.id, (JobProgress(0), 0))
        needed = job.quantity if job.id in wanted else 0
        waiting, spare = max(0, needed - started), max(0, started - needed)
        progress.append(earlier._replace(waiting=waiting, spare=spare, dropped=job.id not in wanted))
    pins = tuple(pin for pin in old.pins if pin.job in wanted)
    return new._replace(progress=tuple(progress), hold=old.hold, pins=pins)


def install(state: ShopState, old: OrderRecord, new: OrderRecord) -> None:
    """Replace an order's record. Its queued batches keep their places if they can still be made there."""
    pool.change(state, new)
    names = [job.id for job in old.jobs]
    for name in names:
        state.planning.promised.pop(name, None)
    is_same_routing = names == [job.id for job in new.jobs]
    batches.withdraw(state, names, lambda index, batch: is_same_routing and still_fits(state, index, batch))


def still_fits(state: ShopState, index: int, batch: QueuedBatch) -> bool:
    """Return whether a queued batch can still be made on machine `index`, after its orders or the plant changed."""
    lots = state.waiting_lots(batch)
    if not batch.pieces and any(job.quantity > 1 for job, _ in lots):
        return False
    return not (lots and batch_fault(state.shop, state.shop.slot(index, batch.configuration), lots))


def remarks(old: OrderRecord, new: OrderRecord, order: Order) -> Iterator[str]:
    """Yield a warning for each way in which `new`, the result of `continued`, departs from the `order` asked for."""
    steps = list(zip(new.jobs, new.progress, strict=True))
    kept = [order_and_operation(job.id)[1] for job, progress in steps if not progress.dropped]
    if order.operations and kept != [operation.id for operation in order.operations]:
        yield f"operations: steps that have begun stay ahead, so the routing is now {', '.join(map(str, kept))}"
    if order.quantity != old.jobs[0].quantity and (spare := max(p.spare * (not p.dropped) for _, p in steps)):
        yield f"quantity: {order.quantity + spare:,} pieces are already made or running, and stay so"
    elif not any(progress.waiting for progress in new.progress):
        yield f"order {new.id!r} has no unstarted work, and what has started keeps what it has"
    for pin in set(old.pins) - set(new.pins):
        yield f"the pin to {pin.machine!r} is dropped, since its step is no longer in the routing"


def _with_begun_steps(state: ShopState, old: OrderRecord, order: Order, wanted: set[str]) -> Order:
    begun = [step for step in range(len(old.jobs)) if old.started(step)]
    source, products = Order.model_validate_json(old.source), state.shop.products
    earlier, later = (steps_of(own, products.get(own.product or "")) for own in (source, order))
    if not begun or (earlier[0].operation is None and later[0].operation is None):
        return order
    if earlier[0].operation is None:
        raise OvertakenError(f"operations: order {old.id!r} has begun as a single step, so it cannot gain a routing")
    if later[0].operation is None:
        raise OvertakenError(f"processing_times: order {old.id!r} has begun its routing, so give its `operations`")
    given = {step.operation: step for step in later}
    front = [
        given.get(step.operation, step)
        for number, step in enumerate(earlier[: begun[-1] + 1])
        if number in begun or old.jobs[number].id in wanted
    ]
    steps = [*front, *(step for step in later if step not in front)]
    if steps == later:
        return order
    operations = [Operation(id=str(s.operation), wait=s.wait, processing_times=s.processing_times) for s in steps]
    return order.model_copy(update={"operations": operations})
