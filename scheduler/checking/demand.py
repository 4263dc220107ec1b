"""What each order asks for, with its product's defaults, its chosen machine and its dates worked in."""

import math
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from scheduler.errors import InputError
from scheduler.model.orders import Order, ProcessingTimes, Product
from scheduler.model.plant import Plant


class RequiredStep(NamedTuple):
    """One step of an order: its processing times where it may run, and the wait after it."""

    times: ProcessingTimes
    wait: float


class OrderDemand(NamedTuple):
    """What one order asks for, in plant time. `due` is infinite if the order has no due date."""

    quantity: int
    area: float
    height: float
    steps: dict[str | None, RequiredStep]
    """By operation, in sequence. An order with no routing has one step, under None."""
    machine: str | None
    release: float
    due: float
    priority: float


def demands_of(plant: Plant) -> dict[str, OrderDemand]:
    """Return each order's demand by its id. Raises InputError if a date cannot be read."""
    products = {product.id: product for product in plant.products}
    return {order.id: _demand(plant, order, products.get(order.product or "", order)) for order in plant.orders}


def step_name(order: str, operation: str | None) -> str:
    """Name a step for a fault's text, as in "order O1 at mill"."""
    return f"order {order}" if operation is None else f"order {order} at {operation}"


def _demand(plant: Plant, order: Order, defaults: Order | Product) -> OrderDemand:
    def read(field: str, reading: Callable[[float | datetime], float], absent: float) -> float:
        moment = getattr(order, field)
        try:
            return absent if moment is None else reading(moment)
        except InputError as error:
            raise InputError(f"orders[{order.id}].{field}: {error}") from None

    def step(times: ProcessingTimes, wait: float) -> RequiredStep:
        chosen = order.machine
        return RequiredStep({chosen: times[chosen]} if chosen and times.get(chosen) else times, wait)

    source = defaults if order.processing_times is None and order.operations is None else order
    steps: dict[str | None, RequiredStep] = {o.id: step(o.processing_times, o.wait) for o in source.operations or ()}
    return OrderDemand(
        quantity=order.quantity,
        area=(defaults.area if order.area is None else order.area) or 0.0,
        height=(defaults.height if order.height is None else order.height) or 0.0,
        steps=steps or {None: step(source.processing_times or {}, 0.0)},
        machine=order.machine,
        release=read("release", plant.plant_time, 0.0),
        due=read("due", plant.due_time, math.inf),
        priority=plant.weight_of(order.priority),
    )
