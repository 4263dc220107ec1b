"""The wording of a plant change's consequences."""

import pytest

from adapters.corrections.preview import preview
from scheduler import Plant
from twin import Twin, parse_event


@pytest.mark.parametrize(
    ("zone", "line"),
    [
        ({}, "the makespan goes from 40 to 70"),
        ({"timezone": "Europe/Prague"}, "the end of all work moves from Mon 5 Jan 06:40 to Mon 5 Jan 07:10"),
    ],
)
def test_the_end_of_work_is_a_date_if_the_plant_has_a_time_zone(zone, line):
    def plant(setup_time):
        machine = {"id": "M", "initial_configuration": "c", "configurations": [{"id": "c", "setup_time": setup_time}]}
        return {"start": "2026-01-05T06:00+01:00", "machines": [machine], **zone}

    twin = Twin(Plant(**plant(0), orders=[{"id": "A", "processing_times": {"M": {"c": 40}}}]))
    change = parse_event({"id": "p", "type": "plant_changed", "plant": plant(30)})
    assert preview(twin, change).consequences == [f"{line}, before any re-solve"]
