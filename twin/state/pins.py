"""Pins, which tie a job to one machine: their effect on the job, and whether they can be kept."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from scheduler.model.jobs import INELIGIBLE, NO_MACHINE, Job, order_and_operation
from scheduler.model.shop import Shop
from twin.state.records import OrderRecord, Pin
from twin.state.shop_state import ShopState


def slots_on(shop: Shop, job: Job, machine: str) -> list[int]:
    """Return the slots of a machine that can make the job. The list is empty if the plant has no such machine."""
    return [slot for slot in shop.slots.get(machine, {}).values() if job.times.item(slot) >= 0]


def pinned(shop: Shop, record: OrderRecord, job: Job) -> Job:
    """Return the job restricted to the machine of its pin, if it has one.

    The job is held if it cannot be made there.
    """
    pin = next((pin for pin in record.pins if pin.job == job.id), None)
    if pin is None or job.obstacle:
        return job
    times = np.where(shop.machine_of == shop.machine_index.get(pin.machine, NO_MACHINE), job.times, INELIGIBLE)
    obstacle = None if times.max() >= 0 else f"it is pinned to {pin.machine}, which can no longer make it"
    return replace(job, times=times, obstacle=obstacle)


def in_force(state: ShopState) -> Iterator[Pin]:
    """Yield the pins whose jobs have pieces waiting."""
    return (pin for record in state.orders.values() for pin in record.pins if pin.job in state.waiting)


def hindrance(state: ShopState, pin: Pin) -> str | None:
    """Return why the pin's machine cannot make the job now, or None if it can."""
    shop = state.shop
    if not (slots := slots_on(shop, state.waiting[pin.job], pin.machine)):
        return f"{pin.machine} can no longer make it"
    machine, heads = state.machines[shop.machine_index[pin.machine]], [shop.configuration_ids[slot] for slot in slots]
    if machine.down:
        return f"{pin.machine} is down"
    return f"{', '.join(heads)} on {pin.machine} is down" if machine.configurations_down.issuperset(heads) else None


def with_pin(state: ShopState, order: str, reason: str) -> str:
    """Add to the `reason` why an order is held any pin that keeps the order from other machines."""
    for pin in state.orders[order].pins if order in state.orders else ():
        if pin.job in state.waiting and not state.waiting[pin.job].obstacle and hindrance(state, pin):
            return f"{reason}; it is pinned to {pin.machine}"
    return reason


def documents(state: ShopState) -> list[dict[str, Any]]:
    """Return the pins in force, as the schedule and the state list them."""
    listed = []
    for pin in in_force(state):
        (order, operation), reason = order_and_operation(pin.job), hindrance(state, pin)
        fields = {"order": order, "operation": operation, "machine": pin.machine, "next": pin.turn > 0}
        listed.append({k: v for k, v in (fields | {"kept": not reason, "reason": reason}).items() if v is not None})
    return listed
