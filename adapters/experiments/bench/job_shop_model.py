"""Translating a problem into a PyJobShop model of a flexible job shop."""

import math
from collections.abc import Iterator
from itertools import permutations, product
from typing import Any

import numpy as np
from pyjobshop import Model

from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import NO_JOB, Problem

MAX_TASK_PAIRS = 2_000_000
"""The limit on pairs of tasks on machines with changes. Each pair is a variable, and more need gigabytes."""
_MODELLED = ("routings", "release dates", "due dates")


def unmodelled_features(problem: Problem) -> list[str]:
    """Name the features of the problem that the PyJobShop model cannot express."""
    features = [name for name in problem.routing_features + problem.timing_features if name not in _MODELLED]
    features += ["shared batches"] * _gains_by_sharing(problem)
    jobs_by_slot = (problem.times >= 0).sum(axis=0)
    tasks = [int(jobs_by_slot[problem.shop.machine_of == machine].sum()) for machine in _changing_machines(problem)]
    if sum(count**2 for count in tasks) > MAX_TASK_PAIRS:
        features.append(f"changes between more than {MAX_TASK_PAIRS:,} pairs of operations")
    return features


def _gains_by_sharing(problem: Problem) -> bool:
    """Tell whether two jobs could save a setup by sharing a batch. If not, batching gains nothing."""
    shop = problem.shop
    for slot in np.flatnonzero(~shop.single_order & (shop.setup > 0)):
        smallest = np.sort(problem.areas[problem.times[:, slot] >= 0])[:2]
        if len(smallest) == 2 and smallest.sum() <= shop.capacity[shop.machine_of[slot]]:
            return True
    return False


def _changing_machines(problem: Problem) -> list[int]:
    return [machine for machine in range(len(problem.machines)) if problem.changeovers(machine).times[:, :-1].any()]


class JobShopModel:
    """A PyJobShop model in which an order is a job, an operation is a task, and each eligible machine is a mode.

    PyJobShop gives setup times between tasks, and not between modes. So an operation with several configurations on one
    machine becomes several optional tasks, of which exactly one is chosen. All times are in units of `grid` ticks.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model = problem, Model()
        self._changing = _changing_machines(problem)
        self._changes = {machine: problem.changeovers(machine).times[:, :-1] for machine in self._changing}
        self.grid = math.gcd(*self._all_times()) or 1
        dated = [job for job in map(problem.jobs.__getitem__, problem.last_jobs) if job.due is not None]
        self.weight_unit = math.gcd(*(job.weight for job in dated))
        """The greatest common divisor of the orders' weights, or 0 if no order can be late."""
        self.overdue = sum(job.weight * max(0, -(job.due or 0)) for job in dated)
        """The weighted tardiness from before time 0, which the model leaves out."""
        self._machines = [self.model.add_machine() for _ in problem.machines]
        self._modes: list[tuple[int, int]] = []
        self._visits: list[list[tuple[Any, int]]] = [[] for _ in problem.machines]
        self._add_orders()
        for machine in self._changing:
            self._add_changes(machine)
        self.model.set_objective(**{"weight_total_tardiness" if self.weight_unit else "weight_makespan": 1})

    def plan(self, solution: Any) -> Plan:
        """Convert a PyJobShop solution to a plan with one job in each batch."""
        shop, lanes = self.problem.shop, [list[Batch]() for _ in self.problem.machines]
        made = [task for task in solution.tasks if task.present and task.mode < len(self._modes)]
        for _, _, job, slot in sorted((task.start, task.end, *self._modes[task.mode]) for task in made):
            lanes[shop.machine_of[slot]].append(Batch(shop.configuration_ids[slot], (self.problem.jobs[job].id,)))
        return tuple(map(tuple, lanes))

    def _all_times(self) -> Iterator[int]:
        problem = self.problem
        for times in (problem.times[problem.times >= 0], problem.shop.setup, *self._changes.values()):
            yield from np.unique(times).tolist()
        for job in problem.jobs:
            yield from (job.release, job.wait, job.due or 0)

    def _add_orders(self) -> None:
        problem, earlier = self.problem, list[Any]()
        for index, (job, before) in enumerate(zip(problem.jobs, problem.predecessors, strict=True)):
            if before == NO_JOB:
                weight = 0 if job.due is None else job.weight // (self.weight_unit or 1)
                due = max(0, job.due or 0) // self.grid
                order, earlier = self.model.add_job(weight, job.release // self.grid, due_date=due), []
            tasks = self._add_tasks(order, index)
            for first, second in product(earlier, tasks):
                self.model.add_end_before_start(first, second, problem.jobs[before].wait // self.grid)
            earlier = tasks

    def _add_tasks(self, order: Any, job: int) -> list[Any]:
        shop, times, choices = self.problem.shop, self.problem.times[job], dict[int, list[int]]()
        durations = times + shop.setup
        for slot in sorted(np.flatnonzero(times >= 0).tolist(), key=durations.item):
            # Where changes take no time, only the quickest configuration is of use.
            if (machine := shop.machine_of.item(slot)) in self._changes or machine not in choices:
                choices.setdefault(machine, []).append(slot)
        count = max(map(len, choices.values()))
        tasks = [self.model.add_task(order, optional=count > 1) for _ in range(count)]
        if count > 1:
            self.model.add_select_exactly_one(tasks)
        for machine, slots in choices.items():
            for task, slot in zip(tasks, slots, strict=False):
                self.model.add_mode(task, self._machines[machine], durations.item(slot) // self.grid)
                self._modes.append((job, slot))
                self._visits[machine].append((task, slot - shop.first_slot.item(machine)))
        return tasks

    def _add_changes(self, machine: int) -> None:
        model, resource, visits = self.model, self._machines[machine], self._visits[machine]
        changes = (self._changes[machine] // self.grid).tolist()
        for (first, source), (second, target) in permutations(visits, 2):
            if changes[source][target]:
                model.add_setup_time(resource, first, second, changes[source][target])
        from_mounted = changes[self.problem.shop.position(machine, self.problem.machines[machine].mounted)]
        if any(from_mounted[target] for _, target in visits):
            # An empty task at time 0 stands for what is mounted. No task can come before it.
            opening = model.add_task(latest_end=0)
            model.add_mode(opening, resource, 0)
            for task, target in visits:
                model.add_setup_time(resource, opening, task, from_mounted[target])
                model.add_setup_time(resource, task, opening, 1)
