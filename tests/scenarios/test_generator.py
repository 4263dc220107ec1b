from statistics import fmean, pvariance

import pytest

from scenarios.generator import FAMILIES, PAPER_SIZES, generate, generate_named
from scheduler import InputError
from scheduler.model.problem import Problem


def times_of(order):
    return [time for row in order.processing_times.values() for time in row.values()]


def test_draws_follow_table_1():
    plant = generate(400, 10, 20)
    heads = [head for machine in plant.machines for head in machine.configurations]
    assert {head.setup_time for head in heads} == {6, 7, 8}
    assert {time for head in heads for time in (head.mount_time, *head.change_times.values())} == set(range(15, 31))
    assert 0.04 < fmean(head.single_order for head in heads) < 0.17
    assert 400 < fmean(machine.area for machine in plant.machines) < 600
    assert all(75 <= order.area <= 200 for order in plant.orders)
    assert {len(order.processing_times) for order in plant.orders} == set(range(1, 21))
    assert fmean(len(r) for order in plant.orders for r in order.processing_times.values()) == pytest.approx(
        7.5, abs=0.1
    )
    assert fmean(fmean(times_of(order)) for order in plant.orders) == pytest.approx(60, abs=4)
    assert all(max(times_of(order)) <= 1.501 * min(times_of(order)) for order in plant.orders)


def test_one_seed_gives_one_plant():
    assert generate(20, 3, 3, 5) == generate(20, 3, 3, 5) != generate(20, 3, 3, 6)


@pytest.mark.parametrize(
    "options",
    [
        {"eligibility": 0},
        {"area_scale": 0.1},
        {"heights": True},
        {"heights": True, "steps": 3, "max_quantity": 9, "shifts": True},
    ],
)
def test_every_order_can_be_made(options):
    assert Problem.from_plant(generate(200, 2, 4, **options)).held == {}


def test_an_option_changes_nothing_else():
    plain, halved = generate(30, 3, 3), generate(30, 3, 3, change_scale=0.5)
    assert halved.orders == plain.orders
    assert halved.machines[0].configurations[0].mount_time == plain.machines[0].configurations[0].mount_time / 2
    assert generate(30, 3, 6).machines[:3] == plain.machines


def test_variance_is_scaled_about_the_same_mean():
    plain, narrow = ([times_of(o)[0] for o in generate(50, 1, 1, variance_scale=scale).orders] for scale in (1, 0.5))
    assert fmean(narrow) == pytest.approx(fmean(plain), abs=0.01)
    assert pvariance(narrow) == pytest.approx(pvariance(plain) / 2, rel=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_draws_at_any_size(family):
    assert len(Problem.from_plant(generate_named(f"{family}:12-2-2")).jobs) == 12


def test_identical_machines_are_identical():
    plant = generate_named("identical-machines:10-3-3")
    assert plant.machines[0].configurations == plant.machines[2].configurations
    assert all(order.processing_times["M1"] == order.processing_times["M3"] for order in plant.orders)


def test_the_papers_sizes_are_in_its_order():
    assert [str(PAPER_SIZES[k]) for k in (0, 1, 2, 12, 19)] == ["50-5-5", "50-10-5", "50-5-10", "300-5-10", "400-10-20"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("50-5", {}, "ORDERS-CONFIGURATIONS-MACHINES"),
        ("50-0-5", {}, "configurations: must be from 1"),
        ("50000-500-500", {}, "past the limit"),
        ("1-500-500", {}, "change times"),
        ("tiny", {}, "one of one-machine"),
        ("5-5-5", {"steps": 0}, "steps: must be a whole number from 1"),
        ("50000-1-1", {"steps": 5}, "steps: 5 at 50000-1-1 is past the limit"),
        ("5-5-5", {"due_spread": -1}, "due_spread: must be from 0"),
        ("5-5-5", {"eligibility": float("nan")}, "eligibility: must be from 0 to 1"),
    ],
)
def test_bad_requests_are_refused_by_name(name, options, message):
    with pytest.raises(InputError, match=message):
        generate_named(name, **options)


def test_routings_quantities_dates_and_shifts_leave_the_other_draws_alone():
    plain, full = generate(30, 3, 4, 2), generate(30, 3, 4, 2, steps=3, max_quantity=5, due_spread=1, shifts=True)

    assert [o.operations[0].processing_times for o in full.orders] == [o.processing_times for o in plain.orders]
    assert [m.configurations for m in full.machines] == [m.configurations for m in plain.machines]
    assert all(len({str(step.processing_times) for step in order.operations}) == 3 for order in full.orders)
    assert {order.quantity for order in full.orders} == {1, 2, 3, 4, 5}
    assert all(order.due > 3 * 16 * order.quantity for order in full.orders)
    assert (full.timezone, len(full.calendar.week)) == ("Europe/Prague", 3)


def test_the_day_shift_family_is_the_same_plant_on_eight_hours_a_weekday():
    plant = generate_named("day-shift:10-2-2")
    assert plant.orders == generate(10, 2, 2).orders
    windows = Problem.from_plant(plant).shop.open_windows(0, 0)
    minutes = [tuple(ticks // 1000 for ticks in next(windows)) for _ in range(11)]
    assert (minutes[:3], minutes[10]) == ([(0, 240), (270, 510), (1440, 1680)], (7 * 1440, 7 * 1440 + 240))
