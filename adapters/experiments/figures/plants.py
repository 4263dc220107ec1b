"""The plant on which the figures for routings are measured."""

from scenarios.generator import generate
from scheduler.model.plant import Plant

STEPS = 5


def routed_plant(orders: int, seed: int, *, shifts: bool, max_quantity: int = 1) -> Plant:
    """Generate orders of five steps with due dates, on 20 machines of 10 configurations."""
    return generate(orders, 10, 20, seed, steps=STEPS, max_quantity=max_quantity, due_spread=1.5, shifts=shifts)
