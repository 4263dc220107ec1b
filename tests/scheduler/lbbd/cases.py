"""Tiny rescheduling problems, and what is needed to test one part of the method on them at a time."""

import random
from dataclasses import replace
from itertools import count

from scheduler import Plant
from scheduler.blocks.incumbents import IncumbentStore
from scheduler.blocks.model import blocks_of
from scheduler.budget import Budget, Meter
from scheduler.lbbd.translation import assignment_of
from scheduler.model.plan import Batch
from scheduler.model.problem import Problem
from tests.support.brute_force import optimal_makespan
from tests.support.tiny import PLANT_SWITCHES, UNTIMED_SWITCHES, some, tiny_plant, tiny_problem


def untimed_problem(seed, **size):
    """The first problem from this seed on that leaves something to plan."""
    problems = (tiny_problem(s, *some(s, UNTIMED_SWITCHES), **size) for s in count(seed))
    return replace(next(problem for problem in problems if problem.jobs), committed_until=0)


def problem_with_moves(seed):
    problems = (tiny_problem(s, "move_costs", *some(s, UNTIMED_SWITCHES), orders=5) for s in count(seed))
    return replace(next(problem for problem in problems if problem.jobs), committed_until=0)


def board_of(problem):
    """Start from a poor plan, each order alone in its last eligible slot, so that the tested part must do the work."""
    lanes = [[] for _ in problem.machines]
    for job, times in zip(problem.jobs, problem.times, strict=True):
        slot = (times >= 0).nonzero()[0][-1]
        lanes[problem.shop.machine_of[slot]].append(Batch(problem.shop.configuration_ids[slot], (job.id,)))
    blocks = blocks_of(problem)
    return IncumbentStore(blocks, assignment_of(problem, blocks, tuple(map(tuple, lanes))))


def shortest_makespan(problem):
    """Return the least makespan by brute force, in ticks since the store's origin."""
    return optimal_makespan(problem) - blocks_of(problem).origin


def plenty():
    return Meter(Budget(work=1000))


def rescaled(seed):
    """Times that span many orders of magnitude within one plant, as when a huge change time stands for 'never'."""
    rng, document = random.Random(seed), tiny_plant(seed, *some(seed, PLANT_SWITCHES), orders=6).to_document()
    scale = rng.choice([0.001, 1, 1000])

    def scaled(time):
        return rng.choice([time * scale] * 8 + [0.001, 10**8])

    for machine in document["machines"]:
        for head in machine["configurations"]:
            head["setup_time"], head["mount_time"] = head["setup_time"] * scale, scaled(head["mount_time"])
            head["change_times"] = {other: scaled(time) for other, time in head["change_times"].items()}
    for order in document["orders"]:
        for times in order["processing_times"].values():
            times.update({head: scaled(time) for head, time in times.items()})
    return Problem.from_plant(Plant.model_validate(document))
