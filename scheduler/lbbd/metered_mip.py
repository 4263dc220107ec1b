"""Solving a docplex model within either kind of budget."""

from typing import Any

from docplex.mp.model import Model

from scheduler.budget import Meter
from scheduler.engines import MipResult, solve_mip


def root_work(variables: int) -> float:
    """About what HiGHS spends on such a model before it branches."""
    return 0.004 + 6e-4 * variables + 4e-7 * variables**2


def is_affordable(variables: int, meter: Meter) -> bool:
    """The clock can stop an engine anywhere, so it need only reach its first bound. A node limit cannot."""
    return meter.remaining >= (root_work(variables) if meter.counted else 0.01 + 2.5e-4 * variables)


def solve_metered(model: Model, engine: str, meter: Meter, **options: Any) -> MipResult:
    variables = model.number_of_variables
    node_work = 5e-4 + 3e-5 * variables
    limits: dict[str, Any] = {"seconds": meter.remaining}
    if meter.counted:
        limits = {"node_limit": max(1, int((meter.remaining - root_work(variables)) / node_work))}
    result = solve_mip(model, engine=engine, should_stop=meter.is_cancelled, **limits, **options)
    meter.charge(root_work(variables) + node_work * result.nodes)
    return result
