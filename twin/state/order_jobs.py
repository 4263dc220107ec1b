"""Compiling an order into jobs, in a shop that may have retired a machine, configuration or product that it names."""

from dataclasses import replace

import numpy as np

from scheduler.model.jobs import INELIGIBLE, Job
from scheduler.model.order_jobs import jobs_of
from scheduler.model.orders import Order, ProcessingTimes, RoutingStep, steps_of
from scheduler.model.shop import Shop
from twin.state.changed_shop import ChangedShop, Retired

_RETIRED_NAMED = 5


def jobs_in_force(shop: Shop, order: Order, *, is_begun: bool = False) -> tuple[Job, ...]:
    """Compile an order as `jobs_of` does, but hold work that needs something retired, and give that as the reason.

    An order that `is_begun` goes on as far as the first step that nothing can make. Any other is held whole.
    """
    if not isinstance(shop, ChangedShop):
        return jobs_of(shop, order)
    if has_lost_its_machine(shop, order):
        order = order.model_copy(update={"machine": None})
    jobs = jobs_of(shop, order)
    if order.product in shop.retired.products and not order.has_own_times:
        reason, nowhere = f"its product {order.product!r} is retired", np.full_like(jobs[0].times, INELIGIBLE)
        return tuple(replace(job, times=nowhere, obstacle=reason) for job in jobs)
    if jobs[0].obstacle is None:
        return jobs
    steps = zip(jobs, steps_of(order, shop.products.get(order.product or "")), strict=True)
    obstacles = [None if job.times.max() >= 0 else _obstacle(shop, order, step) for job, step in steps]
    first = None if is_begun else next(filter(None, obstacles))
    return tuple(replace(job, obstacle=first or own) for job, own in zip(jobs, obstacles, strict=True))


def has_lost_its_machine(shop: Shop, order: Order) -> bool:
    """Return whether the order names a `machine` on which everything that it could use is retired."""
    if (chosen := order.machine) is None or not isinstance(shop, ChangedShop):
        return False
    steps = steps_of(order, shop.products.get(order.product or ""))
    listed = [(chosen, name) for step in steps for name in step.processing_times.get(chosen, ())]
    return shop.retired.configurations.issuperset(listed) if listed else chosen in shop.retired.machines


def retired_among(retired: Retired, times: ProcessingTimes) -> list[str]:
    """Return the retired machines and configurations that these processing times list, in words."""
    names = (
        machine if machine in retired.machines else f"{name} on {machine}"
        for machine, row in times.items()
        for name in row
        if (machine, name) in retired.configurations
    )
    return list(dict.fromkeys(names))


def _obstacle(shop: ChangedShop, order: Order, step: RoutingStep) -> str:
    listed, chosen = step.processing_times, order.machine
    listed = {chosen: listed[chosen]} if chosen in listed else listed
    left = {
        machine: {name: time for name, time in row.items() if (machine, name) not in shop.retired.configurations}
        for machine, row in listed.items()
    }
    retired = retired_among(shop.retired, listed)
    causes = [f"{', '.join(retired[:_RETIRED_NAMED])} {'is' if len(retired) == 1 else 'are'} retired"] * bool(retired)
    if any(left.values()) or not retired:
        alone = order.model_copy(update={"processing_times": left, "operations": None, "machine": None})
        causes.append(jobs_of(shop, alone)[0].obstacle or "")
    else:
        causes[0] = f"no machine is left for it: {causes[0]}"
    return ("" if step.operation is None else f"operation {step.operation!r}: ") + ", and ".join(causes)
