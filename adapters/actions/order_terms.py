"""The data with which the page fills in its forms about an order."""

from typing import Any

from scheduler.errors import InputError
from scheduler.model.jobs import order_and_operation
from scheduler.model.orders import Order
from scheduler.units import from_ticks
from twin.questions import ProposedOrder
from twin.state import pins, pool
from twin.state.changed_shop import retired_in
from twin.state.shop_state import ShopState
from twin.what_if.question_events import order_proposed


def order_terms(state: ShopState, name: str) -> dict[str, Any]:
    """Return an order's dates, steps and pins, in plant time. Raises InputError unless the order is open."""
    record = pool.open_order(state, name)
    if record is None:
        raise InputError(f"order_id: no order {name!r:.200} is waiting or running")
    order, first, shop = Order.model_validate_json(record.source), record.jobs[0], state.shop
    pinned_to = {pin.job: pin.machine for pin in record.pins}
    in_use = [machine for machine in shop.machine_ids if machine not in retired_in(shop).machines]
    copy = order_proposed(state, ProposedOrder(like=name))
    return {
        "id": name,
        "quantity": order.quantity,
        "priority": order.priority,
        "due": None if first.due is None else from_ticks(first.due),
        "release": from_ticks(first.release) if first.release else None,
        "hold": record.hold,
        "steps": [
            {
                "operation": order_and_operation(job.id)[1],
                "waiting": progress.waiting,
                "machines": [machine for machine in in_use if pins.slots_on(shop, job, machine)],
                "pinned_to": pinned_to.get(job.id),
            }
            for job, progress in zip(record.jobs, record.progress, strict=True)
        ],
        "copy": copy.model_dump(mode="json", exclude_defaults=True, exclude={"id"}),
    }
