"""Plants, schedules and the solvers. The names in `__all__` are the public interface."""

from scheduler.budget import Budget
from scheduler.checking.checker import check_schedule
from scheduler.errors import EngineError, InputError, NoScheduleError
from scheduler.model.orders import Operation, Order, Product
from scheduler.model.plan import Batch, Plan
from scheduler.model.plant import Configuration, Machine, Plant
from scheduler.model.problem import Problem
from scheduler.model.schedule import Schedule
from scheduler.solving import solve

__all__ = [
    "Batch",
    "Budget",
    "Configuration",
    "EngineError",
    "InputError",
    "Machine",
    "NoScheduleError",
    "Operation",
    "Order",
    "Plan",
    "Plant",
    "Problem",
    "Product",
    "Schedule",
    "check_schedule",
    "solve",
]
