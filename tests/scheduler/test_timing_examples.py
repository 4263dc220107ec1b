"""Small cases of the timing rule and of a plan's score, worked out by hand. Times are in minutes."""

from dataclasses import replace

import pytest

from scheduler.model.problem import MachineStart, Problem
from scheduler.timing import decoder
from scheduler.timing.decoder import Decoding, Lot, new_decoding
from scheduler.timing.rule import BATCH, SEGMENT_WIDTH
from scheduler.timing.tables import job_rows, plain_tables
from scheduler.timing.timetable import NO_OVERTIME_LEFT, lay_out, unfinished_orders
from scheduler.units import NEVER, WEIGHT_SCALE, from_ticks
from tests.twin.given_plans import batch
from tests.twin.routings import routed, step
from tests.twin.shops import order, plant

M1_MILL, M1_CLAD, M2_MILL, NO_SLOT = 0, 1, 2, -1
"""The slots of the plant, in which a setup takes 2 and a change 5."""
SHIFT = {"period": 200, "shifts": [{"start": 0, "end": 100}]}


def problem_of(*orders, start=None, **fields):
    problem = Problem.from_plant(plant(*orders, **fields))
    return Problem(problem.shop, problem.jobs, (start or problem.machines[0], problem.machines[1]))


def lot(job, pieces=1, slot=M1_MILL, time=10, divisible=True, batch=None):
    return Lot(job, pieces, slot, time * 1000, batch, int(divisible))


def decode(problem, *lots):
    """Return the decoding, and each batch as (pieces of its first lot, start, end). A lot is a batch by default."""
    lots = [own._replace(batch=at) if own.batch is None else own for at, own in enumerate(lots)]
    decoding = new_decoding(len(lots), len(problem.jobs), len(problem.machines), len(problem.shop.setup), 20)
    views = Decoding(*(array.data for array in decoding))
    for _ in range(2):  # Searches use one decoding again and again, so nothing may be left over.
        count = decoder.decode(plain_tables(problem), job_rows(problem), lots, len(lots), views)
    segments = decoding.log.reshape(-1, SEGMENT_WIDTH)[1 : decoding.log[0] + 1].tolist()
    batches = [(row[6], from_ticks(row[2]), from_ticks(row[3])) for row in segments if row[0] == BATCH]
    assert count == len(batches)
    return decoding, batches


@pytest.mark.parametrize(
    ("fields", "batches"),
    [
        ({}, [(10, 0, 102), (2, 102, 124)]),
        ({"mill": {"service_life": 75}}, [(7, 0, 72), (5, 72, 124)]),
        ({"calendar": SHIFT}, [(9, 0, 92), (3, 200, 232)]),
        ({"calendar": SHIFT, "at_shift_end": "pause"}, [(10, 0, 202), (2, 202, 224)]),
        ({"calendar": SHIFT, "at_shift_end": "run_on"}, [(10, 0, 102), (2, 200, 222)]),
    ],
    ids=["plate", "head life", "finish", "pause", "run_on"],
)
def test_an_order_is_divided_into_the_largest_batches_that_can_run(fields, batches):
    decoding, made = decode(problem_of(order("Q", area=10, quantity=12), **fields), lot(0, 12))
    assert made == batches
    assert (decoding.starts[0], decoding.ends[0]) == (0, batches[-1][2] * 1000)


@pytest.mark.parametrize("fitting", range(1, 9))
@pytest.mark.parametrize("cause", ["release", "busy machine"])
def test_a_batch_takes_as_many_pieces_as_end_within_the_shift(fitting, cause):
    ready = 100 - 2 - 10 * fitting
    release, start = (ready, None) if cause == "release" else (0, MachineStart(ready * 1000, "mill"))
    problem = problem_of(order("Q", area=10, quantity=9, release=release), start=start, calendar=SHIFT)
    assert decode(problem, lot(0, 9))[1] == [(fitting, ready, 100), (9 - fitting, 200, 292 - 10 * fitting)]


@pytest.mark.parametrize("fields", [{}, {"calendar": SHIFT, "at_shift_end": "pause"}], ids=["always open", "pause"])
def test_a_batch_takes_as_many_pieces_as_end_before_maintenance(fields):
    start = MachineStart(0, "mill", closed=((35_000, 50_000),))
    problem = problem_of(order("Q", area=10, quantity=5), start=start, **fields)
    assert decode(problem, lot(0, 5))[1] == [(3, 0, 32), (2, 50, 72)]


