"""The default method and its bounds against brute force, with routings, quantities and working hours."""

import pytest

from scheduler import Budget, Plant, Schedule, check_schedule
from scheduler.bounds.demands import Demands
from scheduler.bounds.workload import tardiness_bound
from scheduler.model.problem import Problem
from scheduler.result import Request
from scheduler.solving import solve_request
from tests.support.routed_brute_force import all_answers, best_answer, schedule_document
from tests.support.tiny_routed import tiny_routed_plant

TICKS = 1000
WEIGHTED_TICKS = 1_000_000


@pytest.mark.parametrize("seed", range(40))
def test_the_best_plan_is_found_and_no_claim_is_false(seed):
    document = tiny_routed_plant(seed, pieces=6)
    plant, best = Plant.model_validate(document), best_answer(document)
    problem = Problem.from_plant(plant)
    result = solve_request(Request(problem, Budget(work=0.1), seed))
    schedule, score = result.to_schedule(problem), result.timetable.score
    assert check_schedule(plant, schedule) == []
    assert check_schedule(plant, Schedule.model_validate(schedule_document(document, best))) == []

    found = (score.untimed, score.tardiness / WEIGHTED_TICKS, score.splits, score.cost / TICKS)
    # Brute force does not begin a step that it cannot finish, so its makespan may then be the shorter.
    compared = 2 if best.unfinished else 4
    assert found[:compared] == best[:compared]

    every = all_answers(document, any_preparation=True)
    least_tardiness = min(answer.tardiness for answer in every)
    assert schedule.lower_bound <= min(answer.makespan for answer in every)
    assert (schedule.tardiness_bound or 0) <= least_tardiness
    assert tardiness_bound(Demands(problem)) <= least_tardiness * WEIGHTED_TICKS
    assert schedule.status != "optimal" or found == min(answer[:4] for answer in every)


def test_brute_force_splits_a_step_only_for_a_due_date():
    configurations = [{"id": "c", "setup_time": 5, "mount_time": 0, "change_times": {}, "single_order": False}]
    machines = [{"id": name, "area": 100, "at_shift_end": "finish", "configurations": configurations} for name in "MN"]
    order = {"id": "O", "quantity": 4, "area": 50, "processing_times": {"M": {"c": 10}, "N": {"c": 10}}}
    assert best_answer({"machines": machines, "orders": [order]})[:4] == (0, 0, 0, 50)
    assert best_answer({"machines": machines, "orders": [order | {"due": 20}]})[:4] == (0, 5, 1, 25)
