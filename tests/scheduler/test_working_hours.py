"""Compares the solvers' hours, the timing rule and the checker's hours with a naive reading of the plant's clock."""

import random
from itertools import pairwise, takewhile

import pytest

from scheduler import Plant, check_schedule, solve
from scheduler.checking.open_hours import OpenHours
from scheduler.model.plan import Batch
from scheduler.model.problem import Problem
from scheduler.model.shop import Shop
from scheduler.timing.timetable import lay_out
from tests.support.minute_hours import DAYS, minute_of, open_windows

WEEK = 7 * 1440
# Lord Howe changes its clocks by only half an hour, and has its summer time in the northern winter.
CLOCK_CHANGES = {
    "Europe/Prague": ["2026-03-29", "2026-10-25", "2027-03-28", "2061-10-30"],
    "America/Chicago": ["2026-03-08", "2026-11-01", "2027-03-14", "2061-11-06"],
    "Australia/Lord_Howe": ["2026-04-05", "2026-10-04", "2027-04-04", "2061-10-02"],
}
# No shift starts or ends in an hour that a clock change skips or repeats.
CLOCK_TIMES = ["00:00", "04:05", "06:00", "11:35", "14:00", "22:00"]


def drawn(seed):
    """A plant of one machine, and the week around each of four clock changes."""
    rng = random.Random(seed)
    zone = rng.choice(list(CLOCK_CHANGES))
    plant = {"timezone": zone, "start": f"2026-03-04T{rng.choice(CLOCK_TIMES)}"}
    days = [minute_of(plant, day) for day in CLOCK_CHANGES[zone]]

    def stretches():
        starts = [day + 5 * rng.randint(-500, 500) for day in days[: rng.randint(0, 3)]]
        return [{"from": start, "to": start + 5 * rng.randint(1, 300)} for start in starts]

    def shift():
        since, until = rng.choice(CLOCK_TIMES), rng.choice([*CLOCK_TIMES, "24:00"])
        return {"days": rng.sample(DAYS, rng.randint(1, 6)), "from": since, "to": until}

    def calendar():
        period = {"period": 1000, "shifts": [{"start": 100, "end": 400}, {"start": 850, "end": 1100}]}
        shifts = period if rng.random() < 0.15 else {"week": [shift(), shift()]}
        holiday = CLOCK_CHANGES[zone][: rng.randint(0, 1)]
        return shifts | {"closed": stretches() + holiday, "extra": stretches()}

    machine = {"id": "M", "initial_configuration": "c", "configurations": [{"id": "c"}], "at_shift_end": "pause"}
    plant |= {"calendar": calendar(), "machines": [machine | ({"calendar": calendar()} if seed % 4 == 0 else {})]}
    return plant, [(max(0, day - WEEK // 2), day + WEEK // 2) for day in days]


def reference(plant, since, until):
    return open_windows(plant, plant["machines"][0], since, until, step=5)


@pytest.mark.parametrize("seed", range(20))
def test_compiled_hours_follow_the_clock(seed):
    plant, weeks = drawn(seed)
    shop = Shop(Plant.model_validate(plant))
    for since, until in weeks:
        ticks = takewhile(lambda window, end=until: window[0] < end * 1000, shop.open_windows(0, since * 1000 + 1))
        expected = reference(plant, since, until)
        assert [(max(since, opens / 1000), min(until, closes / 1000)) for opens, closes in ticks] == expected
        assert shop.hours[0].open_time(since * 1000, until * 1000) == 1000 * sum(b - a for a, b in expected)


@pytest.mark.parametrize("seed", range(20))
def test_the_checkers_hours_follow_the_clock(seed):
    document, weeks = drawn(seed)
    plant = Plant.model_validate(document)
    hours = OpenHours(plant, plant.machines[0].calendar)
    for week in weeks:
        windows = reference(document, *week)
        assert all(hours.is_open(*window) for window in windows)
        for (_, closes), (opens, _) in pairwise(windows):
            assert hours.is_closed(closes, opens)
            assert not hours.is_open(closes - 1, closes + 0.001)
            assert not hours.is_open(opens - 0.001, opens + 1)
            assert not hours.is_closed(closes - 0.001, opens)
            assert not hours.is_closed(closes, opens + 0.001)


@pytest.mark.parametrize("seed", range(20))
def test_work_pauses_for_exactly_the_closed_time(seed):
    plant, weeks = drawn(seed)
    for since, until in weeks:
        windows = reference(plant, since, until + WEEK)
        order = {"id": "O", "release": since, "processing_times": {"M": {"c": sum(b - a for a, b in windows)}}}
        problem = Problem.from_plant(Plant.model_validate(plant | {"orders": [order]}))
        ((step,),) = lay_out(problem, ((Batch("c", ("O",)),),)).lanes
        edges = [step.start, *(edge for pause in step.pauses for edge in pause), step.end]
        assert edges == [1000 * edge for window in windows for edge in window]


@pytest.mark.parametrize("year", [2120, 2200, 2900])
def test_the_solver_and_the_checker_agree_centuries_ahead(year):
    """Past a hundred years, both keep the last offset."""
    machine = {"id": "M", "initial_configuration": "c", "configurations": [{"id": "c"}]}
    times = {"processing_times": {"M": {"c": 480}}}
    plant = Plant.model_validate(
        {
            "timezone": "Europe/Prague",
            "start": "2026-03-04T06:00",
            "calendar": {"week": [{"days": DAYS[:5], "from": "06:00", "to": "14:00"}]},
            "machines": [machine],
            "orders": [{"id": month, "release": f"{year}-{month}-01", **times} for month in ("01", "07")],
        }
    )
    assert check_schedule(plant, solve(plant, time_limit=0)) == []
