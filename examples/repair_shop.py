"""Plan a repair shop with routings and shifts, then replay its week with a breakdown and a rush order.

Worn shafts are scanned and clad by a robotic cell, cool for an hour, and are then milled. Times are minutes.
"""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from scenarios.replay import ReplayOptions, replay
from scheduler import Plant, solve
from twin import parse_event

MONDAY = datetime(2026, 1, 5, 6, 0, tzinfo=ZoneInfo("Europe/Prague"))
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]

plant = Plant.model_validate(
    {
        "timezone": "Europe/Prague",
        "start": MONDAY,
        "calendar": {
            "week": [
                {"days": WEEKDAYS, "from": "06:00", "to": "10:00"},
                {"days": WEEKDAYS, "from": "10:30", "to": "14:30"},
            ]
        },
        "machines": [
            {
                "id": "cell",
                "area": 400,
                "at_shift_end": "pause",  # The robot stops for a break and then goes on.
                "configurations": [
                    {"id": "scan", "setup_time": 3, "mount_time": 10},
                    {"id": "clad", "setup_time": 8, "mount_time": 20},
                    {"id": "mill", "setup_time": 6, "mount_time": 15},
                ],
            },
            {
                "id": "mill",
                "area": 200,
                "at_shift_end": "run_on",  # A batch that has been set up runs on unattended.
                "initial_configuration": "pallet",
                "configurations": [{"id": "pallet", "setup_time": 5}],
            },
        ],
        "products": [
            {
                "id": "shaft",
                "area": 100,
                "operations": [
                    {"id": "scan", "processing_times": {"cell": {"scan": 8}}},
                    {"id": "clad", "processing_times": {"cell": {"clad": 40}}, "wait": 60},
                    {"id": "mill", "processing_times": {"mill": {"pallet": 25}, "cell": {"mill": 35}}},
                ],
            }
        ],
        "orders": [
            {"id": "R-1", "kind": "remanufacturing", "product": "shaft", "quantity": 4, "due": "2026-01-05"},
            {"id": "R-2", "kind": "remanufacturing", "product": "shaft", "quantity": 6, "due": "2026-01-06"},
            {"id": "R-3", "kind": "remanufacturing", "product": "shaft", "quantity": 5, "due": "2026-01-08"},
        ],
    }
)


def on_the_clock(plant_time: float) -> str:
    """Plant time counts the minutes since the plant's start."""
    return f"{MONDAY + timedelta(minutes=plant_time):%a %H:%M}"


schedule = solve(plant, time_limit=1)
print("The plan:")
for order in schedule.orders or []:
    print(f"  {order.id} ends on {on_the_clock(order.completion)}, and is late in {order.chance_late:.0%} of runs")

rush = {"id": "RUSH", "product": "shaft", "quantity": 2, "due": "2026-01-06T10:00", "priority": 5}
events = [
    parse_event({"id": "1", "type": "machine_down", "time": 120, "machine": "cell", "expected_duration": 90}),
    parse_event({"id": "2", "type": "machine_up", "time": 210, "machine": "cell"}),
    parse_event({"id": "3", "type": "order_arrived", "timestamp": "2026-01-05T12:00", "order": rush}),
]
# A replay counts its solver's work and not seconds, so it gives the same result on every computer.
run = replay(plant, events, options=ReplayOptions(first_work=0.2, work=0.05))
print("The week:")
for revision in run.revisions:
    print(f"  {on_the_clock(revision.time)}  {revision.cause}")
print(f"{run.summary['orders']['completed']} orders were completed by {on_the_clock(run.trace.makespan)}.")