@pytest.mark.parametrize(
    ("lots", "end"),
    [([lot(0, 3, divisible=False)], 232), ([lot(0, 3, batch=0), lot(1, batch=0)], 242)],
    ids=["not divisible", "shared"],
)
def test_a_fixed_or_shared_batch_waits_whole_for_the_next_shift(lots, end):
    problem = problem_of(order("Q", area=10, quantity=3, release=80), order("A", area=10), calendar=SHIFT)
    assert decode(problem, *lots)[1] == [(3, 200, end)]


def test_a_batch_that_fits_no_shift_leaves_the_machine_as_it_was():
    problem = problem_of(order("A"), order("Q", 60, head="clad", area=10, quantity=2), order("B"), calendar=SHIFT)
    decoding, batches = decode(problem, lot(0), lot(1, 2, M1_CLAD, 60, divisible=False), lot(2))
    assert batches == [(1, 0, 12), (1, 12, 24)]
    assert (decoding.log[0], decoding.ends[1], decoding.job_pieces.tolist()) == (2, NEVER, [1, 0, 1])


def two_steps(release=0):
    return problem_of(routed("R", step("cut", "M1 M2", wait=3), step("drill", "M2"), quantity=2, release=release))


def test_a_step_waits_for_the_piece_that_ends_last_whatever_their_order():
    lots = lot(0, time=50), lot(0, slot=M2_MILL), lot(1, 2, M2_MILL)
    assert decode(two_steps(), *lots)[1] == [(1, 0, 52), (1, 0, 12), (1, 55, 67), (1, 67, 79)]


def test_a_step_gets_no_time_while_a_piece_of_the_step_before_is_missing():
    decoding, batches = decode(two_steps(), lot(0), lot(1, 2, M2_MILL))
    assert (batches, decoding.starts[1], decoding.ends[1]) == ([(1, 0, 12)], NEVER, NEVER)
    assert decoding.job_pieces.tolist() == [1, 0]


def test_a_lot_with_no_slot_takes_its_time_on_no_machine():
    assert decode(two_steps(release=5), lot(0, 2, NO_SLOT), lot(1, 1, M2_MILL))[1] == [(1, 28, 40)]


def test_a_shared_batch_waits_for_every_release_and_every_earlier_step():
    two = routed("R", step("cut", "M2"), step("drill", "M1"), per_batch=4)
    for release, start in [(5, 12), (30, 30)]:
        problem = problem_of(two, order("A", area=10, release=release))
        for shared in (batch("A", "R.drill"), batch("R.drill", "A")):
            assert lay_out(problem, ((shared,), (batch("R.cut"),))).batch_times[0][0][0] == start * 1000


def test_a_machines_overhead_is_its_changes_and_setups():
    problem = problem_of(order("Q", head="clad", quantity=3), order("A"), order("B", on="M2"))
    decoding, _ = decode(problem, lot(0, 3, M1_CLAD), lot(1), lot(2, slot=M2_MILL))
    assert decoding.overheads.tolist() == [(5 + 3 * 2 + 5 + 2) * 1000, 2000]


def test_a_score_counts_weighted_tardiness_split_orders_and_the_cost_of_moves():
    problem = problem_of(order("A", on="M1 M2", due=5, priority=2), order("Q", on="M1 M2", quantity=2, due=24))
    problem = replace(problem, placed={"A": M2_MILL, "Q": M1_MILL}, move_cost=500, committed_until=99_000)
    piece = batch("Q", pieces=(1,))
    timetable = lay_out(problem, ((batch("A"), piece), (piece,)))
    assert timetable.score == (0, 2 * 7000 * WEIGHT_SCALE, 1, 24_000 + 500)
    assert (timetable.moves, timetable.makespan) == (1, 99_000)


@pytest.mark.parametrize(("begun_on", "splits"), [(0, 0), (1, 1)])
def test_finishing_an_order_on_another_machine_than_began_it_is_a_split(begun_on, splits):
    problem = problem_of(order("Q", on="M1 M2", area=10, quantity=2), order("A"))
    problem = Problem(problem.shop, (replace(problem.jobs[0], begun_on=begun_on), problem.jobs[1]), problem.machines)
    assert lay_out(problem, ((batch("Q"), batch("A")), ())).score.splits == splits


def test_an_order_that_misses_the_only_long_shift_is_unfinished_rather_than_tardy():
    overtime = SHIFT | {"extra": [{"from": 100, "to": 160}]}
    problem = problem_of(order("A", 150), order("B", 150, due=1), calendar=overtime)
    timetable = lay_out(problem, ((batch("A"), batch("B")), ()))
    assert (timetable.score.untimed, timetable.score.tardiness) == (1, 0)
    assert unfinished_orders(problem, timetable) == {"B": NO_OVERTIME_LEFT}
