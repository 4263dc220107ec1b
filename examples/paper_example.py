"""Solve the kind of shop that the paper illustrates in its Fig. 2, by our LBBD and by the paper's own.

As in that figure, two machines with three configurations each share eight new and returned parts. The paper gives
no numbers for the figure, so these are ours, from the ranges of its Table 1. Times are minutes.
"""

from scheduler import Configuration, Machine, Order, Plant, check_schedule, solve


def machine(name: str, area: int) -> Machine:
    """A machine with three configurations. A batch holds as many orders as fit its area."""
    return Machine(
        id=name,
        area=area,
        configurations=[
            Configuration(id="C1", setup_time=6, mount_time=20, change_times={"C2": 18, "C3": 27}),
            Configuration(id="C2", setup_time=7, mount_time=16, change_times={"C1": 15, "C3": 22}),
            Configuration(id="C3", setup_time=8, mount_time=24, change_times={"C1": 29, "C2": 19}),
        ],
    )


# An order can be made only on the machines and configurations for which it lists a time.
orders = [
    Order(id="O1", kind="remanufacturing", area=190, processing_times={"M1": {"C1": 48}, "M2": {"C1": 80}}),
    Order(id="O2", kind="manufacturing", area=120, processing_times={"M1": {"C2": 35, "C3": 52}}),
    Order(id="O3", kind="manufacturing", area=150, processing_times={"M1": {"C2": 28}, "M2": {"C2": 61}}),
    Order(id="O4", kind="manufacturing", area=170, processing_times={"M1": {"C2": 40}, "M2": {"C3": 77}}),
    Order(id="O5", kind="remanufacturing", area=200, processing_times={"M1": {"C1": 33, "C3": 70}}),
    Order(id="O6", kind="manufacturing", area=160, processing_times={"M1": {"C3": 90}, "M2": {"C1": 55}}),
    Order(id="O7", kind="manufacturing", area=180, processing_times={"M2": {"C2": 85, "C3": 58}}),
    Order(id="O8", kind="remanufacturing", area=140, processing_times={"M1": {"C1": 95}, "M2": {"C3": 46}}),
]
plant = Plant(machines=[machine("M1", area=500), machine("M2", area=420)], orders=orders)

for method in ("lbbd-paper", "lbbd"):
    schedule = solve(plant, method=method, time_limit=10)
    faults = check_schedule(plant, schedule)
    print(f"{method}: makespan {schedule.makespan:g}, lower bound {schedule.lower_bound:g}, {len(faults)} faults")

for row in schedule.machines:
    print(row.id)
    for activity in row.activities:
        if activity.type == "batch":
            print(f"  {activity.start:4g} to {activity.end:4g}  make {', '.join(sorted(activity.orders))}")
        elif activity.type == "reconfigure":
            print(f"  {activity.start:4g} to {activity.end:4g}  change to {activity.target}")
