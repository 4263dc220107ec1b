"""Calls each kernel of the method once on a toy plant, so that it is compiled or loaded before a clock starts.

`scheduler.warm_up` calls these functions by name.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from scheduler.blocks.incumbents import IncumbentStore
from scheduler.blocks.model import Assignment, blocks_of
from scheduler.bounds.assignment_relaxation import AssignmentRelaxation
from scheduler.bounds.capacity_relaxation import CapacityRelaxation
from scheduler.bounds.demands import Demands
from scheduler.bounds.lagrangian import LagrangianBound
from scheduler.bounds.modes import modes_of
from scheduler.budget import Budget, Meter
from scheduler.lbbd import method  # noqa: F401 - loaded here, so that no solve waits for its imports
from scheduler.lbbd.subproblems.packing import Packer
from scheduler.model.orders import Order
from scheduler.model.plant import Configuration, Machine, Plant
from scheduler.model.problem import Problem
from scheduler.objectives.ranking import Ranking, limits_of
from scheduler.objectives.weights import Preferences, Weights
from scheduler.repair import repair
from scheduler.search.makespan.annealer import Annealer
from scheduler.search.makespan.configuration_choice import ConfigurationChooser
from scheduler.search.makespan.cooling import FINE
from scheduler.search.makespan.refilling import even_out, new_bins, place_leftovers
from scheduler.timing.timetable import lay_out
from scheduler.units import NEVER


def run_annealing() -> None:
    """Load the annealing of the block problem."""
    store = _toy()
    annealer = Annealer(store.blocks, store.effort, np.random.default_rng(0))
    annealer.run(annealer.packed(store.best.slot_of), np.ones(1), FINE, _tiny_meter())


def run_configuration_choice() -> None:
    """Load the search over open slots."""
    store = _toy()
    chooser = ConfigurationChooser(store.blocks, store.effort, np.random.default_rng(0))
    chooser.improve(np.ones(1, dtype=np.bool_), 0.0, _tiny_meter())


def run_bounds() -> None:
    """Load the Lagrangian bounds and the bin packing."""
    store = _toy()
    LagrangianBound(store, np.ones(2)).ascend((0.01, 0.01), 1, _tiny_meter())
    Packer().pack(store.blocks.areas, int(store.blocks.capacity[0]), 1, _tiny_meter())
    bins = new_bins(store.blocks.areas, store.blocks.areas, np.arange(2), np.random.default_rng(0))
    even_out(bins, 1)
    place_leftovers(bins, 0.0, 1)
    demands = Demands(_toy_problem(due=1))
    modes = modes_of(demands)
    next(CapacityRelaxation(modes, 4000).ascend(_tiny_meter()))
    AssignmentRelaxation(demands, modes, 4000).ascend(np.ones(2), Meter(Budget(work=1e-3)))


def run_routed_search() -> None:
    """Load the annealing, the tabu search and the priority rule for routings and quantities."""
    from scheduler.search.critical_path.search import shorten
    from scheduler.search.routed.priority_rule import dispatch_repeatedly
    from scheduler.search.routed.search import improve

    problem = _toy_problem()
    improve(problem, repair(problem, None), Meter(Budget(work=0.01)), 0, lower_bound=NEVER)
    shorten(problem, repair(problem, None), Meter(Budget(work=0.001)), 0, lower_bound=0, on_better=lambda _: None)
    dispatch_repeatedly(problem, _tiny_meter(), 0, lambda _: None)


def run_weighted_search() -> None:
    """Load the annealing on the weighted cost."""
    from scheduler.search.routed.weighted import improve

    problem = _toy_problem(due=1)
    plan, preferences = repair(problem, None), Preferences(Weights(1.0), 0.0)
    improve(
        Ranking(problem, preferences.weights, limits_of(preferences, lay_out(problem, plan))), plan, _tiny_meter(), 0
    )


def run_dated_masters() -> None:
    """Load the master with dates, its one-machine subproblem and its windows."""
    from scheduler.lbbd import sequenced_solve  # noqa: F401 - loaded here, so that no solve waits for its imports
    from scheduler.lbbd.dated.loop import DatedBenders
    from scheduler.lbbd.dated.restricted import WindowMasters
    from scheduler.lbbd.dated.whole import whole_instance

    problem = _toy_problem()
    DatedBenders(whole_instance(problem), 0, 10_000).run(Meter(Budget(work=1)), Counter(), lambda _: None)
    WindowMasters(problem, 0, Counter(), lambda _: False).improve(repair(problem, None), _tiny_meter())


def run_routed_master() -> None:
    """Load the subproblem that sequences all machines together."""
    from scheduler.lbbd.dated.loop import DatedBenders
    from scheduler.lbbd.dated.whole import whole_instance

    problem = _toy_problem()
    routed = replace(problem, jobs=tuple(replace(job, order="A") for job in problem.jobs))
    DatedBenders(whole_instance(routed), 0, 10_000).run(Meter(Budget(work=1)), Counter())


def _toy_problem(due: float | None = None) -> Problem:
    machine = Machine(id="M", area=2, configurations=[Configuration(id="C", setup_time=1)])
    orders = [Order(id=name, area=1, due=due, processing_times={"M": {"C": 1}}) for name in "AB"]
    return Problem.from_plant(Plant(machines=[machine], orders=orders))


def _toy() -> IncumbentStore:
    blocks = blocks_of(_toy_problem())
    return IncumbentStore(
        blocks, Assignment(np.zeros(2, dtype=np.int64), np.arange(2), np.zeros((1, 1), dtype=np.int64))
    )


def _tiny_meter() -> Meter:
    return Meter(Budget(work=1e-4))
