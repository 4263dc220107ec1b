"""Plants, schedules and the solvers. The names in `__all__` are the public interface."""

from scheduler.budget import Budget
from scheduler.checker import check_schedule
from scheduler.errors import EngineError, InputError, NoScheduleError
from scheduler.orders import Order, Product
from scheduler.plan import Batch
from scheduler.plant import Configuration, Machine, Plant
from scheduler.schedule import Schedule
from scheduler.solving import solve

__all__ = [
    "Batch",
    "Budget",
    "Configuration",
    "EngineError",
    "InputError",
    "Machine",
    "NoScheduleError",
    "Order",
    "Plant",
    "Product",
    "Schedule",
    "check_schedule",
    "solve",
]
