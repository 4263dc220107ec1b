"""The example in the manual's page on the timing rule gives the times that the page shows."""

import re
from pathlib import Path

from scheduler import Budget, Plant, Problem
from scheduler.result import Request
from scheduler.solving import solve_request

PAGE = (Path(__file__).parents[2] / "docs/reference/timing.md").read_text(encoding="utf-8")
TYPES = {"Change": "reconfigure", "Batch": "batch", "Service": "service"}


def test_the_example_is_timed_as_its_table_says():
    problem = Problem.from_plant(Plant.model_validate_json(re.search(r"```json\n(.*?)```", PAGE, re.DOTALL)[1]))
    schedule = solve_request(Request(problem, Budget(work=0.02))).to_schedule(problem)
    rows = re.findall(r"^\| (\d+) \| (\d+) \| (\w+)", PAGE, re.MULTILINE)
    shown = [(int(start), int(end), TYPES[word]) for start, end, word in rows]
    assert [(activity.start, activity.end, activity.type) for activity in schedule.machines[0].activities] == shown
