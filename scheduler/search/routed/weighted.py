"""Annealing for the least weighted cost, with the moves of the routed search."""

import numpy as np

from scheduler.budget import Meter
from scheduler.model.plan import Plan
from scheduler.objectives.margins import margin_records
from scheduler.objectives.ranking import Ranking
from scheduler.objectives.weights import Limits, Weights
from scheduler.search.annealing_run import SLICE_WORK
from scheduler.search.routed.annealing import anneal
from scheduler.search.routed.search import CALENDAR_SLOWDOWN, STEPS_PER_WORK, WORK_PER_LOT
from scheduler.search.routed.tables import search_tables
from scheduler.timing.sequence import plan_of_sequence
from scheduler.units import WEIGHT_SCALE

MOST_TRIALS = 1500
"""The most moves to try for each lot. More would gain little, and keep a small shop waiting for its plan."""
AMPLE_TRIALS = 500
"""With fewer moves than this for each lot the search starts cooler, as it could not undo the damage of a hot start."""
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.15, 0.01
"""The unit is the weighted cost of one more typical job, whose time all machines share."""
FEWEST_SLICES = 12
PRICE_OF_EXCESS = 3.0


def improve(ranking: Ranking, plan: Plan, meter: Meter, seed: int) -> Plan:
    """Cool once from a valid plan, and return the best plan met.

    The caller must rank it, as a kernel's sums are rounded.
    """
    problem, weights = ranking.problem, ranking.weights
    # An integer among the weights or limits would make numba compile the kernel once more.
    tables = search_tables(problem, plan, seed)._replace(
        weights=Weights(*map(float, weights)), limits=Limits(*map(float, ranking.limits))
    )
    tables.margins[:] = margin_records(problem)
    state, pace = tables.sequence.state[0], STEPS_PER_WORK / (CALENDAR_SLOWDOWN if any(problem.shop.hours) else 1)
    state["is_weighted"], state["committed_until"] = True, problem.committed_until
    anneal(tables, 0, True)
    lots = tables.best[: state["best_count"]]
    meter.charge(WORK_PER_LOT * len(lots))
    sweep_work = max(10, len(lots)) * (int(state["steps"]) + 8) / pace
    share = meter.portion(MOST_TRIALS * sweep_work)
    amount, machines = share.remaining, len(problem.machines)
    job_time = max(1.0, float((lots["pieces"] * lots["time"]).sum() + tables.decoding.overheads.sum()) / len(lots))
    scale = job_time * (weights.makespan / machines + weights.machine_time + weights.flow_time)
    heat = min(1.0, amount / sweep_work / AMPLE_TRIALS) ** 0.5
    while not share.expired():
        progress = 1 - share.remaining / amount
        temperature = scale * heat * FIRST_TEMPERATURE ** (1 - progress) * LAST_TEMPERATURE**progress
        state["per_effort"], state["per_cost"] = 1 / temperature, PRICE_OF_EXCESS / temperature
        state["per_tardiness"] = PRICE_OF_EXCESS / temperature / WEIGHT_SCALE
        state["per_split"], state["most_for_cost"], state["steps"] = 1e9, np.inf, 0
        anneal(tables, int(pace * min(SLICE_WORK, amount / FEWEST_SLICES)) + 1, False)
        share.charge(2e-5 + int(state["steps"]) / pace)
    return plan_of_sequence(problem, tables.best[: state["best_count"]])
